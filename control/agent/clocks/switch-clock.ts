import { SECOND_NS } from '../../base/clock.ts';
import type { TargetClock, TickProbe } from '../../targets/pipeline/pipeline.ts';

/** Two free-running Ethernet oscillators may each be 100 ppm out. */
const LARGEST_DRIFT = 200e-6;
/** How far the drift may stray from what the recent probes allow, as temperatures change. */
const WANDER = 2e-6;
const RECENT_PROBES = 32;
/** A probe a minute is kept for two hours, which places the packets of the longest block. */
const OLD_PROBES = { count: 128, apartNs: 60e9 };
/** Offsets are worked out for windows this long, not for every packet. */
const WINDOW_NS = 20e6;

/** When the switch's clock stood at `atNs`, monotonic time was ahead of it by between `lowNs` and `highNs`. */
interface OffsetBound {
  atNs: number;
  lowNs: number;
  highNs: number;
}

interface Window {
  atNs: number;
  offsetNs: number;
  errorNs: number;
}

/** Reads a switch's ticks as nanoseconds of real time since some origin. */
export interface Timescale {
  /** `plusTicks` may be a fraction. */
  timeNs(ticks: bigint, plusTicks?: number): number;
  errorNs(ticks: bigint): number;
  /** A moment on this host, on the same scale. */
  hostNs(monotonicNs: bigint): number;
}

/**
 * Maps a switch's ticks to real time. A probe's ticks were read at some moment of its round trip, so each probe
 * confines the offset between the clocks, and pairs of probes confine the drift. The estimate is the middle of
 * what all of them allow and the error bound is half its width: nothing is assumed about symmetry.
 */
export class SwitchClock {
  readonly #bits: number;
  readonly #tickNs: bigint;
  readonly #trusted: boolean;
  /** The latest probe. Every `OffsetBound` is relative to it, so the numbers stay small and ticks may wrap. */
  #reference: TickProbe;
  #recent: OffsetBound[] = [];
  #old: OffsetBound[] = [];
  #drift = { low: -LARGEST_DRIFT, high: LARGEST_DRIFT };
  /** Shared by every timescale until the next probe. */
  #windowAt: ((timeNs: number) => Window) | undefined;
  /** When, in monotonic time, the switch's clock was last seen to have jumped. */
  jumpedNs: bigint | null = null;

  /** A `trusted` clock keeps PTP time, and is taken as it is. */
  constructor(target: TargetClock, trusted: boolean, first: TickProbe) {
    this.#bits = target.timestampBits;
    this.#tickNs = target.tickNs;
    this.#trusted = trusted;
    this.#reference = first;
    this.add(first);
  }

  /** When, in monotonic time, the latest probe was sent. */
  get probedNs(): bigint {
    return this.#reference.sentNs;
  }

