import pLimit from 'p-limit';
import type { Checkpoint } from '../analysis/blocks/checkpoint.ts';
import { type Cancel, type Clock, every, MILLISECOND_NS, SECOND_NS, systemClock } from '../base/clock.ts';
import { InputError, messageOf } from '../base/errors.ts';
import type { RetentionSpec } from '../config/schema/operations.ts';
import type { BlockResult } from '../model/block-results.ts';
import type { IntervalView, Resolution } from '../model/intervals.ts';
import type { SampleResult } from '../model/session-results.ts';
import type { Allocations } from '../plan/plan.ts';
import { type Connection, connectInline, connectThread } from './connection.ts';
import type { Database, Document } from './database.ts';
import type { Found, Query, Results } from './history.ts';
import { type Counter, Pending, packSnapshot } from './pending.ts';
import { retentionOf } from './retention.ts';
import type { FlowTotals } from './totals.ts';

export interface StoreOptions {
  /** Without one, the store is in memory. */
  folder?: string;
  clock: Clock;
  retention?: RetentionSpec;
}

/** Something that had to be stored at once could not be. */
export class StoreError extends Error {
  override readonly name: string = 'StoreError';
}

/** Takes results without waiting, and writes them once a second. It is the controller's `Persistence`. */
export class Store {
  readonly persistent: boolean;
  retention: RetentionSpec | undefined;
  octets = 0;
  /** Why the last write failed, until one succeeds. */
  problem: string | null = null;
  onProblemChange: (problem: string | null) => void = () => {};
  readonly #clock: Clock;
  readonly #connection: Connection;
  readonly #pending: Pending;
  readonly #loaded: Document[];
  readonly #unsaved = new Map<string, Document>();
  readonly #stopUpkeep: Cancel;
  #allocations: Allocations | undefined;
  readonly #oneWriteAtATime = pLimit(1);
  #upkeepRunning = false;
  #closed = false;
  #failures: { write?: string; upkeep?: string } = {};

  static async open(options: StoreOptions): Promise<Store> {
    const connection = options.clock === systemClock ? connectThread() : await connectInline();
    try {
      return new Store(options, connection, await connection.call('open', options.folder ?? null));
    } catch (error) {
      await connection.call('close').catch(() => {});
      await connection.end();
      throw new InputError(
        `cannot use the store in ${options.folder ?? 'memory'}: ${messageOf(error)}. ` +
          'Nothing in it was changed. Put that right, or give --data another folder.',
      );
    }
  }

  private constructor(options: StoreOptions, connection: Connection, stored: ReturnType<Database['open']>) {
    this.persistent = options.folder !== undefined;
    this.retention = options.retention;
    this.#clock = options.clock;
    this.#connection = connection;
    this.#pending = new Pending(stored.counters as Counter[]);
    this.#loaded = stored.documents;
    this.#allocations = this.loaded<Allocations>('allocations').get('');
    this.#stopUpkeep = every(options.clock, SECOND_NS, () => void this.#upkeep());
  }

  get droppedResults(): number {
    return this.#pending.droppedResults;
  }

  /** After the last `flush`: what could not be stored and why, or null if everything was. */
  get unstored(): string | null {
    const results = this.#pending.waitingResults + this.#pending.droppedResults;
    const { write } = this.#failures;
    if (results === 0 && write === undefined) return null;
    const what = results === 0 ? 'the latest changes' : `${results} ${results === 1 ? 'result' : 'results'}`;
    return `${what} could not be stored: ${write ?? 'too many were waiting while the store could not be written'}`;
  }

  /** The documents of a kind as they were when the store was opened, by name. */
  loaded<Value>(kind: string): Map<string, Value> {
    const documents = this.#loaded.filter((document) => document.kind === kind);
    return new Map(documents.map(({ name, json }) => [name, JSON.parse(json as string)]));
  }

