import type { Sample } from '../agent/samples.ts';
import { colourOf } from '../plan/forwarding.ts';
import type { FlowPlan } from '../plan/plan.ts';
import { blockResult, type Span } from './block.ts';
import type { Progress } from './checkpoint.ts';
import { type Baseline, baselineOf, increase, increases, type Observation, type Round } from './counters.ts';
import { type EgressReadings, egressObservation } from './egress-readings.ts';
import type { Layout } from './layout.ts';
import type { BlockResult } from './results.ts';
import { isAtRest, isSending, judge, type Verdict } from './verdict.ts';

/** What the series of one name share, since a flow that is changed or made again gets a new series. */
export interface Ledger {
  reportedUntilMs: number;
  /** Oldest first. Only the first may report. */
  series: Series[];
}

export interface Limits {
  nowNs: bigint;
  /** How many rounds may wait. Dropping the oldest costs resolution, never packets. */
  rounds: number;
}

/** Flawed rounds are merged in the hope of a sound one, which makes the whole span exact; but only so many. */
const FLAWED_ROUNDS_MERGED = 4;
/** Unconfirmed rounds are merged likewise. If this many go by, confirmation is not to be had and they stand. */
const UNCONFIRMED_ROUNDS_MERGED = 8;
/** How long the edges wait for a silent transit node before reporting without it. */
const PATIENCE = { periods: 5n, leastNs: 10_000_000_000n };

const UNREAD: Baseline = { points: [], flaw: 'the flow had not been read before' };
const NOT_AT_REST = 'measuring began while packets were on their way';

/** The readings of one flow, and the results they add up to. */
export class Series {
  flow: FlowPlan;
  readonly layout: Layout;
  readonly #ledger: Ledger;
  readonly #periodNs: number;
  #through: number | null;
  #baselines: (Baseline | null)[];
  /** In order of block. */
  #rounds: Round[] = [];
  /** By colour. */
  #opening: (Round | undefined)[] = [];
  #closing: (Round | undefined)[] = [];
  /** What the last recheck found. The current block's comes first. */
  #idleInBlock: number | null = null;
  /** By point: the latest block that it has been read for. */
  readonly #lastRead: number[];
  /** The transit points that results are going without, until they are heard from again. */
  readonly #silent = new Set<number>();
  /** The egress's point, if it is both queried and read by its own agent. */
  readonly #readTwice: number | null;
  /** The next result that reaches this block must hold both colours, as read from this block on. */
  #resumedAt = Infinity;
  /** Whether `progress` has changed since this was last cleared. */
  changed = false;

  constructor(flow: FlowPlan, layout: Layout, ledger: Ledger, progress?: Progress) {
    this.flow = flow;
    this.layout = layout;
    this.#ledger = ledger;
    this.#periodNs = Number(flow.periodNs);
    this.#through = progress?.through ?? null;
    this.#baselines = progress?.baselines ?? [null, null];
    this.#lastRead = layout.nodes.map(() => -Infinity);
    const ours = flow.marking === 'sfl' && flow.nodes.includes(layout.edges.toName);
    this.#readTwice = ours ? (layout.edges.to[0] as number) : null;
  }

