import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Much of the suite waits for other processes, so no core is held back for the runner.
    maxWorkers: Math.min(availableParallelism(), 6),
    // Tests wait on events. These limits only end one that would otherwise hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
