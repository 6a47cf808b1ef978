import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { IntervalView, Resolution } from '../model/intervals.ts';
import { compress, expand, SHARDS, shardOf } from './chunks.ts';
import { type Found, type Query, type Results, readResults } from './history.ts';
import { readIntervals, rollUp } from './intervals.ts';
import type { Retention } from './retention.ts';
import { lockFile, openSqlite } from './schema.ts';
import type { Sqlite } from './sqlite.ts';
import { fileOctets, trimByAge, trimBySize } from './trim.ts';

/** With upkeep once a second, each shard is rolled up about once a minute. */
const SHARDS_PER_UPKEEP = 4;

/** Something kept whole, as JSON: an object made over REST, the allocations, or an alarm. Null deletes it. */
export interface Document {
  kind: string;
  name: string;
  json: string | null;
}

export interface Chunk {
  firstMs: number;
  lastMs: number;
  packed: Uint8Array;
}

/** A shard's new results, and all its counters as they stood after the last of them. */
export interface ShardWrite {
  shard: number;
  blocks: Chunk | null;
  samples: Chunk | null;
  counters: Uint8Array | null;
}

/** All access to SQLite. Arguments and results are plain data, so it can run on another thread. */
export class Database {
  #open: Sqlite | undefined;
  #lock: Sqlite | undefined;
  #damage: Error | undefined;
  #nextShard = 0;

  /** A null folder keeps everything in memory. */
  open(folder: string | null): { documents: Document[]; counters: unknown[] } {
    if (folder !== null) {
      mkdirSync(folder, { recursive: true });
      this.#lock = lockFile(join(folder, 'lock'));
    }
    const db = openSqlite(folder === null ? null : join(folder, 'mpls-pm.sqlite'));
    this.#open = db;
    return this.#change(() => {
      const unreadable = db.prepare('SELECT kind FROM documents WHERE NOT json_valid(json)').get();
      if (unreadable) throw new Error(`one of its ${unreadable.kind} is damaged`);
      const counters = db.prepare('SELECT data FROM counters').all();
      return {
        documents: db.prepare('SELECT kind, name, json FROM documents ORDER BY id').all(),
        counters: counters.flatMap(({ data }) => expand(data)),
      };
    });
  }

  /** These reach the disk before the call returns; results may wait for SQLite's next checkpoint. */
  putDocuments(documents: Document[]): void {
    this.#change((db) => {
      const put = db.prepare(
        'INSERT INTO documents (kind, name, json) VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET json = excluded.json',
      );
      const remove = db.prepare('DELETE FROM documents WHERE kind = ? AND name = ?');
      db.exec('PRAGMA synchronous = FULL');
      try {
        db.transaction(() => {
          for (const { kind, name, json } of documents) {
            if (json === null) remove.run(kind, name);
            else put.run(kind, name, json);
          }
        });
      } finally {
        db.exec('PRAGMA synchronous = NORMAL');
      }
    });
  }

  /** One transaction, so after a crash the counters say exactly which packets the stored results cover. */
  write(writes: ShardWrite[]): void {
    this.#change((db) =>
      db.transaction(() => {
        for (const table of ['blocks', 'samples'] as const) {
          const insert = db.prepare(
            `INSERT INTO ${table} (shard, first_ms, last_ms, data) VALUES (?, ?, ?, ?)`,
          );
          for (const { shard, [table]: chunk } of writes) {
            if (chunk) insert.run(shard, chunk.firstMs, chunk.lastMs, compress(chunk.packed));
          }
        }
        const replace = db.prepare('INSERT OR REPLACE INTO counters VALUES (?, ?)');
        for (const { shard, counters } of writes) if (counters) replace.run(shard, compress(counters));
      }),
    );
  }

  /** Rolls up and trims a little, and returns the size of the store. */
  upkeep(retention: Retention, nowMs: number): number {
    return this.#change((db) => {
      for (let done = 0; done < SHARDS_PER_UPKEEP; done++) rollUp(db, this.#nextShard++ % SHARDS);
      trimByAge(db, retention, nowMs);
      trimBySize(db, retention);
      return fileOctets(db);
    });
  }

  results(table: keyof Results, query: Query): Found<Results[keyof Results]> {
    return readResults(this.#db, table, query);
  }

  intervals(resolution: Resolution, query: Query): Found<IntervalView> {
    try {
      this.#change((db) => rollUp(db, shardOf(query.name)));
    } catch {
      // The next upkeep reports this failure. Until it is mended, the newest interval lags behind.
    }
    return readIntervals(this.#db, resolution, query);
  }

  close(): void {
    try {
      // Folds the write-ahead log into the file. Closing alone would do so only after the statements are
      // garbage collected.
      if (!this.#damage) this.#open?.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } finally {
      this.#open?.close();
      this.#lock?.close();
      this.#open = this.#lock = undefined;
    }
  }

  get #db(): Sqlite {
    if (!this.#open) throw new Error('the store is closed');
    return this.#open;
  }

  /** Once damage is found nothing more is written, which leaves the most to be recovered. */
  #change<T>(work: (db: Sqlite) => T): T {
    if (this.#damage) throw this.#damage;
    try {
      return work(this.#db);
    } catch (error) {
      if (error instanceof Error && /malformed|damaged|not a database/.test(error.message))
        this.#damage = error;
      throw error;
    }
  }
}
