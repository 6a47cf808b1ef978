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
