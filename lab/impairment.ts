import { isDeepStrictEqual } from 'node:util';
import { type Cancel, type Clock, MILLISECOND_NS } from '../control/base/clock.ts';
import type { ImpairmentSpec } from '../control/config/schema/lab.ts';
import { durationNs, fraction } from '../control/config/units.ts';

/** What one direction of a link does to frames. */
export interface Impairment {
  delayNs: bigint;
  /** The delay is uniform within this much either way, and never negative. */
  jitterNs: bigint;
  keepOrder: boolean;
  lossRatio: number;
  reorderRatio: number;
  reorderByNs: bigint;
  down: boolean;
}

export const UNIMPAIRED: Impairment = {
  delayNs: 0n,
  jitterNs: 0n,
  keepOrder: false,
  lossRatio: 0,
  reorderRatio: 0,
  reorderByNs: 10n * MILLISECOND_NS,
  down: false,
};

/** Only the keys that the entry names. */
export function impairmentOf(spec: Omit<ImpairmentSpec, 'from' | 'to' | 'port' | 'at'>): Partial<Impairment> {
  return {
    ...(spec.delay !== undefined && { delayNs: durationNs(spec.delay) }),
    ...(spec.jitter !== undefined && { jitterNs: durationNs(spec.jitter) }),
    ...(spec.keepOrder !== undefined && { keepOrder: spec.keepOrder }),
    ...(spec.loss !== undefined && { lossRatio: fraction(spec.loss) }),
    ...(spec.reorder !== undefined && { reorderRatio: fraction(spec.reorder) }),
    ...(spec.reorderBy !== undefined && { reorderByNs: durationNs(spec.reorderBy) }),
    ...(spec.down !== undefined && { down: spec.down }),
  };
}

/** Keeps links as a network file's `lab.impair` says: entries without `at` from the first, the rest after `start`. */
export class ImpairmentSchedule {
  readonly #clock: Clock;
  readonly #impair: (link: ImpairmentSpec, change: Partial<Impairment>) => void;
  #entries: ImpairmentSpec[] = [];
  #startedNs: bigint | null = null;
  #cancels: Cancel[] = [];

  constructor(clock: Clock, impair: (link: ImpairmentSpec, change: Partial<Impairment>) => void) {
    this.#clock = clock;
    this.#impair = impair;
  }

  /** If the entries have changed, the links that either list names become as the new one has them by now. */
  follow(entries: ImpairmentSpec[] = []): void {
    if (isDeepStrictEqual(entries, this.#entries)) return;
    this.stop();
    for (const entry of this.#entries) this.#impair(entry, UNIMPAIRED);
    this.#entries = entries;
    for (const entry of entries) if (entry.at === undefined) this.#impair(entry, impairmentOf(entry));
    if (this.#startedNs !== null) this.#schedule(this.#clock.monotonicNs() - this.#startedNs);
  }

  start(): void {
    this.#startedNs = this.#clock.monotonicNs();
    this.#schedule(0n);
  }

  stop(): void {
    for (const cancel of this.#cancels.splice(0)) cancel();
  }

  #schedule(elapsedNs: bigint): void {
    const timed = this.#entries
      .flatMap((entry) => (entry.at === undefined ? [] : { entry, inNs: durationNs(entry.at) - elapsedNs }))
      .sort((a, b) => Number(a.inNs - b.inNs));
    for (const { entry, inNs } of timed) {
      const apply = (): void => this.#impair(entry, impairmentOf(entry));
      if (inNs < 0n) apply();
      else this.#cancels.push(this.#clock.after(inNs, apply));
    }
  }
}
