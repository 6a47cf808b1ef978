export const ALARM_KINDS = [
  'loss',
  'delay',
  'jitter',
  'unmeasurable',
  'session-down',
  'node-down',
  'store',
] as const;
