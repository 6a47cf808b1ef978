import { formatDuration } from '../plan/units.ts';
import type { LossInterval } from './results.ts';

export interface LossLimits {
  /** How long a missing packet may still turn up. */
  reorderWindowNs: bigint;
  /** MaxLMInterval (RFC 6374 §2.2). By default it follows from the counters' width. */
  maxIntervalNs?: bigint;
  /** MaxLMIntervalLoss (RFC 6374 §4.2.10). */
  maxLoss?: bigint;
}

/** The two counters that one message took in one direction. */
export interface LossPoint {
  sent: bigint;
  received: bigint;
  bits: 32 | 64;
  octets: boolean;
  /** When it was sent, if `timed`; otherwise when it was heard of. */
  timeNs: bigint;
  timed: boolean;
  /** Known for direct loss at a querier, where it shows a query that data may have overtaken. */
  roundTripNs?: bigint;
}

/** `restarted`: the counters broke off, so those of the other direction are suspect too. */
export type LossOutcome = { interval: LossInterval | null } | { reason: string; restarted: boolean };

/** Counts since the first point, which do not wrap. */
interface Total {
  sent: bigint;
  lost: bigint;
  timeNs: bigint;
}

const NOTHING_YET: LossOutcome = { interval: null };
/** After this many odd points in a row, the counters are taken to have moved for good. */
const PATIENCE = 3;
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
  #last: { point: LossPoint; total: Total } | null = null;
  /** Where the last reported interval ended. */
  #base: Total = { sent: 0n, lost: 0n, timeNs: 0n };
  /** The round trip of the base, while nothing has been measured from it. */
  #baseRoundTripNs: bigint | undefined;
  /** Points past the base that show loss, oldest first, with `lost` never falling. */
  #unconfirmed: Total[] = [];
  /** A run of points that show more received than sent. */
  #surplus: Total[] = [];
  #backwards = 0;

  constructor(limits: LossLimits) {
    this.#limits = limits;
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
      const limit = formatDuration(maxIntervalNs - (maxIntervalNs % 1_000_000n));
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

    const total = { sent: before.sent + sent, lost: before.lost + sent - received, timeNs: point.timeNs };
    if (total.lost > this.#base.lost && this.#baseCameLate(point)) return this.#start(point);
    this.#last = { point, total };
    this.#backwards = 0;
    while ((this.#unconfirmed.at(-1)?.lost ?? total.lost) > total.lost) this.#unconfirmed.pop();
    if (total.lost < this.#base.lost) return this.#noteSurplus(total);

    this.#surplus = [];
    this.#baseRoundTripNs = undefined;
    this.#unconfirmed.push(total);
    return {
      interval: this.#confirm(final ? total.timeNs : total.timeNs - this.#limits.reorderWindowNs, point),
    };
  }

  #start(point: LossPoint): LossOutcome {
    this.#base = { sent: 0n, lost: 0n, timeNs: point.timeNs };
    this.#baseRoundTripNs = point.roundTripNs;
    this.#last = { point, total: this.#base };
    this.#unconfirmed = [];
    this.#surplus = [];
    this.#backwards = 0;
    return NOTHING_YET;
  }

  #breakOff(point: LossPoint, reason: string): LossOutcome {
    this.#start(point);
    return { reason, restarted: true };
  }

  /** Data that overtook the first message would look lost ever after. */
  #baseCameLate({ roundTripNs }: LossPoint): boolean {
    return roundTripNs !== undefined && (this.#baseRoundTripNs ?? 0n) > roundTripNs;
  }

  #noteSurplus(total: Total): LossOutcome {
    const surplus = this.#surplus;
    surplus.push(total);
    const lastedNs = total.timeNs - (surplus[0] as Total).timeNs;
    if (surplus.length >= PATIENCE && lastedNs >= this.#limits.reorderWindowNs) {
      // Going on from the smallest surplus can hide a loss, but cannot invent one.
      this.#base = surplus.reduce((best, each) => (each.lost >= best.lost ? each : best));
      this.#surplus = [];
    }
    return { reason: 'more was received than sent: packets were reordered or repeated', restarted: false };
  }

  /** Reports up to the last point that shows no more loss than was already missing at `settledNs`. */
  #confirm(settledNs: bigint, { timed }: LossPoint): LossInterval | null {
    const base = this.#base;
    const lost = this.#unconfirmed.findLast((total) => total.timeNs <= settledNs)?.lost ?? base.lost;
    const count = this.#unconfirmed.findLastIndex((total) => total.lost <= lost) + 1;
    const end = this.#unconfirmed.splice(0, count).at(-1);
    if (!end) return null;
    this.#base = end;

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
