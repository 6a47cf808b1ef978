import { statSync } from 'node:fs';
import { Sqlite } from './sqlite.ts';

/** "6374" in ASCII, which tells our file from any other SQLite database. */
const APPLICATION_ID = 0x36333734;
/** Checking reads the whole file. Damage in a larger one is found by the checksums, when it is read. */
const LARGEST_CHECKED_OCTETS = 256e6;

/** A table of chunks, with triggers that keep its size in `sizes`. */
function chunkTable(table: string, index: string): string {
  const resize = (by: string): string =>
    `BEGIN UPDATE sizes SET octets = octets ${by} WHERE tier = '${table}'; END`;
  return `
    CREATE TABLE ${table} (
      id INTEGER PRIMARY KEY AUTOINCREMENT,
      shard INTEGER NOT NULL, first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL, data BLOB NOT NULL
    ) STRICT;
    CREATE UNIQUE INDEX ${table}_by_shard ON ${table} (${index});
    INSERT INTO sizes VALUES ('${table}', 0);
    CREATE TRIGGER ${table}_insert AFTER INSERT ON ${table} ${resize('+ length(new.data)')};
    CREATE TRIGGER ${table}_delete AFTER DELETE ON ${table} ${resize('- length(old.data)')};
    CREATE TRIGGER ${table}_update AFTER UPDATE ON ${table} ${resize('+ length(new.data) - length(old.data)')};`;
}

/** Entry N takes a store from version N to N + 1. Add to the end; never edit one that was released. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE documents (
     id INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL, json TEXT NOT NULL, UNIQUE (kind, name)
   ) STRICT;
   CREATE TABLE counters (shard INTEGER PRIMARY KEY, data BLOB NOT NULL) STRICT;
   CREATE TABLE rolled_up (shard INTEGER PRIMARY KEY, last_id INTEGER NOT NULL) STRICT;
   CREATE TABLE sizes (tier TEXT PRIMARY KEY, octets INTEGER NOT NULL) STRICT;
   ${['blocks', 'samples'].map((table) => chunkTable(table, 'shard, id, first_ms, last_ms')).join('')}
   ${['minutes', 'quarters', 'hours'].map((table) => chunkTable(table, 'shard, first_ms')).join('')}`,
];

/** Returns the store's version. Only reads, so a file that is refused stays as it was. */
function inspect(db: Sqlite, file: string, latest: number): number {
  const version = Number(db.pragma('user_version'));
  const empty = db.prepare('SELECT 1 FROM sqlite_schema LIMIT 1').get() === undefined;
  if (empty && version === 0) return 0;
  if (db.pragma('application_id') !== APPLICATION_ID) throw new Error('it is not an mpls-pm store');
  if (version > latest) {
    throw new Error(`a newer mpls-pm wrote it (store version ${version}; this one reads up to ${latest})`);
  }
  const integrity = statSync(file).size > LARGEST_CHECKED_OCTETS ? 'ok' : db.pragma('quick_check(1)');
  if (integrity !== 'ok') throw new Error(`it is damaged (${String(integrity).split('\n').at(-1)})`);
  return version;
}

/** Opens a store, or one in memory if `file` is null, and brings it to the latest version. */
export function openSqlite(file: string | null, migrations: readonly string[] = MIGRATIONS): Sqlite {
  const db = new Sqlite(file ?? ':memory:', 2000);
  try {
    const version = file === null ? 0 : inspect(db, file, migrations.length);
    if (version === 0) db.exec('PRAGMA auto_vacuum = INCREMENTAL');
    db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 4194304');
    if (version < migrations.length) {
      db.transaction(() => {
        for (const migration of migrations.slice(version)) db.exec(migration);
        db.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length}`);
      });
    }
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

/** Holds a lock that the system lets go of if we die. It is a file apart, so others can still read the store. */
export function lockFile(file: string): Sqlite {
  const lock = new Sqlite(file, 0);
  try {
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return lock;
  } catch (error) {
    lock.close();
    throw /locked/.test(String(error)) ? new Error('another mpls-pm is using it') : error;
  }
}
