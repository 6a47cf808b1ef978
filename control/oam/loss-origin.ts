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

/** Whether the loss up to `first` is in line with the loss after it, taking losses to be independent. */
function isInLine({ base, total, point }: OriginEvidence, first: Total): boolean {
  const [sentBefore, sentAfter] = [Number(first.sent - base.sent), Number(total.sent - first.sent)];
  const [lostBefore, lostAfter] = [Number(first.lost - base.lost), Number(total.lost - first.lost)];
  if (lostAfter <= 0) return false;
  const ratio = (lostBefore + lostAfter) / (sentBefore + sentAfter);
  const variance = packetSizeOf(point) * ratio * (1 - ratio) * (1 / sentBefore + 1 / sentAfter);
  return lostBefore / sentBefore - lostAfter / sentAfter <= DEVIATIONS * Math.sqrt(variance);
}

/** Judges the message that counting began with, for as long as no loss has been reported. */
export class OriginCheck {
  /** Of the fastest message whose counts agree with the first's. */
  #transitNs: bigint;
  #pointsLeft = POINTS_COMPARED;
  /** The first point of the present shortfall. */
  #firstShort: Total | null = null;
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
      this.#firstShort = this.#fastest = null;
      return 'sound';
    }
    this.#firstShort ??= total;
    const elapsedNs = Math.max(Number(total.timeNs - base.timeNs), 1);
    const sent = Number(total.sent - base.sent);
    // The most that can have overtaken the first message if the data flows evenly, with room to spare.
    const explained = (fasterNs: bigint): number =>
      (2 * sent * Number(this.#transitNs - fasterNs)) / elapsedNs + packetSizeOf(point);

    if (transitNs < (this.#fastest?.transitNs ?? this.#transitNs)) {
      const lateNs = this.#transitNs - transitNs;
      // In a millisecond a whole burst of data can pass. A test message has to make up the time between two.
      const couldPass = point.inferred
        ? 2 * Number(lateNs) * (sent / messageSize) >= elapsedNs
        : lateNs >= MILLISECOND_NS || missing <= explained(transitNs);
      if (couldPass || this.#fastest) this.#fastest = { overtakenUntil: total, transitNs };
    }
    const fastest = this.#fastest;
    if (!fastest) return 'sound';
    if (point.inferred || reorders || missing === sent) return fastest;

    const points = total.points - this.#firstShort.points + 1;
    const last = final || points >= POINTS_COMPARED;
    if (!last && (points < ENOUGH.points || elapsedNs < ENOUGH.ns)) return 'doubtful';
    if (missing > explained(fastest.transitNs) && isInLine(evidence, this.#firstShort)) {
      this.#fastest = null;
      this.#pointsLeft = 0;
      return 'sound';
    }
    return last || total.lost === this.#firstShort.lost ? fastest : 'doubtful';
  }
}
