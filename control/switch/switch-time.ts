import { performance } from 'node:perf_hooks';
import { type Clock, systemClock } from '../base/clock.ts';

export interface TimeOptions {
  clock?: Clock;
  tickNs?: number;
  firstTick?: number;
  driftPpm?: number;
  ptp?: boolean;
}

/** A switch's own clock, which starts when the switch does unless it keeps `ptp` time. */
export class SwitchTime {
  readonly elapsedNs: () => number;
  readonly #tickNs: number;
  readonly #firstTick: number;
  readonly #drift: number;
  readonly #ptpClock: Clock | null;

  constructor({ clock = systemClock, tickNs = 1000, firstTick = 0, driftPpm = 0, ptp }: TimeOptions = {}) {
    this.#tickNs = tickNs;
    this.#firstTick = firstTick;
    this.#drift = driftPpm / 1e6;
    this.#ptpClock = ptp ? clock : null;
    const startNs = clock.monotonicNs();
    const startMs = performance.now();
    // Both read the same monotonic clock, but performance.now() makes no BigInt.
    this.elapsedNs =
      clock === systemClock
        ? () => (performance.now() - startMs) * 1e6
        : () => Number(clock.monotonicNs() - startNs);
  }

  ticks(): number {
    if (this.#ptpClock) return Number(BigInt.asUintN(48, this.#ptpClock.wallNs() / BigInt(this.#tickNs)));
    const elapsedNs = this.elapsedNs();
    return this.#firstTick + Math.floor((elapsedNs + elapsedNs * this.#drift) / this.#tickNs);
  }
}
