/**
 * Data that overtakes the message with which counting began is received before the first count and sent after it,
 * so it looks lost ever after. That needs a slow first message, but so does mere jitter on a link that keeps order.
 * The two differ in that overtaking adds to the shortfall once, and real loss goes on adding to it.
 */
import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import type { CounterPair, Total } from './loss.ts';

/** For how many pairs the first message is compared with those after it. */
const PAIRS_COMPARED = 16;
/** With fewer messages than that, a doubt about the first is settled only after this many and this long. */
const ENOUGH = { pairs: 4, ns: 3n * SECOND_NS };
/** By how many standard deviations the first interval may be lossier than the rest. */
const DEVIATIONS = 3;
/** A variance that is estimated from a few intervals can be well below the true one. */
const VARIANCE_MARGIN = 3;
const USUAL_MTU_OCTETS = 1500;

/** `overtakenUntil`: what was counted before that pair cannot be trusted. */
export type FirstCountFinding = 'sound' | 'doubtful' | { overtakenUntil: Total; transitNs: bigint };

export interface FirstCountEvidence {
  /** Where the last reported interval ended. */
  base: Total;
  total: Total;
  pair: CounterPair;
  /** The channel has been seen to reorder. */
  reorders: boolean;
  /** In inferred mode, what one message adds to the counters. */
  messageSize: number;
  final: boolean;
}

const packetSizeOf = ({ octets }: CounterPair): number => (octets ? USUAL_MTU_OCTETS : 1);

/** Whether the loss up to the first of `short` is in line with the loss between the others. */
function isInLine({ base, pair }: FirstCountEvidence, short: readonly Total[]): boolean {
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
  const independent = packetSizeOf(pair) * pooled * (1 - pooled);
  const shown = sum((each) => (each.lost - (each.sent * lost) / sent) ** 2) / sent;
  const variance =
    later.length < PAIRS_COMPARED / 2 ? independent : Math.min(independent, VARIANCE_MARGIN * shown);
  const excess = (first.lost - packetSizeOf(pair)) / first.sent - lost / sent;
  return excess <= DEVIATIONS * Math.sqrt(variance * (1 / first.sent + 1 / sent));
}

/** Judges the message that counting began with, for as long as no loss has been reported. */
export class FirstCountCheck {
  /** Of the fastest message whose counts agree with the first's. */
  #transitNs: bigint;
  #pairsLeft = PAIRS_COMPARED;
  /** The pairs of the present shortfall. */
  #short: Total[] = [];
  /** The fastest message that casts doubt on the first. */
  #fastest: { overtakenUntil: Total; transitNs: bigint } | null = null;

  constructor(transitNs: bigint) {
    this.#transitNs = transitNs;
  }

  check(evidence: FirstCountEvidence): FirstCountFinding {
    const { base, total, pair, reorders, messageSize, final } = evidence;
    if (!this.#fastest && this.#pairsLeft-- <= 0) return 'sound';
    const { transitNs = this.#transitNs } = pair;
    const missing = Number(total.lost - base.lost);
    if (missing <= 0) {
      if (transitNs < this.#transitNs) this.#transitNs = transitNs;
      this.#short = [];
      this.#fastest = null;
      return 'sound';
    }
    // A test message that gave a pair was not lost, so the first count held one too many.
    if (pair.inferred && missing > total.unanswered - base.unanswered)
      return { overtakenUntil: total, transitNs };
    const pairs = this.#short.push(total);
    const elapsedNs = Math.max(Number(total.timeNs - base.timeNs), 1);
    const sent = Number(total.sent - base.sent);
    // The most that can have overtaken the first message if the data flows evenly, with room to spare.
    const explained = (fasterNs: bigint): number =>
      (2 * sent * Number(this.#transitNs - fasterNs)) / elapsedNs + packetSizeOf(pair);

    if (transitNs < (this.#fastest?.transitNs ?? this.#transitNs)) {
      const lateNs = this.#transitNs - transitNs;
      // In a millisecond a whole burst of data can pass. A test message, on a channel that has kept order,
      // has to make up much of the time between two.
      const couldPass =
        pair.inferred && !reorders
          ? 2 * Number(lateNs) * (sent / messageSize) >= elapsedNs
          : lateNs >= MILLISECOND_NS || (!pair.inferred && missing <= explained(transitNs));
      if (couldPass || this.#fastest) this.#fastest = { overtakenUntil: total, transitNs };
    }
    const fastest = this.#fastest;
    if (!fastest) return 'sound';
    if (pair.inferred || reorders || missing === sent) return fastest;

    const last = final || pairs >= PAIRS_COMPARED;
    if (!last && (pairs < ENOUGH.pairs || elapsedNs < ENOUGH.ns)) return 'doubtful';
    // The next messages may have been slow too, and then what overtook the first shows only after them.
    const slow = this.#short.slice(0, Math.min(this.#short.indexOf(fastest.overtakenUntil) + 1, pairs / 2));
    const steady = slow.every((_, index) => isInLine(evidence, this.#short.slice(index)));
    if (pairs > 1 && steady && missing > explained(fastest.transitNs)) {
      this.#fastest = null;
      this.#pairsLeft = 0;
      return 'sound';
    }
    return last || total.lost === this.#short[0]?.lost ? fastest : 'doubtful';
  }
}
