import type { Limits } from '../../model/forwarding.ts';

/** What the v1model program holds; p4/v1model/sizes.p4 has the same numbers. */
export const V1MODEL_LIMITS: Limits = {
  points: 16_384,
  counters: 3_072,
  schedules: 256,
  interfaces: 4_095,
  vrfs: 4_096,
  paths: 4_095,
  routes: 16_384,
  labels: 32_768,
  classifiers: 16_384,
  branches: 16,
  segments: 10,
  readableDepth: 24,
  bucketBounds: 12,
  maxPort: 509,
};
