import { type AlarmsSpec, levelOf } from '../../config/schema/operations.ts';

export const THRESHOLD_KINDS = ['loss', 'delay', 'jitter'] as const;
export type ThresholdKind = (typeof THRESHOLD_KINDS)[number];

/** Levels are a ratio for loss, and nanoseconds for delay and jitter. */
export interface Rule {
  raise: number;
  clear: number;
  blocks: number;
}

export type Rules = Partial<Record<ThresholdKind, Rule>>;

const DEFAULT_ALARMS: AlarmsSpec = { loss: { raise: '1%' } };

export function alarmRules(network: AlarmsSpec | undefined, own?: AlarmsSpec): Rules {
  const rules: Rules = {};
  for (const kind of THRESHOLD_KINDS) {
    const spec = own?.[kind] ?? network?.[kind] ?? DEFAULT_ALARMS[kind];
    if (!spec) continue;
    const raise = levelOf(kind, spec.raise);
    const clear = spec.clear === undefined ? 0.8 * raise : levelOf(kind, spec.clear);
    rules[kind] = { raise, clear, blocks: spec.blocks ?? 3 };
  }
  return rules;
}
