import { MILLISECOND_NS, SECOND_NS } from '../base/clock.ts';
import { formatDuration } from '../plan/units.ts';
import { larger, smaller } from './bigints.ts';
import { OriginCheck } from './loss-origin.ts';
import type { LossInterval } from './results.ts';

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
export interface LossPoint {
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

/** Counts since the first point, which do not wrap. */
export interface Total {
  sent: bigint;
  lost: bigint;
  /** In inferred mode, what was sent in messages that gave no point. Any of them may be merely late. */
  unheard: bigint;
  points: number;
  timeNs: bigint;
}

const startAt = (timeNs: bigint): Total => ({ sent: 0n, lost: 0n, unheard: 0n, points: 0, timeNs });

const NOTHING_YET: LossOutcome = { interval: null };
/** After this many odd points in a row, the counters are taken to have moved for good. */
const PATIENCE = 3;
/** On a multipath channel, how long the counters must stand still to show that nothing is on its way. */
const SHORTEST_REST_NS = SECOND_NS;
const NOT_AT_REST =
  'the counted packets take several routes, so their loss is known only when they pause; give each segment list one route and a PSID of its own, measure a flow, or use mode: inferred';
const OVERTAKEN = 'packets may have overtaken the message that counting began with';
const SURPLUS = 'more was received than sent: packets were reordered or repeated';
/** On a channel that reorders, how many later points must also show a loss. */
const WITNESSES = 8;
const LINE_BITS_PER_NS = 100n;
const SHORTEST_FRAME_OCTETS = 64n;

/** Differences are signed, so a counter may advance by half its range. */
function wrapTimeNs({ bits, octets }: LossPoint): bigint {
  return ((1n << BigInt(bits - 1)) * 8n * (octets ? 1n : SHORTEST_FRAME_OCTETS)) / LINE_BITS_PER_NS;
}

/**
 * Loss in one direction (RFC 6374 §2.2, §4.2.10). A message that overtakes data makes it look lost, so a
 * shortfall is reported only once it has lasted for the reorder window.
 */
export class LossTracker {
  readonly #limits: LossLimits;
  readonly #multipath: boolean;
  #last: { point: LossPoint; total: Total } | null = null;
  /** Where the last reported interval ended. */
  #base = startAt(0n);
  #origin: OriginCheck | null = null;
  /** On a multipath channel: since when the counters have stood still, and whether the base was taken at rest. */
  #stillSinceNs = 0n;
  #baseAtRest = false;
  /** Points past the base that show loss, oldest first, with `lost` never falling. */
  #unconfirmed: Total[] = [];
  /** A run of points that show more received than sent. */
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

  /** Discards the LM state: the next point only starts an interval. */
  reset(): void {
    this.#last = null;
  }

