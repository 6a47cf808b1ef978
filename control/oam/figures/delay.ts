import { smaller } from '../../base/bigints.ts';
import { SECOND_NS } from '../../base/clock.ts';
import type { DelayFigures } from '../../model/session-results.ts';

/** What one exchange showed (RFC 6374 §2.4). The one-way figures still hold the offset between the clocks. */
export interface Transit {
  /** The query's place in its session, if known. */
  sequence: number | null;
  monotonicNs: bigint;
  /** T4 − T1. */
  roundTripNs: bigint | null;
  /** T3 − T2. */
  residenceNs: bigint | null;
  /** T2 − T1 and T4 − T3. */
  forwardNs: bigint | null;
  reverseNs: bigint | null;
  /** Bounds that offset. Null if nothing does. */
  errorNs: bigint | null;
}

const PDV_WINDOW_NS = 60n * SECOND_NS;
/** Each of four timestamps is rounded down to a tick, which lasts a microsecond on the coarsest target. */
const ROUNDING_NS = 2_000n;

/** A delay below zero, but within its error bound, is given as zero. */
const toFigure = (ns: bigint | null): number | null => (ns === null ? null : Math.max(0, Number(ns)));

/** IPDV and PDV of one direction (RFC 5481 §4), in which the offset between the clocks cancels. */
class Variation {
  #previous: { delayNs: bigint; sequence: number | null } | null = null;
  #windowStartNs = 0n;
  #lowestNs: bigint | null = null;
  #earlierLowestNs: bigint | null = null;

  add(delayNs: bigint | null, { sequence, monotonicNs }: Transit): [number | null, number | null] {
    if (delayNs === null) return [null, null];
    if (this.#lowestNs === null || monotonicNs - this.#windowStartNs >= PDV_WINDOW_NS) {
      this.#earlierLowestNs = this.#lowestNs;
      this.#lowestNs = null;
      this.#windowStartNs = monotonicNs;
    }
    this.#lowestNs = smaller(this.#lowestNs, delayNs);
    const previous = this.#previous;
    this.#previous = { delayNs, sequence };
    // IPDV is undefined across a lost message.
    const adjacent = previous && (sequence === null || previous.sequence === sequence - 1);
    return [
      adjacent ? Number(delayNs - previous.delayNs) : null,
      Number(delayNs - smaller(this.#earlierLowestNs, this.#lowestNs)),
    ];
  }
}

export class DelayTracker {
  #forward = new Variation();
  #reverse = new Variation();

  /** Forgets earlier delays, which a step of either clock makes useless. */
  reset(): void {
    this.#forward = new Variation();
    this.#reverse = new Variation();
  }

  /** Figures that cannot be true are left out, and `reason` says why. */
  add(transit: Transit): { delay: DelayFigures; reason: string | null } {
    const { roundTripNs, residenceNs, errorNs } = transit;
    let { forwardNs, reverseNs } = transit;
    let twoWayNs = roundTripNs === null || residenceNs === null ? null : roundTripNs - residenceNs;
    let reason: string | null = null;

    if (twoWayNs !== null && (twoWayNs < -ROUNDING_NS || (residenceNs ?? 0n) < 0n)) {
      reason = "the responder's timestamps do not fit inside the round trip";
      twoWayNs = null;
    } else if (errorNs !== null && [forwardNs, reverseNs].some((ns) => (ns ?? 0n) < -errorNs - ROUNDING_NS)) {
      reason = 'the two clocks differ by more than their error bound';
    }
    if (reason) {
      [forwardNs, reverseNs] = [null, null];
      this.reset();
    }

    const [forwardIpdvNs, forwardPdvNs] = this.#forward.add(forwardNs, transit);
    const [reverseIpdvNs, reversePdvNs] = this.#reverse.add(reverseNs, transit);
    const bounded = errorNs !== null && forwardNs !== null;
    return {
      reason,
      delay: {
        twoWayNs: toFigure(twoWayNs),
        roundTripNs: toFigure(roundTripNs),
        forwardNs: bounded ? toFigure(forwardNs) : null,
        reverseNs: bounded ? toFigure(reverseNs) : null,
        errorNs: bounded ? Number(errorNs) : null,
        forwardIpdvNs,
        reverseIpdvNs,
        forwardPdvNs,
        reversePdvNs,
      },
    };
  }
}
