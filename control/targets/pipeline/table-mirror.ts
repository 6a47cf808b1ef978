import { type Clock, sleep } from '../../base/clock.ts';
import {
  fingerprint,
  type P4RuntimeClient,
  type TableEntry,
  type Update,
  WriteError,
} from '../../p4runtime/index.ts';
import type { InstallSummary } from './pipeline.ts';

interface Known {
  entry: TableEntry;
  action: string;
}

/** Entries by table, then by key. */
export type EntrySet = Map<string, Map<string, Known>>;

interface Change extends Update, Known {
  entry: TableEntry;
  key: string;
}

const ENTRIES_AT_ONCE = 1_000;
const COUNTED_AS = { insert: 'inserted', modify: 'modified', delete: 'deleted' } as const;

function tableOf(set: EntrySet, table: string): Map<string, Known> {
  const entries = set.get(table) ?? new Map<string, Known>();
  set.set(table, entries);
  return entries;
}

/** What a switch's tables hold: read once, then kept in step with each write. */
export class TableMirror {
  readonly #client: P4RuntimeClient;
  readonly #clock: Clock;
  #held: EntrySet = new Map();

  constructor(client: P4RuntimeClient, clock: Clock) {
    this.#client = client;
    this.#clock = clock;
  }

  async readBack(tables: readonly string[]): Promise<void> {
    const entries = await Promise.all(tables.map((table) => this.#client.readTable(table)));
    this.#held = await this.index(entries.flat());
  }

  entries(table: string): TableEntry[] {
    return [...tableOf(this.#held, table).values()].map(({ entry }) => entry);
  }

  /** Also checks each entry against the program, so that a bad one is found before anything is written. */
  async index(entries: Iterable<TableEntry>): Promise<EntrySet> {
    const set: EntrySet = new Map();
    let count = 0;
    for (const entry of entries) {
      const { key, action } = fingerprint(this.#client.program, entry);
      tableOf(set, entry.table).set(key, { entry, action });
      if (++count % ENTRIES_AT_ONCE === 0) await sleep(this.#clock, 0n);
    }
    return set;
  }

  /** Inserts and modifies until these tables hold all that is wanted of them. */
  add(tables: readonly string[], wanted: EntrySet, summary?: InstallSummary): Promise<void> {
    const changes: Change[] = [];
    for (const table of tables) {
      const held = tableOf(this.#held, table);
      for (const [key, known] of wanted.get(table) ?? []) {
        const action = held.get(key)?.action;
        if (action !== known.action) changes.push({ type: action ? 'modify' : 'insert', key, ...known });
      }
    }
    return this.#write(changes, summary);
  }

  /** Deletes from these tables all that is not wanted. */
  prune(tables: readonly string[], wanted: EntrySet, summary?: InstallSummary): Promise<void> {
    const changes: Change[] = [];
    for (const table of tables) {
      const kept = wanted.get(table);
      for (const [key, known] of tableOf(this.#held, table)) {
        if (!kept?.has(key)) changes.push({ type: 'delete', key, ...known });
      }
    }
    return this.#write(changes, summary);
  }

  async #write(changes: Change[], summary: InstallSummary | undefined): Promise<void> {
    // The client encodes all that it is given before it sends any, so a large change goes in parts.
    for (let at = 0; at < changes.length; at += ENTRIES_AT_ONCE) {
      await this.#writePart(changes.slice(at, at + ENTRIES_AT_ONCE), summary);
    }
  }

  async #writePart(changes: Change[], summary: InstallSummary | undefined): Promise<void> {
    let refusal: WriteError | undefined;
    try {
      await this.#client.write(changes);
    } catch (error) {
      if (!(error instanceof WriteError)) {
        // What the switch holds is now unknown, and a new connection starts by reading it back.
        this.#client.close();
        throw error;
      }
      refusal = error;
    }
    const refused = new Set<Update>(refusal?.failures.map(({ update }) => update));
    for (const change of changes) {
      if (refused.has(change)) continue;
      const { type, key, entry, action } = change;
      if (type === 'delete') tableOf(this.#held, entry.table).delete(key);
      else tableOf(this.#held, entry.table).set(key, { entry, action });
      if (summary) summary[COUNTED_AS[type]]++;
    }
    if (refusal) throw refusal;
  }
}