  /** Saves a document with the next write. Null deletes it. */
  save(kind: string, name: string, value: object | null): void {
    this.#unsaved.set(`${kind}/${name}`, { kind, name, json: value && JSON.stringify(value) });
  }

  /** Saves a document to the disk, or throws a `StoreError` and changes nothing. */
  async saveNow(kind: string, name: string, value: object | null): Promise<void> {
    try {
      await this.#connection.call('putDocuments', [{ kind, name, json: value && JSON.stringify(value) }]);
    } catch (error) {
      throw new StoreError(`the change could not be stored, so it was undone: ${messageOf(error)}`);
    }
  }

  loadAllocations(): Allocations | undefined {
    return this.#allocations;
  }

  saveAllocations(allocations: Allocations): void {
    this.#allocations = allocations;
    if (this.persistent) this.save('allocations', '', allocations);
  }

  loadCheckpoints(): Checkpoint[] {
    return this.#pending.checkpoints();
  }

  /** Results and their checkpoints are written together or not at all. */
  record(results: readonly (BlockResult | SampleResult)[], checkpoints: readonly Checkpoint[] = []): void {
    for (const result of results) this.#pending.addResult(result);
    if (this.persistent) for (const checkpoint of checkpoints) this.#pending.addCheckpoint(checkpoint);
  }

  totals(flow: string): FlowTotals {
    return this.#pending.totals(flow);
  }

  keepTotals(wanted: (flow: string) => boolean): void {
    this.#pending.keepTotals(wanted);
  }

  async results<Table extends keyof Results>(table: Table, query: Query): Promise<Found<Results[Table]>> {
    await this.flush();
    return this.#connection.call('results', table, query) as Promise<Found<Results[Table]>>;
  }

  async intervals(resolution: Resolution, query: Query): Promise<Found<IntervalView>> {
    await this.flush();
    return this.#connection.call('intervals', resolution, query);
  }

  flush(): Promise<void> {
    return this.#oneWriteAtATime(() => this.#attempt('write', () => this.#write()));
  }

  async close(): Promise<void> {
    await this.flush();
    await this.abandon();
  }

  /** Closes without writing what is pending, as a crash would. */
  async abandon(): Promise<void> {
    this.#stopUpkeep();
    this.#closed = true;
    await this.#connection.call('close').catch(() => {});
    await this.#connection.end();
  }

  async #write(): Promise<void> {
    const documents = [...this.#unsaved];
    const snapshot = this.#pending.take(this.persistent);
    let written = false;
    try {
      // Allocations go first, since checkpoints mean nothing without them.
      if (documents.length > 0) {
        await this.#connection.call(
          'putDocuments',
          documents.map(([, document]) => document),
        );
      }
      for (const [key, document] of documents)
        if (this.#unsaved.get(key) === document) this.#unsaved.delete(key);
      if (snapshot.length > 0) {
        await this.#connection.call('write', await packSnapshot(snapshot, this.#connection.pause));
      }
      written = true;
    } finally {
      this.#pending.settle(snapshot, written);
    }
  }

  async #upkeep(): Promise<void> {
    if (this.#upkeepRunning) return;
    this.#upkeepRunning = true;
    await this.flush();
    await this.#attempt('upkeep', async () => {
      const nowMs = Number(this.#clock.wallNs() / MILLISECOND_NS);
      this.octets = await this.#connection.call(
        'upkeep',
        retentionOf(this.retention, this.persistent),
        nowMs,
      );
    });
    this.#upkeepRunning = false;
  }

  async #attempt(task: 'write' | 'upkeep', work: () => Promise<void>): Promise<void> {
    const failure = await work().then(() => undefined, messageOf);
    // Work that closing cut short must not hide why the last write failed.
    if (this.#closed) return;
    this.#failures[task] = failure;
    const problem = this.#failures.write ?? this.#failures.upkeep ?? null;
    if (problem === this.problem) return;
    this.problem = problem;
    this.onProblemChange(problem);
  }
}
