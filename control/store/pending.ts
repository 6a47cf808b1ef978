import type { Checkpoint } from '../analysis/blocks/checkpoint.ts';
import type { BlockResult } from '../model/block-results.ts';
import type { SampleResult } from '../model/session-results.ts';
import { pack, shardOf } from './chunks.ts';
import type { Chunk, ShardWrite } from './database.ts';
import { nameOf, timeMsOf } from './history.ts';
import { emptyTotals, type FlowTotals, withBlock } from './totals.ts';

type Result = BlockResult | SampleResult;

/**
 * This is several seconds of the largest network. Past it, a store that cannot write drops results to bound
 * its memory.
 */
const MOST_PENDING_RESULTS = 50_000;
/** Packing this many results takes about a millisecond, after which other work gets to run. */
const PACKED_BETWEEN_PAUSES = 128;

/** What the `counters` table holds. Entries are replaced, never changed, so a snapshot can share them. */
export type Counter = Checkpoint | FlowTotals;

interface Shard {
  results: Result[];
  checkpoints: Map<string, Checkpoint>;
  totals: Map<string, FlowTotals>;
  countersChanged: boolean;
}

export type Snapshot = { shard: number; results: Result[]; counters: Counter[] | null }[];

/** The counters as they stand, and the results that are not yet written. */
export class Pending {
  droppedResults = 0;
  readonly #shards = new Map<number, Shard>();
  #count = 0;

  constructor(stored: Counter[]) {
    for (const counter of stored) {
      if ('flow' in counter) this.#shardFor(counter.flow).totals.set(counter.flow, counter);
      else this.#shardFor(counter.key).checkpoints.set(counter.key, counter);
    }
  }

  get waitingResults(): number {
    return this.#count;
  }

  checkpoints(): Checkpoint[] {
    return [...this.#shards.values()].flatMap((shard) => [...shard.checkpoints.values()]);
  }

  totals(flow: string): FlowTotals {
    return this.#shardFor(flow).totals.get(flow) ?? emptyTotals(flow);
  }

  keepTotals(wanted: (flow: string) => boolean): void {
    for (const shard of this.#shards.values()) {
      for (const flow of shard.totals.keys()) {
        if (!wanted(flow)) shard.countersChanged = shard.totals.delete(flow);
      }
    }
  }

  addCheckpoint(checkpoint: Checkpoint): void {
    const shard = this.#shardFor(checkpoint.key);
    if (checkpoint.state === null) shard.checkpoints.delete(checkpoint.key);
    else shard.checkpoints.set(checkpoint.key, checkpoint);
    shard.countersChanged = true;
  }

  addResult(result: Result): void {
    const shard = this.#shardFor(nameOf(result));
    if (this.#count < MOST_PENDING_RESULTS) {
      shard.results.push(result);
      this.#count++;
    } else this.droppedResults++;

    if (result.type !== 'block') return;
    const before = shard.totals.get(result.flow) ?? emptyTotals(result.flow);
    const totals = withBlock(before, result);
    if (totals === before) return;
    shard.totals.set(result.flow, totals);
    shard.countersChanged = true;
  }

  /** Everything unwritten, as of one moment. Follow it with `settle`. */
  take(withCounters: boolean): Snapshot {
    const snapshot: Snapshot = [];
    for (const [index, shard] of this.#shards) {
      if (shard.results.length === 0 && !shard.countersChanged) continue;
      const counters =
        withCounters && shard.countersChanged
          ? [...shard.checkpoints.values(), ...shard.totals.values()]
          : null;
      snapshot.push({ shard: index, results: shard.results, counters });
      shard.results = [];
      shard.countersChanged = false;
    }
    return snapshot;
  }

  /** A snapshot that was not written goes back, to be tried again. */
  settle(snapshot: Snapshot, written: boolean): void {
    for (const { shard: index, results, counters } of snapshot) {
      const shard = this.#shards.get(index) as Shard;
      if (written) this.#count -= results.length;
      else {
        shard.results = results.concat(shard.results);
        shard.countersChanged ||= counters !== null;
      }
    }
  }

  #shardFor(name: string): Shard {
    const index = shardOf(name);
    let shard = this.#shards.get(index);
    if (!shard) {
      shard = { results: [], checkpoints: new Map(), totals: new Map(), countersChanged: false };
      this.#shards.set(index, shard);
    }
    return shard;
  }
}

function chunkOf(results: Result[]): Chunk | null {
  if (results.length === 0) return null;
  const timesMs = results.map(timeMsOf);
  return {
    firstMs: timesMs.reduce((a, b) => Math.min(a, b)),
    lastMs: timesMs.reduce((a, b) => Math.max(a, b)),
    packed: pack(results),
  };
}

export async function packSnapshot(snapshot: Snapshot, pause: () => Promise<void>): Promise<ShardWrite[]> {
  const writes: ShardWrite[] = [];
  let packed = 0;
  for (const { shard, results, counters } of snapshot) {
    writes.push({
      shard,
      blocks: chunkOf(results.filter(({ type }) => type === 'block')),
      samples: chunkOf(results.filter(({ type }) => type === 'sample')),
      counters: counters && pack(counters),
    });
    packed += results.length + (counters?.length ?? 0);
    if (packed < PACKED_BETWEEN_PAUSES) continue;
    packed = 0;
    await pause();
  }
  return writes;
}
