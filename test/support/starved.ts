import { expect, type TestContext } from 'vitest';
import type { BlockResult } from '../../control/analysis/results.ts';

/**
 * In real time, a machine that holds packets for half a period makes blocks unmeasurable, and rightly so.
 * Then all that can be asked is that no block invents a loss, and the rest of the test is skipped.
 */
export function skipIfStarved({ skip }: TestContext, blocks: BlockResult[], dropped: number) {
  const losses = blocks.map(({ lost }) => lost?.packets ?? 0);
  expect(Math.min(...losses)).toBeGreaterThanOrEqual(0);
  expect(losses.reduce((sum, packets) => sum + packets, 0)).toBeLessThanOrEqual(dropped);
  const late = blocks.find(({ reason }) => /still on their way|over half a period/.test(reason ?? ''));
  if (late) skip(`the machine is too busy: ${late.reason}`);
}