  /** `final`: no later point will come to confirm a loss. */
  add(point: LossPoint, final = false): LossOutcome {
    if (!this.#last) return this.#start(point);
    const { point: previous, total: before } = this.#last;
    const bits = Math.min(point.bits, previous.bits);
    const sent = BigInt.asIntN(bits, point.sent - previous.sent);
    const received = BigInt.asIntN(bits, point.received - previous.received);
    const maxIntervalNs = this.#limits.maxIntervalNs ?? wrapTimeNs(point.bits === bits ? point : previous);

    if (point.timeNs - previous.timeNs > maxIntervalNs) {
      const limit = formatDuration(maxIntervalNs - (maxIntervalNs % MILLISECOND_NS));
      return this.#breakOff(
        point,
        `no response within maxLmInterval (${limit}), so counters may have wrapped`,
      );
    }
    if (sent < 0n && ++this.#backwards < PATIENCE) return NOTHING_YET;
    if (sent < 0n || received < 0n) return this.#breakOff(point, 'a counter went backwards');
    if (this.#limits.maxLoss !== undefined && sent - received > this.#limits.maxLoss) {
      return this.#breakOff(point, `${sent - received} missing is more than maxLmIntervalLoss`);
    }

    if (sent > 0n) this.#messageSize = point.octets ? smaller(this.#messageSize, sent) : 1n;
    const total: Total = {
      sent: before.sent + sent,
      lost: before.lost + sent - received,
      unheard: before.unheard + (point.inferred ? larger(sent - (this.#messageSize ?? 0n), 0n) : 0n),
      points: before.points + 1,
      timeNs: point.timeNs,
    };
    if (total.sent - this.#base.sent > Number.MAX_SAFE_INTEGER) {
      return this.#breakOff(point, 'a counter advanced by more than 2^53');
    }
    this.#last = { point, total };
    this.#backwards = 0;
    if (sent > 0n || received > 0n) this.#stillSinceNs = point.timeNs;
    if (this.#multipath && !point.inferred) return this.#addAtRest(total, point);
    this.#reorders ||= total.lost < before.lost;
    return this.#addInOrder(total, point, final);
  }

  #addInOrder(total: Total, point: LossPoint, final: boolean): LossOutcome {
    const messageSize = Number(this.#messageSize ?? 1n);
    const origin =
      this.#origin?.judge({ base: this.#base, total, point, reorders: this.#reorders, messageSize, final }) ??
      'sound';
    while ((this.#unconfirmed.at(-1)?.lost ?? total.lost) > total.lost) this.#unconfirmed.pop();
    if (total.lost < this.#base.lost) return this.#noteSurplus(total, point);
    this.#surplus = [];
    this.#unconfirmed.push(total);

    if (origin === 'doubtful') return NOTHING_YET;
    if (origin !== 'sound') {
      const base = origin.overtakenUntil;
      this.#base = base;
      this.#unconfirmed = this.#unconfirmed.filter(
        ({ points, lost }) => points > base.points && lost >= base.lost,
      );
      this.#origin = new OriginCheck(origin.transitNs);
    }
    const witnesses = this.#reorders && !point.inferred && !final ? WITNESSES : 0;
    const lost = final && !this.#reorders ? total.lost : this.#surelyLost(total, witnesses);
    return { interval: this.#report(lost, point), ...(origin !== 'sound' && { reason: OVERTAKEN }) };
  }

  /**
   * Data on a slower route than the messages' is always partly on its way, and looks lost for as long as it flows
   * (RFC 6374 §2.9.4). So on a multipath channel an interval begins and ends where the traffic has paused.
   */
  #addAtRest(total: Total, point: LossPoint): LossOutcome {
    const base = this.#base;
    const unchanged = total.sent === base.sent && total.lost === base.lost;
    const restNs = larger(this.#limits.reorderWindowNs, SHORTEST_REST_NS);
    if (point.timeNs - this.#stillSinceNs < restNs && !(unchanged && this.#baseAtRest)) {
      return unchanged ? NOTHING_YET : { interval: null, reason: NOT_AT_REST };
    }
    if (this.#baseAtRest && total.lost >= base.lost) {
      this.#unconfirmed = [total];
      return { interval: this.#report(total.lost, point) };
    }
    const reason = this.#baseAtRest ? SURPLUS : undefined;
    this.#base = total;
    this.#baseAtRest = true;
    return { interval: null, reason };
  }

  #start(point: LossPoint): LossOutcome {
    this.#base = startAt(point.timeNs);
    this.#checkOrigin(point);
    this.#last = { point, total: this.#base };
    this.#stillSinceNs = point.timeNs;
    this.#baseAtRest = point.sent === 0n && point.received === 0n;
    this.#unconfirmed = [];
    this.#surplus = [];
    this.#backwards = 0;
    return NOTHING_YET;
  }

  #breakOff(point: LossPoint, reason: string): LossOutcome {
    this.#start(point);
    return { interval: null, reason, restarted: true };
  }

  #checkOrigin({ transitNs }: LossPoint): void {
    this.#origin = transitNs === undefined ? null : new OriginCheck(transitNs);
  }

  #noteSurplus(total: Total, point: LossPoint): LossOutcome {
    const surplus = this.#surplus;
    surplus.push(total);
    const lastedNs = total.timeNs - (surplus[0] as Total).timeNs;
    if (surplus.length >= PATIENCE && lastedNs >= this.#limits.reorderWindowNs) {
      // Going on from the smallest surplus can hide a loss, but cannot invent one.
      this.#base = surplus.reduce((best, each) => (each.lost >= best.lost ? each : best));
      this.#surplus = [];
      this.#checkOrigin(point);
    }
    return { interval: null, reason: SURPLUS };
  }

  /** What has been missing for too long to turn up now. */
  #surelyLost(latest: Total, witnesses: number): bigint {
    const settledNs = latest.timeNs - this.#limits.reorderWindowNs;
    const lastPoint = latest.points - witnesses;
    const settled = this.#unconfirmed.findLast(
      ({ timeNs, points }) => timeNs <= settledNs && points <= lastPoint,
    );
    if (!settled) return this.#base.lost;
    // Newer messages that are late could be standing in for older ones that have turned up since.
    return larger(this.#base.lost, smaller(settled.lost, latest.lost - (latest.unheard - settled.unheard)));
  }

  /** Reports up to the last point that shows no more than `lost`. */
  #report(lost: bigint, { timed }: LossPoint): LossInterval | null {
    const base = this.#base;
    const count = this.#unconfirmed.findLastIndex((total) => total.lost <= lost) + 1;
    const end = this.#unconfirmed.splice(0, count).at(-1);
    if (!end) return null;
    this.#base = end;
    if (end.lost > base.lost) this.#origin = null;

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
