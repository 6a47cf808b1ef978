import type { BlockResult } from '../model/block-results.ts';
import type { SampleResult } from '../model/session-results.ts';
import { expand, shardOf } from './chunks.ts';
import type { Sqlite } from './sqlite.ts';

/** A page ends early after this many chunks, so that a search for a rare flow cannot hold up writing. */
const MOST_CHUNKS_READ = 4000;

/** The last item of the page before: its chunk and its place there. */
export type Cursor = [chunk: number, index: number];

export interface Query {
  name: string;
  /** Inclusive. */
  sinceMs: number;
  /** Exclusive. */
  untilMs: number;
  limit: number;
  newestFirst: boolean;
  after?: Cursor;
}

export interface Found<Item> {
  items: Item[];
  next: Cursor | null;
}

export interface Results {
  blocks: BlockResult;
  samples: SampleResult;
}

export const nameOf = (result: BlockResult | SampleResult): string =>
  result.type === 'block' ? result.flow : result.session;

let lastTime = { text: '', ms: 0 };

export function timeMsOf(result: BlockResult | SampleResult): number {
  const text = result.type === 'block' ? result.start : result.time;
  // Thousands of blocks in a row start at the same time.
  if (text !== lastTime.text) lastTime = { text, ms: Date.parse(text) };
  return lastTime.ms;
}

/** Pages through a shard's chunks in the order of `column`. `select` returns the items wanted from one. */
export function scan<Item>(
  db: Sqlite,
  table: string,
  column: 'id' | 'first_ms',
  query: Query,
  select: (data: Uint8Array, key: number) => Item[],
): Found<Item> {
  const { newestFirst, after } = query;
  const [toward, order, first] = newestFirst ? ['<=', 'DESC', Number.MAX_SAFE_INTEGER] : ['>=', 'ASC', 0];
  const keys = db
    .prepare(
      `SELECT id, ${column} AS key FROM ${table}
       WHERE shard = ? AND ${column} ${toward} ? AND last_ms >= ? AND first_ms < ?
       ORDER BY ${column} ${order} LIMIT ${MOST_CHUNKS_READ}`,
    )
    .all(shardOf(query.name), after?.[0] ?? first, query.sinceMs, query.untilMs) as {
    id: number;
    key: number;
  }[];
  const read = db.prepare(`SELECT data FROM ${table} WHERE id = ?`);

  const items: Item[] = [];
  let last: Cursor | null = null;
  for (const { id, key } of keys) {
    const found = select(read.get(id).data, key);
    if (newestFirst) found.reverse();
    for (const [index, item] of found.entries()) {
      if (key === after?.[0] && index <= after[1]) continue;
      if (items.length === query.limit) return { items, next: last };
      items.push(item);
      last = [key, index];
    }
    last = [key, found.length];
  }
  return { items, next: keys.length === MOST_CHUNKS_READ ? last : null };
}

/** In the order in which they were reported. */
export function readResults<Table extends keyof Results>(
  db: Sqlite,
  table: Table,
  query: Query,
): Found<Results[Table]> {
  const wanted = (result: Results[Table]): boolean =>
    nameOf(result) === query.name && timeMsOf(result) >= query.sinceMs && timeMsOf(result) < query.untilMs;
  return scan(db, table, 'id', query, (data) => expand<Results[Table]>(data).filter(wanted));
}
