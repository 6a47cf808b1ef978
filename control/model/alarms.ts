import type { Hop } from './block-results.ts';

export const ALARM_KINDS = [
  'loss',
  'delay',
  'jitter',
  'unmeasurable',
  'overdue',
  'session-down',
  'node-down',
  'store',
] as const;

export type AlarmKind = (typeof ALARM_KINDS)[number];

/** GET /v1/alarms?state=raised|cleared|all, newest first. Raised ones by default. */
export interface AlarmView {
  type: 'alarm';
  id: number;
  kind: AlarmKind;
  state: 'raised' | 'cleared';
  flow: string | null;
  session: string | null;
  node: string | null;
  hop: Hop | null;
  /** A ratio for loss, nanoseconds for delay and jitter. */
  value: number | null;
  threshold: number | null;
  message: string;
  raisedAt: string;
  clearedAt: string | null;
}
