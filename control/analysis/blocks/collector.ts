import type { Clock } from '../../base/clock.ts';
import type { BlockResult } from '../../model/block-results.ts';
import type { CounterReport } from '../../model/counter-reports.ts';
import type { FlowPlan } from '../../plan/plan.ts';
import { type Checkpoint, decodeProgress, encodeProgress, type Progress } from './checkpoint.ts';
import { pointReading } from './counters.ts';
import { FlowTracker, type NameHistory } from './flow-tracker.ts';
import { isCollected, type Layout, layoutOf } from './layout.ts';
import type { WaitLimits } from './pending-polls.ts';

export interface CollectorOptions {
  clock: Clock;
  /** Where an earlier collector left off. */
  checkpoints?: Iterable<Checkpoint>;
  /** Which flows this collector handles, when several divide them. The default is all. */
  owns?: (flow: string) => boolean;
  /** The results and the checkpoints must be stored in one transaction. Either may be empty. */
  emit(results: BlockResult[], checkpoints: Checkpoint[]): void;
}

/** How many polls may wait for a slow node: in all, and the least and most for one flow. */
const WAITING_POLLS = { inAll: 120_000, least: 12, most: 600 };

/**
 * Joins the counter reports of all agents into results. Reports may come twice, late or not at all, and in any order
 * between agents.
 */
export class Collector {
  readonly #options: CollectorOptions;
  /** By `FlowPlan.id`. */
  readonly #trackers = new Map<number, FlowTracker>();
  readonly #histories = new Map<string, NameHistory>();
  /** Checkpoints of no current flow. Each is kept until its last block is past, so that none is reported twice. */
  readonly #dormant = new Map<string, Progress>();
  readonly #layouts = new Map<string, Layout>();

  constructor(options: CollectorOptions) {
    this.#options = options;
    for (const { key, state } of options.checkpoints ?? []) {
      const progress = state === null ? null : decodeProgress(state);
      if (!progress) continue;
      this.#dormant.set(key, progress);
      const history = this.#history(progress.name);
      history.reportedUntilMs = Math.max(history.reportedUntilMs, progress.reportedUntilMs);
    }
  }

  /** Block numbers have already reached this time, whatever the wall clock now says. */
  get reachedNs(): bigint {
    let reachedNs = 0n;
    for (const { progress, flow } of this.#trackers.values()) {
      const untilNs = BigInt((progress.through ?? -1) + 1) * flow.periodNs;
      if (untilNs > reachedNs) reachedNs = untilNs;
    }
    return reachedNs;
  }

