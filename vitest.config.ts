import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Tests wait on events. These limits only end one that would otherwise hang.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
