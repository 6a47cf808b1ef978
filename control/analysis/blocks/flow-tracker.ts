import type { BlockResult } from '../../model/block-results.ts';
import type { CounterReport } from '../../model/counter-reports.ts';
import { colourOf } from '../../model/forwarding.ts';
import type { FlowPlan } from '../../plan/plan.ts';
import { blockResult, type Span } from './block-result.ts';
import type { Progress } from './checkpoint.ts';
import { type Baseline, baselineOf, increase, type PointReading, type Poll } from './counters.ts';
import { confirm, isAtRest, isSending } from './late-packets.ts';
import type { Layout } from './layout.ts';
import { emptyPoll, hasEdges, PendingPolls, type WaitLimits } from './pending-polls.ts';
import { type Candidate, findResultEnd, flawOf } from './result-end.ts';

/** What the trackers of one flow name share. A flow that is changed or made again gets a new tracker. */
export interface NameHistory {
  reportedUntilMs: number;
  /** Oldest first. Only the first may report, so that results under one name never overlap. */
  trackers: FlowTracker[];
}

const UNREAD: Baseline = { points: [], flaw: 'the flow had not been read before' };
const NOT_AT_REST = 'measuring began while packets were on their way';

/** Follows one flow from its opening counters to its closing ones, and reports each packet in one result. */
export class FlowTracker {
  flow: FlowPlan;
  readonly layout: Layout;
  /** Whether `progress` has changed since this was last cleared. */
  changed = false;
  readonly #history: NameHistory;
  readonly #periodNs: number;
  readonly #pending: PendingPolls;
  #through: number | null;
  /** These three are by colour. */
  #baselines: (Baseline | null)[];
  #opening: (Poll | undefined)[] = [];
  #closing: (Poll | undefined)[] = [];
  /** The block in which the last recheck found the ingress idle. A recheck reads the current block first. */
  #idleInBlock: number | null = null;
  /** The next result that reaches this block must hold both colours, as read from this block on. */
  #resumedAt = Infinity;

  constructor(flow: FlowPlan, layout: Layout, history: NameHistory, progress?: Progress) {
    this.flow = flow;
    this.layout = layout;
    this.#history = history;
    this.#periodNs = Number(flow.periodNs);
    this.#pending = new PendingPolls(flow, layout);
    this.#through = progress?.through ?? null;
    this.#baselines = progress?.baselines ?? [null, null];
  }

