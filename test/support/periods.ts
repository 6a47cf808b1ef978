import type { SwitchKind } from '../../lab/switches/lab-switch.ts';

/**
 * BMv2 runs in real time, where a busy machine can hold packets up for more than half of a one-second block.
 * That rightly makes the block unmeasurable, so a test that needs every block gives it longer ones.
 */
export const periodOn = (kind: SwitchKind) => (kind === 'bmv2' ? '8s' : '1s');

export const withPeriodOn = (kind: SwitchKind, yaml: string) =>
  `${yaml.replace(/^period: .*$/m, '')}\nperiod: ${periodOn(kind)}\n`;
