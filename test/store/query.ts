export const EVERYTHING = {
  name: 'voice',
  sinceMs: 0,
  untilMs: Number.MAX_SAFE_INTEGER,
  limit: 1e6,
  newestFirst: false,
};