  get progress(): Progress {
    const { reportedUntilMs } = this.#history;
    return { name: this.flow.name, reportedUntilMs, through: this.#through, baselines: this.#baselines };
  }

  awaited(nowNs: bigint): string[] {
    return this.#pending.awaited(nowNs);
  }

  take({ kind, block }: CounterReport, point: number, read: PointReading, limits: WaitLimits): BlockResult[] {
    if (kind === 'opening' && this.#baselines[colourOf(block)]) this.#resume(block, point, read);
    else if (kind === 'opening') this.#open(block, point, read, limits);
    else if (kind === 'recheck') this.#recheck(block, point, read);
    else if (kind === 'closing') this.#takeClosing(block, point, read, limits);
    else {
      this.#pending.heard(point, block);
      if (!this.#isReported(block) && this.#pending.add(block, point, read, limits))
        return this.#reportAll(limits, false);
    }
    return [];
  }

  /** The ingress's queries about a block went unanswered. */
  takeUnanswered(block: number, limits: WaitLimits): BlockResult[] {
    const mayBeComplete = !this.#isReported(block) && this.#pending.addUnanswered(block, limits);
    return mayBeComplete ? this.#reportAll(limits, false) : [];
  }

  /** Distrusts whatever was counted before `timeNs` and is not yet reported. */
  distrust(flaw: string, timeNs: bigint): void {
    if (this.#history.reportedUntilMs > Number(timeNs / 1_000_000n)) return;
    this.#baselines = this.#baselines.map((baseline) => baseline && { points: baseline.points, flaw });
    this.#pending.keep(() => false);
    this.changed = true;
  }

  /** Whether reading the closing polls again could help: they are incomplete, or packets were still arriving. */
  get unsettled(): boolean {
    return [this.#closing[0], this.#closing[1]].some((poll) => {
      if (!poll?.points.every(Boolean)) return true;
      return !this.#isAtRest(poll) && !isSending(this.layout, poll, this.#periodNs);
    });
  }

  /** Reports all that the closing polls allow. Unless the flow has `ended`, the rest is left for later. */
  close(limits: WaitLimits, ended: boolean): BlockResult[] {
    const closing = this.#closing.filter((poll): poll is Poll => !!poll && hasEdges(this.layout, poll));
    this.#closing = [];
    this.#pending.stopWaitingForEgress(Infinity);
    const atRest = closing.filter((poll) => this.#isAtRest(poll));
    for (const poll of atRest) if (!this.#isReported(poll.block)) this.#pending.settle(poll);
    const results = this.#reportAll(limits, true);
    if (ended) return this.#withoutEmptyEnd([...results, ...this.#remainder(closing, atRest.length === 2)]);
    if (closing.length < 2) return results;

    const current = Math.max(...closing.map(({ block }) => block));
    // An earlier result took the current block's number, so what has come since takes the next.
    if (atRest.length === 2 && this.#mayReport && this.#firstFree === current + 1) {
      results.push(...this.#remainder(closing, true));
    }
    // The current block goes on. What else it marks joins the next result.
    if (this.#isReported(current)) this.#through = current - 1;
    return results;
  }

  get #mayReport(): boolean {
    return this.#history.trackers[0] === this;
  }

  get #firstFree(): number {
    const free = Math.ceil(this.#history.reportedUntilMs / (this.#periodNs / 1e6));
    return Math.max((this.#through ?? -1) + 1, free);
  }

  #isReported(block: number): boolean {
    return this.#through !== null && block <= this.#through;
  }

  #isAtRest(poll: Poll): boolean {
    return isAtRest(this.layout, poll, this.#periodNs);
  }

  #open(block: number, point: number, read: PointReading, limits: WaitLimits): void {
    const colour = colourOf(block);
    const poll = this.#opening[colour] ?? emptyPoll(this.layout, block, limits);
    this.#opening[colour] = poll;
    poll.points[point] ??= read;
    if (point === this.layout.edges.from[0] && this.#pending.all.length === 0) {
      this.#through = Math.max(this.#through ?? -1, block - 1);
    }
    if (!poll.points.every(Boolean)) return;
    this.#baselines[colour] = this.#openingBaseline(poll);
    this.#opening[colour] = undefined;
    this.changed = true;
  }

  /**
   * An agent has started again. If its wall clock is behind the last one's, it marks blocks that were marked
   * before, and neither colour's count is then that of one block. Their sum is right either way.
   */
  #resume(block: number, point: number, read: PointReading): void {
    if (!increase(this.#baselines[colourOf(block)]?.points[point], read)?.packets) return;
    this.#pending.keep((poll) => poll.block < block || !poll.points[point]);
    if (point === this.layout.edges.from[0]) this.#resumedAt = Math.min(this.#resumedAt, block);
  }

  /** A new flow starts after the last block in which it is known to have marked nothing, of either colour. */
  #recheck(block: number, point: number, read: PointReading): void {
    if (this.#history.reportedUntilMs > 0 || this.layout.edges.from.length > 1) return;
    const idle = increase(this.#baselines[colourOf(block)]?.points[point], read)?.packets === 0;
    if (idle && this.#idleInBlock === block + 1 && block > (this.#through ?? block)) {
      this.#through = block;
      this.#pending.keep((poll) => poll.block > block);
      this.changed = true;
    }
    this.#idleInBlock = idle ? block : null;
  }

  #takeClosing(block: number, point: number, read: PointReading, limits: WaitLimits): void {
    const colour = colourOf(block);
    if ((this.#closing[colour]?.block ?? -1) < block)
      this.#closing[colour] = emptyPoll(this.layout, block, limits);
    const poll = this.#closing[colour] as Poll;
    if (poll.block === block) poll.points[point] = read;
  }

  #openingBaseline(opening: Poll): Baseline {
    return baselineOf(opening, this.#isAtRest(opening) ? null : NOT_AT_REST);
  }

  /** What a poll of this block is counted from. An opening poll that lacks a transit node will do. */
  #baseline(block: number): Baseline {
    const opening = this.#opening[colourOf(block)];
    const known = this.#baselines[colourOf(block)];
    return known ?? (opening && hasEdges(this.layout, opening) ? this.#openingBaseline(opening) : UNREAD);
  }

  /** `last` says that no more readings will come. */
  #reportAll(limits: WaitLimits, last: boolean): BlockResult[] {
    const results: BlockResult[] = [];
    if (!this.#mayReport) return results;
    for (let ends = this.#nextEnd(limits, last); ends; ends = this.#nextEnd(limits, last))
      results.push(this.#report(ends));
    return results;
  }

  #nextEnd(limits: WaitLimits, last: boolean): Candidate[] | undefined {
    const complete = this.#pending.complete(limits, last);
    if (!complete[0]) return undefined;
    this.#through ??= complete[0].block - 1;
    const position = { through: this.#through, firstFree: this.#firstFree, resumedAt: this.#resumedAt };
    return findResultEnd(complete, position, (poll, afterSilence) => {
      const baseline = this.#baseline(poll.block);
      const evidence = { baseline, poll, next: this.#pending.after(poll), afterSilence, last };
      return { baseline, confirmation: confirm(this.layout, this.#periodNs, evidence) };
    });
  }

  #report(ends: Candidate[]): BlockResult {
    const flaws = ends.map((end) => flawOf(end)?.flaw ?? null);
    const last = (ends.at(-1) as Candidate).poll.block;
    const result = this.#result({
      first: this.#firstFree,
      last,
      parts: ends,
      flaw: flaws.find(Boolean) ?? null,
    });
    for (const [index, { poll }] of ends.entries()) {
      const colour = colourOf(poll.block);
      this.#baselines[colour] = baselineOf(poll, flaws[index] ?? null, this.#baselines[colour]);
      this.#opening[colour] = undefined;
    }
    this.#pending.reported(ends.map(({ poll }) => poll));
    return result;
  }

  #result(span: Span): BlockResult {
    this.#through = span.last;
    if (span.last >= this.#resumedAt) this.#resumedAt = Infinity;
    this.#history.reportedUntilMs = (span.last + 1) * (this.#periodNs / 1e6);
    this.changed = true;
    return blockResult(this.flow, this.layout, span);
  }

  /** Whatever the closing polls counted that no result holds yet. */
  #remainder(closing: Poll[], atRest: boolean): BlockResult[] {
    const first = this.#firstFree;
    const last = Math.max(first, ...[...closing, ...this.#pending.all].map(({ block }) => block));
    if (closing.length < 2) {
      const flaw = 'the flow was removed and could not be read a last time';
      return this.#through === null ? [] : [this.#result({ first, last, parts: [], flaw })];
    }
    const parts = closing.map((poll) => ({ baseline: this.#baseline(poll.block), poll }));
    const confirmations = parts.map((part) =>
      confirm(this.layout, this.#periodNs, { ...part, next: undefined, afterSilence: false, last: true }),
    );
    const flaw =
      confirmations.find((confirmation) => typeof confirmation === 'object')?.flaw ??
      (atRest ? null : 'the flow was removed while packets were on their way');
    const span = { first, last, parts, flaw };
    const { tx, rx } = blockResult(this.flow, this.layout, span);
    if (tx?.packets === 0 && rx?.packets === 0) return [];
    for (const poll of closing) this.#baselines[colourOf(poll.block)] = baselineOf(poll, flaw);
    this.#pending.keep(() => false);
    return [this.#result(span)];
  }

  /** Blocks that began after a flow's last packet are left to its successor. */
  #withoutEmptyEnd(results: BlockResult[]): BlockResult[] {
    const kept = results.findLastIndex(({ status, tx }) => status !== 'ok' || tx?.packets !== 0) + 1;
    const empty = results[kept];
    if (empty) this.#history.reportedUntilMs = Date.parse(empty.start);
    return results.slice(0, kept);
  }
}