  /** Starts on the flows that are new, and gives the ids of those that are gone. `close` or `forget` those. */
  setFlows(flows: Iterable<FlowPlan>): number[] {
    const gone = new Set(this.#trackers.keys());
    for (const flow of flows) {
      if (!isCollected(flow) || this.#options.owns?.(flow.name) === false) continue;
      gone.delete(flow.id);
      const known = this.#trackers.get(flow.id);
      if (known) known.flow = flow;
      else this.#begin(flow);
    }
    this.#expire();
    return [...gone];
  }

  get ids(): number[] {
    return [...this.#trackers.keys()];
  }

  longestPeriodNs(ids: readonly number[]): bigint {
    const periodsNs = ids.map((id) => Number(this.#trackers.get(id)?.flow.periodNs ?? 0n));
    return BigInt(periodsNs.reduce((longest, periodNs) => Math.max(longest, periodNs), 0));
  }

  take(report: CounterReport): void {
    const limits = this.#limits();
    const results: BlockResult[] = [];
    const touched: FlowTracker[] = [];
    if (report.kind === 'rewritten') {
      const flaw = `another controller had changed the tables of ${report.node}`;
      touched.push(
        ...[...this.#trackers.values()].filter(({ layout }) => layout.nodes.includes(report.node)),
      );
      for (const tracker of touched) tracker.distrust(flaw, BigInt(report.block + 1) * report.periodNs);
    }
    for (const tracker of report.unanswered?.flatMap((id) => this.#trackers.get(id) ?? []) ?? []) {
      if (tracker.flow.periodNs !== report.periodNs) continue;
      results.push(...tracker.takeUnanswered(report.block, limits));
      touched.push(tracker);
    }
    for (const reading of report.readings) {
      const tracker = this.#trackers.get(reading.id);
      if (tracker?.flow.periodNs !== report.periodNs) continue;
      const { nodes, edges } = tracker.layout;
      const point = reading.queried ? (edges.to[0] as number) : nodes.indexOf(report.node);
      if (point < 0) continue;
      results.push(...tracker.take(report, point, pointReading(reading, report), limits));
      touched.push(tracker);
    }
    this.#emit(results, touched);
  }

  /** Those of `ids` whose closing reports are worth asking for again. */
  unsettled(ids: readonly number[]): number[] {
    return ids.filter((id) => this.#trackers.get(id)?.unsettled);
  }

  /** Reports what the closing reports of these flows allow. If they have `ended`, that is all there will be. */
  close(ids: readonly number[], ended: boolean): void {
    const limits = this.#limits();
    const closed = ids.flatMap((id) => this.#trackers.get(id) ?? []);
    const results = closed.flatMap((tracker) => {
      const last = tracker.close(limits, ended);
      if (ended) this.#end(tracker);
      return last;
    });
    this.#emit(results, closed);
  }

  /** Drops flows that never carried a packet, because the change that added them was refused. */
  forget(ids: readonly number[]): void {
    for (const tracker of ids.flatMap((id) => this.#trackers.get(id) ?? [])) this.#end(tracker);
  }

  /** The nodes whose silence is holding up a flow's results at `nowNs`, on the clock that numbers blocks. */
  awaited(flow: string, nowNs: bigint): string[] {
    return this.#histories.get(flow)?.trackers[0]?.awaited(nowNs) ?? [];
  }

  #history(name: string): NameHistory {
    const history = this.#histories.get(name) ?? { reportedUntilMs: 0, trackers: [] };
    this.#histories.set(name, history);
    return history;
  }

  #begin(flow: FlowPlan): void {
    const history = this.#history(flow.name);
    const stored = this.#dormant.get(`${flow.id}`);
    this.#dormant.delete(`${flow.id}`);
    const progress = stored?.name === flow.name ? stored : undefined;
    const tracker = new FlowTracker(flow, layoutOf(flow, this.#layouts), history, progress);
    history.trackers.push(tracker);
    this.#trackers.set(flow.id, tracker);
  }

  #end(tracker: FlowTracker): void {
    const history = this.#history(tracker.flow.name);
    history.trackers = history.trackers.filter((other) => other !== tracker);
    this.#trackers.delete(tracker.flow.id);
    this.#dormant.set(`${tracker.flow.id}`, tracker.progress);
  }

  #expire(): void {
    // A checkpoint is kept an hour past its last block, in case the wall clock steps back.
    const pastMs = Number(this.#options.clock.wallNs() / 1_000_000n) - 3_600_000;
    const expired = [...this.#dormant].filter(([, { reportedUntilMs }]) => reportedUntilMs < pastMs);
    for (const [key, { name }] of expired) {
      this.#dormant.delete(key);
      const history = this.#histories.get(name);
      if (history?.trackers.length === 0 && history.reportedUntilMs < pastMs) this.#histories.delete(name);
    }
    if (expired.length > 0)
      this.#options.emit(
        [],
        expired.map(([key]) => ({ key, state: null })),
      );
  }

  #limits(): WaitLimits {
    const { inAll, least, most } = WAITING_POLLS;
    const polls = Math.max(least, Math.min(most, Math.floor(inAll / this.#trackers.size)));
    return { nowNs: this.#options.clock.monotonicNs(), polls };
  }

  #emit(results: BlockResult[], touched: readonly FlowTracker[]): void {
    const checkpoints: Checkpoint[] = [];
    for (const tracker of touched) {
      if (!tracker.changed) continue;
      tracker.changed = false;
      checkpoints.push({ key: `${tracker.flow.id}`, state: encodeProgress(tracker.progress) });
    }
    if (checkpoints.length > 0) this.#options.emit(results, checkpoints);
  }
}