  get progress(): Progress {
    const { reportedUntilMs } = this.#ledger;
    return { name: this.flow.name, reportedUntilMs, through: this.#through, baselines: this.#baselines };
  }

  /** The nodes that have not been read for the latest block whose time for reading was over at `nowNs`. */
  awaited(nowNs: bigint): string[] {
    const due = Number(nowNs / this.flow.periodNs) - 2;
    return this.layout.nodes.filter((_, point) => (this.#lastRead[point] as number) < due);
  }

  take({ kind, block }: Sample, point: number, observation: Observation, limits: Limits): BlockResult[] {
    const begin = (): Round => this.#newRound(block, limits);
    const colour = colourOf(block);
    if (kind === 'opening') {
      if (this.#baselines[colour]) this.#resume(block, point, observation);
      else {
        this.#opening[colour] ??= begin();
        this.#open(this.#opening[colour], block, point, observation);
      }
      return [];
    }
    if (kind === 'recheck') {
      this.#recheck(block, point, observation);
      return [];
    }
    if (kind === 'closing') {
      if ((this.#closing[colour]?.block ?? -1) < block) this.#closing[colour] = begin();
      const round = this.#closing[colour] as Round;
      if (round.block === block) round.points[point] = observation;
      return [];
    }
    this.#silent.delete(point);
    this.#lastRead[point] = Math.max(this.#lastRead[point] as number, block);
    return this.#addToRound(block, limits, (round) => {
      if (point !== this.#readTwice) round.points[point] ??= observation;
      else this.#addToEgress(round, observation.reading.far ? { answer: observation } : { own: observation });
    });
  }

  /** The ingress's queries about a block went unanswered. */
  takeUnanswered(block: number, limits: Limits): BlockResult[] {
    return this.#addToRound(block, limits, (round) => this.#addToEgress(round, { unanswered: true }));
  }

  /** Distrusts whatever was counted before `timeNs` and is not yet reported. */
  spoil(flaw: string, timeNs: bigint): void {
    if (this.#ledger.reportedUntilMs > Number(timeNs / 1_000_000n)) return;
    this.#baselines = this.#baselines.map((baseline) => baseline && { points: baseline.points, flaw });
    this.#rounds = [];
    this.changed = true;
  }

  /** Whether reading the closing rounds again could help: they are incomplete, or packets were still arriving. */
  get unsettled(): boolean {
    return [this.#closing[0], this.#closing[1]].some((round) => {
      if (!round?.points.every(Boolean)) return true;
      return !isAtRest(this.layout, round, this.#periodNs) && !isSending(this.layout, round, this.#periodNs);
    });
  }

  /** Reports all that the closing rounds allow. Unless the flow has `ended`, the rest is left for later. */
  close(limits: Limits, ended: boolean): BlockResult[] {
    const closing = this.#closing.filter((round): round is Round => !!round && this.#hasEdges(round));
    this.#closing = [];
    this.#stopWaitingForEgress(Infinity);
    const usable = closing.filter((round) => isAtRest(this.layout, round, this.#periodNs));
    for (const round of usable) {
      if (this.#through !== null && round.block <= this.#through) continue;
      // If nothing has come since the block was read, that reading stands: it has all the delay batches.
      const read = this.#rounds.find(({ block }) => block === round.block);
      const stands = read && increases(read.points, round).every((count) => count?.packets === 0);
      this.#rounds = this.#rounds.filter((other) => other !== read);
      this.#insert({ ...(stands ? read : round), settled: true });
    }
    const results = this.#advance(limits, true);
    const current = Math.max(...closing.map(({ block }) => block));
    if (ended) {
      return this.#withoutEmptyEnd([...results, ...this.#remainder(closing, usable.length === 2)]);
    }
    if (closing.length < 2) return results;
    // An earlier result took the current block's number, so what has come since takes the next.
    if (usable.length === 2 && this.#ledger.series[0] === this && this.#firstUnreported === current + 1) {
      results.push(...this.#remainder(closing, true));
    }
    // The current block goes on. What else it marks joins the next result.
    if (this.#through !== null && this.#through >= current) this.#through = current - 1;
    return results;
  }

  /** Blocks that began after a flow's last packet are left to its successor. */
  #withoutEmptyEnd(results: BlockResult[]): BlockResult[] {
    const kept = results.findLastIndex(({ status, tx }) => status !== 'ok' || tx?.packets !== 0) + 1;
    const empty = results[kept];
    if (empty) this.#ledger.reportedUntilMs = Date.parse(empty.start);
    return results.slice(0, kept);
  }

  #newRound(block: number, { nowNs }: Limits): Round {
    return { block, points: this.layout.nodes.map(() => undefined), begunNs: nowNs };
  }

  #addToRound(block: number, limits: Limits, add: (round: Round) => void): BlockResult[] {
    if (this.#through !== null && block <= this.#through) return [];
    const round =
      this.#rounds.findLast((other) => other.block === block) ?? this.#insert(this.#newRound(block, limits));
    add(round);
    if (this.#rounds.length > limits.rounds) this.#rounds.shift();
    return this.#stopWaitingForEgress(block) || this.#hasEdges(round) ? this.#advance(limits, false) : [];
  }

  #addToEgress(round: Round, more: EgressReadings): void {
    if (this.#readTwice === null || round.settled) return;
    round.egress = { ...more, ...round.egress };
    round.points[this.#readTwice] = egressObservation(round.egress);
  }

  /** Lets the rounds before `block` do with one reading of the egress. True if any had been waiting. */
  #stopWaitingForEgress(block: number): boolean {
    const point = this.#readTwice;
    if (point === null) return false;
    const waiting = this.#rounds.filter(
      (round) => round.block < block && !round.points[point] && !round.egress?.late,
    );
    for (const round of waiting) this.#addToEgress(round, { late: true });
    return waiting.length > 0;
  }

  /**
   * An agent has started again. If its wall clock is behind the last one's, it marks blocks that were marked
   * before, and neither colour's count is then that of one block. Their sum is right either way.
   */
  #resume(block: number, point: number, observation: Observation): void {
    if (!increase(this.#baselines[colourOf(block)]?.points[point], observation)?.packets) return;
    this.#rounds = this.#rounds.filter((round) => round.block < block || !round.points[point]);
    if (point === this.layout.edges.from[0]) this.#resumedAt = Math.min(this.#resumedAt, block);
  }

  #open(round: Round, block: number, point: number, observation: Observation): void {
    round.points[point] ??= observation;
    if (point === this.layout.edges.from[0] && this.#rounds.length === 0) {
      this.#through = Math.max(this.#through ?? -1, block - 1);
    }
    if (!round.points.every(Boolean)) return;
    const flaw = isAtRest(this.layout, round, this.#periodNs) ? null : NOT_AT_REST;
    this.#baselines[colourOf(block)] = baselineOf(round, flaw);
    this.#opening[colourOf(block)] = undefined;
    this.changed = true;
  }

  /** A new flow starts after the last block in which it is known to have marked nothing, of either colour. */
  #recheck(block: number, point: number, observation: Observation): void {
    if (this.#ledger.reportedUntilMs > 0 || this.layout.edges.from.length > 1) return;
    const idle = increase(this.#baselines[colourOf(block)]?.points[point], observation)?.packets === 0;
    if (idle && this.#idleInBlock === block + 1 && block > (this.#through ?? block)) {
      this.#through = block;
      this.#rounds = this.#rounds.filter((round) => round.block > block);
      this.changed = true;
    }
    this.#idleInBlock = idle ? block : null;
  }

  #insert(round: Round): Round {
    this.#rounds.splice(this.#rounds.findLastIndex(({ block }) => block < round.block) + 1, 0, round);
    return round;
  }

  #hasEdges({ points }: Round): boolean {
    const { from, to } = this.layout.edges;
    return from.every((point) => points[point]) && to.every((point) => points[point]);
  }

  /** A node that has reported a later round has missed this one for good, and merging keeps its hops exact. */
  #isComplete(round: Round, limits: Limits, last: boolean): boolean {
    if (round.points.every(Boolean)) return true;
    if (!this.#hasEdges(round)) return false;
    const waitedNs = limits.nowNs - round.begunNs;
    const impatient = waitedNs >= PATIENCE.leastNs && waitedNs >= PATIENCE.periods * this.flow.periodNs;
    const givenUp = round.points.every((point, index) => point || this.#silent.has(index));
    if (!impatient && !givenUp && !last && this.#rounds.length < limits.rounds) return false;
    const later = this.#rounds.filter(({ block }) => block > round.block);
    return round.points.every((point, index) => point || later.every(({ points }) => !points[index]));
  }

  #baseline(block: number): Baseline {
    const opening = this.#opening[colourOf(block)];
    const known = this.#baselines[colourOf(block)];
    if (known || !opening || !this.#hasEdges(opening)) return known ?? UNREAD;
    return baselineOf(opening, isAtRest(this.layout, opening, this.#periodNs) ? null : NOT_AT_REST);
  }

  get #firstUnreported(): number {
    const free = Math.ceil(this.#ledger.reportedUntilMs / (this.#periodNs / 1e6));
    return Math.max((this.#through ?? -1) + 1, free);
  }

  #advance(limits: Limits, last: boolean): BlockResult[] {
    const results: BlockResult[] = [];
    if (this.#ledger.series[0] !== this) return results;
    for (let result = this.#cut(limits, last); result; result = this.#cut(limits, last)) results.push(result);
    return results;
  }

  /** Reports up to the earliest block at which both colours are accounted for. */
  #cut(limits: Limits, last: boolean): BlockResult | undefined {
    const rounds = this.#rounds.filter((round) => this.#isComplete(round, limits, last));
    let previous: { round: Round; verdict: Verdict } | undefined;
    let [flawed, unconfirmed, lastSilent] = [0, 0, -Infinity];
    for (const round of rounds) {
      this.#through ??= round.block - 1;
      const next = this.#rounds.find(
        (other) =>
          other.block > round.block &&
          colourOf(other.block) === colourOf(round.block) &&
          this.#hasEdges(other),
      );
      const alone = round.block === this.#through + 1;
      const paired = previous?.round.block === round.block - 1 ? previous : undefined;
      if (!alone && !paired) lastSilent = round.block - 1;
      const verdict = judge(this.layout, this.#periodNs, {
        baseline: this.#baseline(round.block),
        round,
        next,
        afterSilence: round.block <= lastSilent + 2,
        last,
      });
      if (verdict === 'undecided') return undefined;
      if (verdict === 'unconfirmed') unconfirmed++;
      else if (verdict !== 'sound') flawed++;

      const current = { round, verdict };
      // A settled round that no other follows is the last that a stopping controller can report.
      const single = alone && (round.block < this.#resumedAt || (round.settled && round === rounds.at(-1)));
      const ends = single ? [current] : paired && round.block !== this.#resumedAt ? [paired, current] : [];
      previous = current;
      if (ends.length === 0 || round.block < this.#firstUnreported) continue;
      const lenient = unconfirmed >= UNCONFIRMED_ROUNDS_MERGED;
      const sound = ends.every(
        (end) => end.verdict === 'sound' || (lenient && end.verdict === 'unconfirmed'),
      );
      const hopeless = ends.some(
        (end) =>
          this.#baseline(end.round.block).flaw !== null ||
          (typeof end.verdict === 'object' && end.verdict.lasting),
      );
      const exhausted = flawed >= FLAWED_ROUNDS_MERGED && ends.some((end) => typeof end.verdict === 'object');
      if (sound || hopeless || exhausted) return this.#report(ends);
    }
    return undefined;
  }

  #report(ends: { round: Round; verdict: Verdict }[]): BlockResult {
    const flaws = ends.map(({ verdict }) => (typeof verdict === 'object' ? verdict.flaw : null));
    const parts = ends.map(({ round }) => ({ baseline: this.#baseline(round.block), round }));
    const last = Math.max(...ends.map(({ round }) => round.block));
    const result = this.#result({
      first: this.#firstUnreported,
      last,
      parts,
      flaw: flaws.find(Boolean) ?? null,
    });
    for (const [index, { round }] of ends.entries()) {
      const colour = colourOf(round.block);
      this.#baselines[colour] = baselineOf(round, flaws[index] ?? null, this.#baselines[colour]);
      this.#opening[colour] = undefined;
      for (const [point, read] of round.points.entries()) {
        if (!read && (this.#lastRead[point] as number) < round.block) this.#silent.add(point);
      }
    }
    this.#rounds = this.#rounds.filter(({ block }) => block > last);
    return result;
  }

  #result(span: Span): BlockResult {
    this.#through = span.last;
    if (span.last >= this.#resumedAt) this.#resumedAt = Infinity;
    this.#ledger.reportedUntilMs = (span.last + 1) * (this.#periodNs / 1e6);
    this.changed = true;
    return blockResult(this.flow, this.layout, span);
  }

  /** Whatever the closing rounds counted that no result holds yet. */
  #remainder(closing: Round[], atRest: boolean): BlockResult[] {
    const first = this.#firstUnreported;
    const last = Math.max(first, ...[...closing, ...this.#rounds].map(({ block }) => block));
    if (closing.length < 2) {
      if (this.#through === null) return [];
      return [
        this.#result({
          first,
          last,
          parts: [],
          flaw: 'the flow was removed and could not be read a last time',
        }),
      ];
    }
    const parts = closing.map((round) => ({ baseline: this.#baseline(round.block), round }));
    const flaws = parts.map((part) =>
      judge(this.layout, this.#periodNs, { ...part, next: undefined, afterSilence: false, last: true }),
    );
    const flaw =
      flaws.find((verdict) => typeof verdict === 'object')?.flaw ??
      (atRest ? null : 'the flow was removed while packets were on their way');
    const span = { first, last, parts, flaw };
    const { tx, rx } = blockResult(this.flow, this.layout, span);
    if (tx?.packets === 0 && rx?.packets === 0) return [];
    for (const round of closing) this.#baselines[colourOf(round.block)] = baselineOf(round, flaw);
    this.#rounds = [];
    return [this.#result(span)];
  }
}
