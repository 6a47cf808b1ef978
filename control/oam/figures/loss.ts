import { larger, smaller } from '../../base/bigints.ts';
import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import { formatDuration } from '../../config/units.ts';
import type { LossInterval } from '../../model/session-results.ts';
import { FirstCountCheck } from './first-count.ts';

export interface LossLimits {
  /** How long a missing packet may still turn up. */
  reorderWindowNs: bigint;
  /** MaxLMInterval (RFC 6374 §2.2). By default it follows from the counters' width. */
  maxIntervalNs?: bigint;
  /** MaxLMIntervalLoss (RFC 6374 §4.2.10). */
  maxLoss?: bigint;
  /** The directions in which the counted data also takes routes that the messages do not. */
  multipath?: ('forward' | 'reverse')[];
}

/** The two counters that one message took in one direction. */
export interface CounterPair {
  sent: bigint;
  received: bigint;
  bits: 32 | 64;
  octets: boolean;
  /** The counters count the session's own messages. */
  inferred: boolean;
  /** When it was at this node. Unless `timed`, only roughly. */
  timeNs: bigint;
  timed: boolean;
  /** How long it took, plus any constant. Data may have overtaken a slow one. */
  transitNs?: bigint;
}

export interface LossOutcome {
  interval: LossInterval | null;
  /** Why something was left out. */
  reason?: string;
  /** The counters broke off, so those of the other direction are suspect too. */
  restarted?: true;
}

/** Counts since the first pair, which do not wrap. */
export interface Total {
  sent: bigint;
  lost: bigint;
  /** In inferred mode, what was sent in messages that gave no pair. Any of them may be merely late. */
  unanswered: bigint;
  pairs: number;
  timeNs: bigint;
}

const startAt = (timeNs: bigint): Total => ({ sent: 0n, lost: 0n, unanswered: 0n, pairs: 0, timeNs });

const NOTHING_YET: LossOutcome = { interval: null };
/**
 * After this many counter pairs in a row that go backwards or show a surplus, the counters are taken to have
 * moved for good.
 */
const PAIRS_BEFORE_RESTART = 3;
/** On a multipath channel, how long the counters must stand still to show that nothing is on its way. */
const SHORTEST_REST_NS = SECOND_NS;
const NOT_AT_REST =
  'the counted packets take several routes, so their loss is known only when they pause; give each segment list one route and a PSID of its own, measure a flow, or use mode: inferred';
const OVERTAKEN = 'packets may have overtaken the message that counting began with';
const SURPLUS = 'more was received than sent: packets were reordered or repeated';
/** On a channel that reorders, how many later pairs must also show a loss. */
const CONFIRMING_PAIRS = 8;
const LINE_BITS_PER_NS = 100n;
const SHORTEST_FRAME_OCTETS = 64n;

/** Differences are signed, so a counter may advance by half its range. */
function wrapTimeNs({ bits, octets }: CounterPair): bigint {
  return ((1n << BigInt(bits - 1)) * 8n * (octets ? 1n : SHORTEST_FRAME_OCTETS)) / LINE_BITS_PER_NS;
}

/**
 * Loss in one direction (RFC 6374 §2.2, §4.2.10). A message that overtakes data makes it look lost, so a
 * shortfall is reported only once it has lasted for the reorder window.
 */
export class LossTracker {
  readonly #limits: LossLimits;
  readonly #multipath: boolean;
  #last: { pair: CounterPair; total: Total } | null = null;
  /** Where the last reported interval ended. */
  #base = startAt(0n);
  #firstCount: FirstCountCheck | null = null;
  /** On a multipath channel: since when the counters have stood still, and whether the base was taken at rest. */
  #stillSinceNs = 0n;
  #baseAtRest = false;
  /** Pairs past the base that show loss, oldest first, with `lost` never falling. */
  #unconfirmed: Total[] = [];
  /** A run of pairs that show more received than sent. */
  #surplus: Total[] = [];
  #backwards = 0;
  /** A shortfall has been seen to shrink, so something was overtaken or repeated. */
  #reorders = false;
  /** The smallest step of the transmit counter, which in inferred mode is one message. */
  #messageSize: bigint | null = null;

