import { describe } from 'vitest';
import { findBmv2 } from '../../lab/switches/bmv2.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import { FROM_SOURCE } from './command.ts';

const only = process.env.MPLS_PM_TEST_SWITCH || undefined;
if (only !== undefined && only !== 'embedded' && only !== 'bmv2') {
  throw new Error(`MPLS_PM_TEST_SWITCH is "${only}"; it must be embedded or bmv2`);
}

/** Why the tests on this kind of switch cannot run, or null if they can. Asking for BMv2 insists on it. */
export function whySkipped(kind: SwitchKind): string | null {
  if (only) return only === kind ? null : `MPLS_PM_TEST_SWITCH is ${only}`;
  return kind === 'bmv2' && !findBmv2() ? 'simple_switch_grpc is not on the PATH' : null;
}

/** Declares a suite once for each kind of switch. */
export function describeOnSwitches(name: string, suite: (kind: SwitchKind) => void): void {
  for (const kind of ['embedded', 'bmv2'] as const) {
    const why = whySkipped(kind);
    describe.skipIf(why)(`${name} on ${kind}${why ? ` (skipped: ${why})` : ''}`, () => suite(kind));
  }
}

/** The start of a command line that takes `simple_switch_grpc`'s flags. */
export function switchProgram(kind: SwitchKind): string[] {
  return kind === 'bmv2' ? ['simple_switch_grpc'] : [...FROM_SOURCE, 'switch'];
}