  add(probe: TickProbe): void {
    if (this.#contradicts(probe)) {
      this.jumpedNs = probe.receivedNs;
      this.#recent = [];
      this.#old = [];
    }
    const { atNs, lowNs, highNs } = this.#boundOf(probe);
    const gainedNs = lowNs + Number(this.#tickNs) - 1;
    const bound = { atNs, lowNs, highNs };
    for (const each of [...this.#old, ...this.#recent, bound]) {
      each.atNs -= atNs;
      each.lowNs -= gainedNs;
      each.highNs -= gainedNs;
    }
    this.#reference = probe;
    this.#windowAt = undefined;
    this.#recent.push(bound);
    if (this.#recent.length > RECENT_PROBES) this.#retire(this.#recent.shift() as OffsetBound);
    this.#fitDrift();
  }

  /** Takes a probe that is too slow to improve the mapping, but may show that the switch's clock has jumped. */
  check(probe: TickProbe): void {
    if (this.#contradicts(probe)) this.add(probe);
  }

  /** `originNs` is a wall time, and `wallOffsetNs` is wall time less monotonic time. */
  timescale(originNs: bigint, wallOffsetNs: bigint): Timescale {
    const tickNs = Number(this.#tickNs);
    const sentWallNs = this.#reference.sentNs + wallOffsetNs;
    const skewNs = this.#trusted ? this.#skewNs(sentWallNs) : 0;
    const baseNs = Number(sentWallNs - originNs) + skewNs + (tickNs - 1) / 2;
    const hostNs = (monotonicNs: bigint): number => Number(monotonicNs + wallOffsetNs - originNs) + skewNs;
    const reference = this.#reference;
    const since = (ticks: bigint): number => this.#sinceReferenceNs(ticks, reference);
    if (this.#trusted) {
      return {
        hostNs,
        timeNs: (ticks, plus = 0) => baseNs + since(ticks) + plus * tickNs,
        errorNs: () => tickNs / 2,
      };
    }

    const { low, high } = this.#drift;
    this.#windowAt ??= this.#windows();
    const windowAt = this.#windowAt;
    return {
      hostNs,
      errorNs: (ticks) => windowAt(since(ticks)).errorNs,
      timeNs(ticks: bigint, plusTicks = 0): number {
        const switchNs = since(ticks) + plusTicks * tickNs;
        const { atNs, offsetNs } = windowAt(switchNs);
        return baseNs + switchNs + offsetNs + ((switchNs - atNs) * (low + high)) / 2;
      },
    };
  }

  /** Roughly what the switch's clock reads at a recent moment. */
  ticksAt(monotonicNs: bigint): bigint {
    const { ticks, sentNs, receivedNs } = this.#reference;
    return BigInt.asUintN(this.#bits, ticks + (monotonicNs - (sentNs + receivedNs) / 2n) / this.#tickNs);
  }

  /** Gives the offset around any time, from the probes so far. Later probes do not change what it gives. */
  #windows(): (timeNs: number) => Window {
    const bounds = [...this.#old, ...this.#recent].map((bound) => ({ ...bound }));
    const { low, high } = this.#drift;
    const slackNs = ((high - low) * WINDOW_NS) / 4 + Number(this.#tickNs) / 2;
    const windows = new Map<number, Window>();
    return (timeNs) => {
      const index = Math.round(timeNs / WINDOW_NS);
      let window = windows.get(index);
      if (!window) {
        const atNs = index * WINDOW_NS;
        const { lowNs, highNs } = confine(bounds, atNs, low, high);
        window = { atNs, offsetNs: (lowNs + highNs) / 2, errorNs: Math.abs(highNs - lowNs) / 2 + slackNs };
        windows.set(index, window);
      }
      return window;
    };
  }

  #sinceReferenceNs(ticks: bigint, reference: TickProbe = this.#reference): number {
    return Number(BigInt.asIntN(this.#bits, ticks - reference.ticks)) * Number(this.#tickNs);
  }

  /** How far a PTP clock is ahead of this host's, leaving out the whole seconds between TAI and UTC. */
  #skewNs(wallNs: bigint): number {
    const aheadTicks = BigInt.asIntN(this.#bits, this.#reference.ticks - wallNs / this.#tickNs);
    const aheadNs = Number(aheadTicks * this.#tickNs - (wallNs % this.#tickNs));
    return aheadNs - Math.round(aheadNs / Number(SECOND_NS)) * Number(SECOND_NS);
  }

  #boundOf({ ticks, sentNs, receivedNs }: TickProbe): OffsetBound {
    const atNs = this.#sinceReferenceNs(ticks);
    const aheadNs = (monotonicNs: bigint): number => Number(monotonicNs - this.#reference.sentNs) - atNs;
    // The tick that was read may have begun almost a whole tick before the probe was sent.
    return { atNs, lowNs: aheadNs(sentNs - this.#tickNs + 1n), highNs: aheadNs(receivedNs) };
  }

  #contradicts(probe: TickProbe): boolean {
    const { atNs, lowNs, highNs } = this.#boundOf(probe);
    const expected = confine(this.#recent, atNs, -LARGEST_DRIFT, LARGEST_DRIFT);
    return lowNs > expected.highNs || highNs < expected.lowNs;
  }

  #retire(bound: OffsetBound): void {
    if (bound.atNs - (this.#old.at(-1)?.atNs ?? -Infinity) < OLD_PROBES.apartNs) return;
    this.#old.push(bound);
    if (this.#old.length > OLD_PROBES.count) this.#old.shift();
  }

  #fitDrift(): void {
    let low = -LARGEST_DRIFT;
    let high = LARGEST_DRIFT;
    for (const later of this.#recent) {
      for (const earlier of this.#recent) {
        const apartNs = later.atNs - earlier.atNs;
        if (apartNs <= 0) break;
        low = Math.max(low, (later.lowNs - earlier.highNs) / apartNs - WANDER);
        high = Math.min(high, (later.highNs - earlier.lowNs) / apartNs + WANDER);
      }
    }
    // No one rate fits if the drift has just changed.
    this.#drift = low <= high ? { low, high } : { low: -LARGEST_DRIFT, high: LARGEST_DRIFT };
  }
}

/** The offsets at `atNs` that every bound allows, given that the drift is between `low` and `high`. */
function confine(
  bounds: readonly OffsetBound[],
  atNs: number,
  low: number,
  high: number,
): Omit<OffsetBound, 'atNs'> {
  let lowNs = -Infinity;
  let highNs = Infinity;
  for (const bound of bounds) {
    const apartNs = atNs - bound.atNs;
    // The drift was fitted to the last half minute, and says nothing of long ago.
    const isOld = Math.abs(apartNs) > OLD_PROBES.apartNs;
    const slowest = isOld ? -LARGEST_DRIFT : low;
    const fastest = isOld ? LARGEST_DRIFT : high;
    lowNs = Math.max(lowNs, bound.lowNs + apartNs * (apartNs > 0 ? slowest : fastest));
    highNs = Math.min(highNs, bound.highNs + apartNs * (apartNs > 0 ? fastest : slowest));
  }
  return { lowNs, highNs };
}
