import type { Sample } from '../agent/samples.ts';
import type { Clock } from '../base/clock.ts';
import type { FlowPlan } from '../plan/plan.ts';
import { type Checkpoint, decodeProgress, encodeProgress, type Progress } from './checkpoint.ts';
import { observe } from './counters.ts';
import { isCollected, type Layout, layoutOf } from './layout.ts';
import type { BlockResult } from './results.ts';
import { type Ledger, type Limits, Series } from './series.ts';

export interface CollectorOptions {
  clock: Clock;
  /** Where an earlier collector left off. */
  checkpoints?: Iterable<Checkpoint>;
  /** Which flows this collector handles, when several divide them. The default is all. */
  owns?: (flow: string) => boolean;
  /** The two must be stored together. Either may be empty. */
  emit(results: BlockResult[], checkpoints: Checkpoint[]): void;
}

/** Rounds that may wait for a slow node: over all flows, and for each at least and at most. */
const WAITING_ROUNDS = { inAll: 120_000, least: 12, most: 600 };

/**
 * Joins the samples of all agents into results. Samples may come twice, late or not at all, and in any order
 * between agents.
 */
export class Collector {
  readonly #options: CollectorOptions;
  /** By `FlowPlan.id`. */
  readonly #series = new Map<number, Series>();
  readonly #ledgers = new Map<string, Ledger>();
  /** Checkpoints of no current flow. Each is kept until its last block is past, so that none is reported twice. */
  readonly #dormant = new Map<string, Progress>();
  readonly #layouts = new Map<string, Layout>();

  constructor(options: CollectorOptions) {
    this.#options = options;
    for (const { key, state } of options.checkpoints ?? []) {
      const progress = state === null ? null : decodeProgress(state);
      if (!progress) continue;
      this.#dormant.set(key, progress);
      const ledger = this.#ledger(progress.name);
      ledger.reportedUntilMs = Math.max(ledger.reportedUntilMs, progress.reportedUntilMs);
    }
  }

  /** Block numbers have already reached this time, whatever the wall clock now says. */
  get reachedNs(): bigint {
    let reachedNs = 0n;
    for (const { progress, flow } of this.#series.values()) {
      const untilNs = BigInt((progress.through ?? -1) + 1) * flow.periodNs;
      if (untilNs > reachedNs) reachedNs = untilNs;
    }
    return reachedNs;
  }

