/**
 * Data that overtakes the message with which counting began is received before the first count and sent after it,
 * so it looks lost ever after. That needs a slow first message, but so does mere jitter on a link that keeps order.
 * The two differ in that overtaking adds to the shortfall once, and real loss goes on adding to it.
 */
import { MILLISECOND_NS, SECOND_NS } from '../base/clock.ts';
import type { LossPoint, Total } from './loss.ts';

/** For how many points the first message is compared with those after it. */
const POINTS_COMPARED = 16;
/** Short of that many, this much must have been seen before a doubt is settled. */
const ENOUGH = { points: 4, ns: 3n * SECOND_NS };
/** By how many standard deviations the first interval may be lossier than the rest. */
const DEVIATIONS = 3;
/** A variance that is estimated from a few intervals can be well below the true one. */
const VARIANCE_MARGIN = 3;
const USUAL_MTU_OCTETS = 1500;

/** `overtakenUntil`: what was counted before that point cannot be trusted. */
export type OriginVerdict = 'sound' | 'doubtful' | { overtakenUntil: Total; transitNs: bigint };

export interface OriginEvidence {
  /** Where the last reported interval ended. */
  base: Total;
  total: Total;
  point: LossPoint;
  /** The channel has been seen to reorder. */
  reorders: boolean;
  /** In inferred mode, what one message adds to the counters. */
  messageSize: number;
  final: boolean;
}

const packetSizeOf = ({ octets }: LossPoint): number => (octets ? USUAL_MTU_OCTETS : 1);

/** Whether the loss up to the first of `short` is in line with the loss between the others. */
function isInLine({ base, point }: OriginEvidence, short: readonly Total[]): boolean {
  const [first, ...later] = short.map(({ sent, lost }, index) => {
    const before = short[index - 1] ?? base;
    return { sent: Number(sent - before.sent), lost: Number(lost - before.lost) };
  });
  const sum = (of: (interval: { sent: number; lost: number }) => number): number =>
    later.reduce((total, interval) => total + of(interval), 0);
  const [sent, lost] = [sum((each) => each.sent), sum((each) => each.lost)];
  if (!first || lost <= 0) return false;
  // The variance of one unit's loss: that of independent losses, or less if enough intervals show less.
  const pooled = (first.lost + lost) / (first.sent + sent);
  const independent = packetSizeOf(point) * pooled * (1 - pooled);
  const shown = sum((each) => (each.lost - (each.sent * lost) / sent) ** 2) / sent;
  const variance =
    later.length < POINTS_COMPARED / 2 ? independent : Math.min(independent, VARIANCE_MARGIN * shown);
  const excess = (first.lost - packetSizeOf(point)) / first.sent - lost / sent;
  return excess <= DEVIATIONS * Math.sqrt(variance * (1 / first.sent + 1 / sent));
}

/** Judges the message that counting began with, for as long as no loss has been reported. */
export class OriginCheck {
  /** Of the fastest message whose counts agree with the first's. */
  #transitNs: bigint;
  #pointsLeft = POINTS_COMPARED;
  /** The points of the present shortfall. */
  #short: Total[] = [];
  /** The fastest message that casts doubt on the first. */
  #fastest: { overtakenUntil: Total; transitNs: bigint } | null = null;

  constructor(transitNs: bigint) {
    this.#transitNs = transitNs;
  }

  judge(evidence: OriginEvidence): OriginVerdict {
    const { base, total, point, reorders, messageSize, final } = evidence;
    if (!this.#fastest && this.#pointsLeft-- <= 0) return 'sound';
    const { transitNs = this.#transitNs } = point;
    const missing = Number(total.lost - base.lost);
    if (missing <= 0) {
      if (transitNs < this.#transitNs) this.#transitNs = transitNs;
      this.#short = [];
      this.#fastest = null;
      return 'sound';
    }
    // A test message that gave a point was not lost, so the first count held one too many.
    if (point.inferred && missing > total.unheard - base.unheard) return { overtakenUntil: total, transitNs };
    const points = this.#short.push(total);
    const elapsedNs = Math.max(Number(total.timeNs - base.timeNs), 1);
    const sent = Number(total.sent - base.sent);
    // The most that can have overtaken the first message if the data flows evenly, with room to spare.
    const explained = (fasterNs: bigint): number =>
      (2 * sent * Number(this.#transitNs - fasterNs)) / elapsedNs + packetSizeOf(point);

    if (transitNs < (this.#fastest?.transitNs ?? this.#transitNs)) {
      const lateNs = this.#transitNs - transitNs;
      // In a millisecond a whole burst of data can pass. A test message, on a channel that has kept order,
      // has to make up much of the time between two.
      const couldPass =
        point.inferred && !reorders
          ? 2 * Number(lateNs) * (sent / messageSize) >= elapsedNs
          : lateNs >= MILLISECOND_NS || (!point.inferred && missing <= explained(transitNs));
      if (couldPass || this.#fastest) this.#fastest = { overtakenUntil: total, transitNs };
    }
    const fastest = this.#fastest;
    if (!fastest) return 'sound';
    if (point.inferred || reorders || missing === sent) return fastest;

    const last = final || points >= POINTS_COMPARED;
    if (!last && (points < ENOUGH.points || elapsedNs < ENOUGH.ns)) return 'doubtful';
    // The next messages may have been slow too, and then what overtook the first shows only after them.
    const slow = this.#short.slice(0, Math.min(this.#short.indexOf(fastest.overtakenUntil) + 1, points / 2));
    const steady = slow.every((_, index) => isInLine(evidence, this.#short.slice(index)));
    if (points > 1 && steady && missing > explained(fastest.transitNs)) {
      this.#fastest = null;
      this.#pointsLeft = 0;
      return 'sound';
    }
    return last || total.lost === this.#short[0]?.lost ? fastest : 'doubtful';
  }
}
