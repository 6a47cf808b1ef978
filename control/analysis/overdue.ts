import { formatNs } from '../base/format.ts';
import type { Overdue } from '../model/overdue.ts';

/** An overdue result. `alarming` once it has been so for long enough to raise an alarm. */
export interface Lateness extends Overdue {
  alarming: boolean;
}

export function overdueView(lateness: Lateness | null): Overdue | null {
  return lateness && { ageNs: lateness.ageNs, waitingFor: lateness.waitingFor };
}

export function describeOverdue({ ageNs, waitingFor }: Overdue): string {
  const whom = waitingFor.length > 0 ? waitingFor.join(', ') : 'counts that tell lost packets from late ones';
  return `no result for ${formatNs(ageNs)}, waiting for ${whom}`;
}

/** Of several results, any of which would do: the age of the newest, and every node that one waits for. */
export function combineLateness(all: readonly Lateness[]): Lateness | null {
  if (all.length === 0) return null;
  return {
    ageNs: all.reduce((least, { ageNs }) => Math.min(least, ageNs), Infinity),
    waitingFor: [...new Set(all.flatMap(({ waitingFor }) => waitingFor))],
    alarming: all.some(({ alarming }) => alarming),
  };
}