  /** Starts on the flows that are new, and gives the ids of those that are gone. `close` or `forget` those. */
  setFlows(flows: Iterable<FlowPlan>): number[] {
    const gone = new Set(this.#series.keys());
    for (const flow of flows) {
      if (!isCollected(flow) || this.#options.owns?.(flow.name) === false) continue;
      gone.delete(flow.id);
      const known = this.#series.get(flow.id);
      if (known) known.flow = flow;
      else this.#begin(flow);
    }
    this.#expire();
    return [...gone];
  }

  get ids(): number[] {
    return [...this.#series.keys()];
  }

  longestPeriodNs(ids: readonly number[]): bigint {
    const periodsNs = ids.map((id) => Number(this.#series.get(id)?.flow.periodNs ?? 0n));
    return BigInt(periodsNs.reduce((longest, periodNs) => Math.max(longest, periodNs), 0));
  }

  take(sample: Sample): void {
    const limits = this.#limits();
    const results: BlockResult[] = [];
    const touched: Series[] = [];
    if (sample.kind === 'rewritten') {
      const flaw = `another controller had changed the tables of ${sample.node}`;
      touched.push(...[...this.#series.values()].filter(({ layout }) => layout.nodes.includes(sample.node)));
      for (const series of touched) series.spoil(flaw, BigInt(sample.block + 1) * sample.periodNs);
    }
    for (const series of sample.unanswered?.flatMap((id) => this.#series.get(id) ?? []) ?? []) {
      if (series.flow.periodNs !== sample.periodNs) continue;
      results.push(...series.takeUnanswered(sample.block, limits));
      touched.push(series);
    }
    for (const reading of sample.readings) {
      const series = this.#series.get(reading.id);
      if (series?.flow.periodNs !== sample.periodNs) continue;
      const { nodes, edges } = series.layout;
      const point = reading.far ? (edges.to[0] as number) : nodes.indexOf(sample.node);
      if (point < 0) continue;
      results.push(...series.take(sample, point, observe(reading, sample), limits));
      touched.push(series);
    }
    this.#emit(results, touched);
  }

  /** Those of `ids` whose closing samples are worth asking for again. */
  unsettled(ids: readonly number[]): number[] {
    return ids.filter((id) => this.#series.get(id)?.unsettled);
  }

  /** Reports what the closing samples of these flows allow. If they have `ended`, that is all there will be. */
  close(ids: readonly number[], ended: boolean): void {
    const limits = this.#limits();
    const closed = ids.flatMap((id) => this.#series.get(id) ?? []);
    const results = closed.flatMap((series) => {
      const last = series.close(limits, ended);
      if (ended) this.#end(series);
      return last;
    });
    this.#emit(results, closed);
  }

  /** Drops flows that never carried a packet, because the change that added them was refused. */
  forget(ids: readonly number[]): void {
    for (const series of ids.flatMap((id) => this.#series.get(id) ?? [])) this.#end(series);
  }

  /** The nodes whose silence is holding up a flow's results at `nowNs`, on the clock that numbers blocks. */
  awaited(flow: string, nowNs: bigint): string[] {
    return this.#ledgers.get(flow)?.series[0]?.awaited(nowNs) ?? [];
  }

  #ledger(name: string): Ledger {
    const ledger = this.#ledgers.get(name) ?? { reportedUntilMs: 0, series: [] };
    this.#ledgers.set(name, ledger);
    return ledger;
  }

  #begin(flow: FlowPlan): void {
    const ledger = this.#ledger(flow.name);
    const stored = this.#dormant.get(`${flow.id}`);
    this.#dormant.delete(`${flow.id}`);
    const progress = stored?.name === flow.name ? stored : undefined;
    const series = new Series(flow, layoutOf(flow, this.#layouts), ledger, progress);
    ledger.series.push(series);
    this.#series.set(flow.id, series);
  }

  #end(series: Series): void {
    const ledger = this.#ledger(series.flow.name);
    ledger.series = ledger.series.filter((other) => other !== series);
    this.#series.delete(series.flow.id);
    this.#dormant.set(`${series.flow.id}`, series.progress);
  }

  #expire(): void {
    // Well past, in case the wall clock is about to step back.
    const pastMs = Number(this.#options.clock.wallNs() / 1_000_000n) - 3_600_000;
    const expired = [...this.#dormant].filter(([, { reportedUntilMs }]) => reportedUntilMs < pastMs);
    for (const [key, { name }] of expired) {
      this.#dormant.delete(key);
      const ledger = this.#ledgers.get(name);
      if (ledger?.series.length === 0 && ledger.reportedUntilMs < pastMs) this.#ledgers.delete(name);
    }
    if (expired.length > 0)
      this.#options.emit(
        [],
        expired.map(([key]) => ({ key, state: null })),
      );
  }

  #limits(): Limits {
    const { inAll, least, most } = WAITING_ROUNDS;
    const rounds = Math.max(least, Math.min(most, Math.floor(inAll / this.#series.size)));
    return { nowNs: this.#options.clock.monotonicNs(), rounds };
  }

  #emit(results: BlockResult[], touched: readonly Series[]): void {
    const checkpoints: Checkpoint[] = [];
    for (const series of touched) {
      if (!series.changed) continue;
      series.changed = false;
      checkpoints.push({ key: `${series.flow.id}`, state: encodeProgress(series.progress) });
    }
    if (checkpoints.length > 0) this.#options.emit(results, checkpoints);
  }
}
