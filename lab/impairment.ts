import { type Cancel, type Clock, MILLISECOND_NS } from '../control/base/clock.ts';
import type { ImpairmentSpec } from '../control/plan/lab-schema.ts';
import { durationNs, fraction } from '../control/plan/units.ts';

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

/** Applies each entry now, or when its `at` has passed. */
export function scheduleImpairments(
  entries: ImpairmentSpec[],
  clock: Clock,
  impair: (link: ImpairmentSpec, change: Partial<Impairment>) => void,
): Cancel {
  const cancels: Cancel[] = [];
  for (const entry of entries) {
    const apply = (): void => impair(entry, impairmentOf(entry));
    if (entry.at === undefined) apply();
    else cancels.push(clock.after(durationNs(entry.at), apply));
  }
  return () => {
    for (const cancel of cancels) cancel();
  };
}