  constructor(limits: LossLimits, direction: 'forward' | 'reverse') {
    this.#limits = limits;
    this.#multipath = limits.multipath?.includes(direction) ?? false;
  }

  /** Discards the LM state: the next pair only starts an interval. */
  reset(): void {
    this.#last = null;
  }

  /** `final`: no later pair will come to confirm a loss. */
  add(pair: CounterPair, final = false): LossOutcome {
    if (!this.#last) return this.#start(pair);
    const { pair: previous, total: before } = this.#last;
    const bits = Math.min(pair.bits, previous.bits);
    const sent = BigInt.asIntN(bits, pair.sent - previous.sent);
    const received = BigInt.asIntN(bits, pair.received - previous.received);
    const maxIntervalNs = this.#limits.maxIntervalNs ?? wrapTimeNs(pair.bits === bits ? pair : previous);

    if (pair.timeNs - previous.timeNs > maxIntervalNs) {
      const limit = formatDuration(maxIntervalNs - (maxIntervalNs % MILLISECOND_NS));
      return this.#breakOff(
        pair,
        `no response within maxLmInterval (${limit}), so counters may have wrapped`,
      );
    }
    if (sent < 0n && ++this.#backwards < PAIRS_BEFORE_RESTART) return NOTHING_YET;
    if (sent < 0n || received < 0n) return this.#breakOff(pair, 'a counter went backwards');
    if (this.#limits.maxLoss !== undefined && sent - received > this.#limits.maxLoss) {
      return this.#breakOff(pair, `${sent - received} missing is more than maxLmIntervalLoss`);
    }

    if (sent > 0n) this.#messageSize = pair.octets ? smaller(this.#messageSize, sent) : 1n;
    const total: Total = {
      sent: before.sent + sent,
      lost: before.lost + sent - received,
      unanswered: before.unanswered + (pair.inferred ? larger(sent - (this.#messageSize ?? 0n), 0n) : 0n),
      pairs: before.pairs + 1,
      timeNs: pair.timeNs,
    };
    if (total.sent - this.#base.sent > Number.MAX_SAFE_INTEGER) {
      return this.#breakOff(pair, 'a counter advanced by more than 2^53');
    }
    this.#last = { pair, total };
    this.#backwards = 0;
    if (sent > 0n || received > 0n) this.#stillSinceNs = pair.timeNs;
    if (this.#multipath && !pair.inferred) return this.#addAtRest(total, pair);
    this.#reorders ||= total.lost < before.lost;
    return this.#addInOrder(total, pair, final);
  }

  #addInOrder(total: Total, pair: CounterPair, final: boolean): LossOutcome {
    const messageSize = Number(this.#messageSize ?? 1n);
    const firstCount =
      this.#firstCount?.check({
        base: this.#base,
        total,
        pair,
        reorders: this.#reorders,
        messageSize,
        final,
      }) ?? 'sound';
    while ((this.#unconfirmed.at(-1)?.lost ?? total.lost) > total.lost) this.#unconfirmed.pop();
    if (total.lost < this.#base.lost) return this.#noteSurplus(total, pair);
    this.#surplus = [];
    this.#unconfirmed.push(total);

    if (firstCount === 'doubtful') return NOTHING_YET;
    if (firstCount !== 'sound') {
      const base = firstCount.overtakenUntil;
      this.#base = base;
      this.#unconfirmed = this.#unconfirmed.filter(
        ({ pairs, lost }) => pairs > base.pairs && lost >= base.lost,
      );
      this.#firstCount = new FirstCountCheck(firstCount.transitNs);
    }
    const confirming = this.#reorders && !pair.inferred && !final ? CONFIRMING_PAIRS : 0;
    const lost = final && !this.#reorders ? total.lost : this.#surelyLost(total, confirming);
    return { interval: this.#report(lost, pair), ...(firstCount !== 'sound' && { reason: OVERTAKEN }) };
  }

  /**
   * Data on a slower route than the messages' is always partly on its way, and looks lost for as long as it flows
   * (RFC 6374 §2.9.4). So on a multipath channel an interval begins and ends where the traffic has paused.
   */
  #addAtRest(total: Total, pair: CounterPair): LossOutcome {
    const base = this.#base;
    const unchanged = total.sent === base.sent && total.lost === base.lost;
    const restNs = larger(this.#limits.reorderWindowNs, SHORTEST_REST_NS);
    if (pair.timeNs - this.#stillSinceNs < restNs && !(unchanged && this.#baseAtRest)) {
      return unchanged ? NOTHING_YET : { interval: null, reason: NOT_AT_REST };
    }
    if (this.#baseAtRest && total.lost >= base.lost) {
      this.#unconfirmed = [total];
      return { interval: this.#report(total.lost, pair) };
    }
    const reason = this.#baseAtRest ? SURPLUS : undefined;
    this.#base = total;
    this.#baseAtRest = true;
    return { interval: null, reason };
  }

  #start(pair: CounterPair): LossOutcome {
    this.#base = startAt(pair.timeNs);
    this.#checkFirstCount(pair);
    this.#last = { pair, total: this.#base };
    this.#stillSinceNs = pair.timeNs;
    this.#baseAtRest = pair.sent === 0n && pair.received === 0n;
    this.#unconfirmed = [];
    this.#surplus = [];
    this.#backwards = 0;
    return NOTHING_YET;
  }

  #breakOff(pair: CounterPair, reason: string): LossOutcome {
    this.#start(pair);
    return { interval: null, reason, restarted: true };
  }

  #checkFirstCount({ transitNs }: CounterPair): void {
    this.#firstCount = transitNs === undefined ? null : new FirstCountCheck(transitNs);
  }

  #noteSurplus(total: Total, pair: CounterPair): LossOutcome {
    const surplus = this.#surplus;
    surplus.push(total);
    const lastedNs = total.timeNs - (surplus[0] as Total).timeNs;
    if (surplus.length >= PAIRS_BEFORE_RESTART && lastedNs >= this.#limits.reorderWindowNs) {
      // Counting starts again from the smallest surplus. That can hide a loss, but cannot invent one.
      this.#base = surplus.reduce((best, each) => (each.lost >= best.lost ? each : best));
      this.#surplus = [];
      this.#checkFirstCount(pair);
    }
    return { interval: null, reason: SURPLUS };
  }

  /** What has been missing for too long to turn up now. */
  #surelyLost(latest: Total, confirming: number): bigint {
    const settledNs = latest.timeNs - this.#limits.reorderWindowNs;
    const lastPair = latest.pairs - confirming;
    const settled = this.#unconfirmed.findLast(
      ({ timeNs, pairs }) => timeNs <= settledNs && pairs <= lastPair,
    );
    if (!settled) return this.#base.lost;
    // Newer messages that are late could be standing in for older ones that have turned up since.
    return larger(
      this.#base.lost,
      smaller(settled.lost, latest.lost - (latest.unanswered - settled.unanswered)),
    );
  }

  /** Reports up to the last pair that shows no more than `lost`. */
  #report(lost: bigint, { timed }: CounterPair): LossInterval | null {
    const base = this.#base;
    const count = this.#unconfirmed.findLastIndex((total) => total.lost <= lost) + 1;
    const end = this.#unconfirmed.splice(0, count).at(-1);
    if (!end) return null;
    this.#base = end;
    if (end.lost > base.lost) this.#firstCount = null;

    const sent = Number(end.sent - base.sent);
    const received = sent - Number(end.lost - base.lost);
    const durationNs = timed && end.timeNs > base.timeNs ? Number(end.timeNs - base.timeNs) : null;
    const perSecond = (units: number): number | null => durationNs && (units * 1e9) / durationNs;
    return {
      sent,
      received,
      lost: sent - received,
      durationNs,
      offeredPerSecond: perSecond(sent),
      deliveredPerSecond: perSecond(received),
    };
  }
}
