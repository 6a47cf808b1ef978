import { SECOND_NS } from '../base/clock.ts';
import type { TargetClock, TickProbe } from '../pipeline/pipeline.ts';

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
interface Fix {
  atNs: number;
  lowNs: number;
  highNs: number;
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
  /** The latest probe. Every `Fix` is relative to it, so the numbers stay small and ticks may wrap. */
  #reference: TickProbe;
  #recent: Fix[] = [];
  #old: Fix[] = [];
  #drift = { low: -LARGEST_DRIFT, high: LARGEST_DRIFT };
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
    const aheadNs = this.#sinceReferenceNs(probe.ticks);
    const gainedNs = Number(probe.sentNs - this.#reference.sentNs) - aheadNs;
    for (const fix of [...this.#old, ...this.#recent]) {
      fix.atNs -= aheadNs;
      fix.lowNs -= gainedNs;
      fix.highNs -= gainedNs;
    }
    this.#reference = probe;
    // The tick that was read may have begun almost a whole tick before the probe was sent.
    const fix = { atNs: 0, lowNs: 1 - Number(this.#tickNs), highNs: Number(probe.receivedNs - probe.sentNs) };
    const expected = this.#offsetAt(0, LARGEST_DRIFT);
    if (fix.lowNs > expected.highNs || fix.highNs < expected.lowNs) {
      this.jumpedNs = probe.receivedNs;
      this.#recent = [];
      this.#old = [];
    }
    this.#recent.push(fix);
    if (this.#recent.length > RECENT_PROBES) this.#retire(this.#recent.shift() as Fix);
    this.#fitDrift();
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

    const fixes = [...this.#old, ...this.#recent].map((fix) => ({ ...fix }));
    const { low, high } = this.#drift;
    const windows = new Map<number, { atNs: number; offsetNs: number; errorNs: number }>();
    const windowAt = (timeNs: number): { atNs: number; offsetNs: number; errorNs: number } => {
      const index = Math.round(timeNs / WINDOW_NS);
      let window = windows.get(index);
      if (!window) {
        const { lowNs, highNs } = confine(fixes, index * WINDOW_NS, low, high);
        const errorNs = Math.abs(highNs - lowNs) / 2 + ((high - low) * WINDOW_NS) / 4 + tickNs / 2;
        window = { atNs: index * WINDOW_NS, offsetNs: (lowNs + highNs) / 2, errorNs };
        windows.set(index, window);
      }
      return window;
    };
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

  #sinceReferenceNs(ticks: bigint, reference: TickProbe = this.#reference): number {
    return Number(BigInt.asIntN(this.#bits, ticks - reference.ticks)) * Number(this.#tickNs);
  }

  /** How far a PTP clock is ahead of this host's, leaving out the whole seconds between TAI and UTC. */
  #skewNs(wallNs: bigint): number {
    const aheadTicks = BigInt.asIntN(this.#bits, this.#reference.ticks - wallNs / this.#tickNs);
    const aheadNs = Number(aheadTicks * this.#tickNs - (wallNs % this.#tickNs));
    return aheadNs - Math.round(aheadNs / Number(SECOND_NS)) * Number(SECOND_NS);
  }

  #offsetAt(atNs: number, drift: number): Omit<Fix, 'atNs'> {
    return confine(this.#recent, atNs, -drift, drift);
  }

  #retire(fix: Fix): void {
    if (fix.atNs - (this.#old.at(-1)?.atNs ?? -Infinity) < OLD_PROBES.apartNs) return;
    this.#old.push(fix);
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

/** The offsets at `atNs` that every fix allows, given that the drift is between `low` and `high`. */
function confine(fixes: readonly Fix[], atNs: number, low: number, high: number): Omit<Fix, 'atNs'> {
  let lowNs = -Infinity;
  let highNs = Infinity;
  for (const fix of fixes) {
    const apartNs = atNs - fix.atNs;
    // The drift was fitted to the last half minute, and says nothing of long ago.
    const far = Math.abs(apartNs) > OLD_PROBES.apartNs;
    const slowest = far ? -LARGEST_DRIFT : low;
    const fastest = far ? LARGEST_DRIFT : high;
    lowNs = Math.max(lowNs, fix.lowNs + apartNs * (apartNs > 0 ? slowest : fastest));
    highNs = Math.min(highNs, fix.highNs + apartNs * (apartNs > 0 ? fastest : slowest));
  }
  return { lowNs, highNs };
}
