import type { Sample } from '../agent/samples.ts';
import { colourOf } from '../plan/forwarding.ts';
import type { FlowPlan } from '../plan/plan.ts';
import { blockResult, type Span } from './block.ts';
import type { Progress } from './checkpoint.ts';
import { type Baseline, baselineOf, increase, increases, type Observation, type Round } from './counters.ts';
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
  /** Whether `progress` has changed since this was last cleared. */
  changed = false;

  constructor(flow: FlowPlan, layout: Layout, ledger: Ledger, progress?: Progress) {
    this.flow = flow;
    this.layout = layout;
    this.#ledger = ledger;
    this.#periodNs = Number(flow.periodNs);
    this.#through = progress?.through ?? null;
    this.#baselines = progress?.baselines ?? [null, null];
  }

  get progress(): Progress {
    const { reportedUntilMs } = this.#ledger;
    return { name: this.flow.name, reportedUntilMs, through: this.#through, baselines: this.#baselines };
  }

  /** The nodes that the newest round still lacks, once more rounds wait than a loss would explain. */
  get awaited(): string[] {
    if (this.#rounds.length < 4) return [];
    const recent = this.#rounds.slice(-3);
    return this.layout.nodes.filter((_, point) => recent.every((round) => !round.points[point]));
  }

  take({ kind, block }: Sample, point: number, observation: Observation, limits: Limits): BlockResult[] {
    const begin = (): Round => ({
      block,
      points: this.layout.nodes.map(() => undefined),
      begunNs: limits.nowNs,
    });
    const colour = colourOf(block);
    if (kind === 'opening') {
      if (this.#baselines[colour]) return [];
      this.#opening[colour] ??= begin();
      this.#open(this.#opening[colour], block, point, observation);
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
    if (this.#through !== null && block <= this.#through) return [];
    const round = this.#rounds.findLast((other) => other.block === block) ?? this.#insert(begin());
    round.points[point] ??= observation;
    if (this.#rounds.length > limits.rounds) this.#rounds.shift();
    return this.#hasEdges(round) ? this.#advance(limits, false) : [];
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
    if (!impatient && !last && this.#rounds.length < limits.rounds) return false;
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
      const ends = alone ? [current] : paired ? [paired, current] : [];
      previous = current;
      if (ends.length === 0 || round.block < this.#firstUnreported) continue;
      const lenient = unconfirmed >= UNCONFIRMED_ROUNDS_MERGED;
      const sound = ends.every(
        (end) => end.verdict === 'sound' || (lenient && end.verdict === 'unconfirmed'),
      );
      const hopeless = ends.some((end) => this.#baseline(end.round.block).flaw !== null);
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
    }
    this.#rounds = this.#rounds.filter(({ block }) => block > last);
    return result;
  }

  #result(span: Span): BlockResult {
    this.#through = span.last;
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
