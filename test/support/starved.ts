import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, type TestContext } from 'vitest';
import type { BlockResult } from '../../control/model/block-results.ts';

/** A thread that runs none of the product, and notes the most by which a 10 ms wait has overrun. */
const STOPWATCH = `
const worstMs = require('node:worker_threads').workerData;
for (let before = performance.now(); ; ) {
  Atomics.wait(worstMs, 1, 0, 10);
  const now = performance.now();
  Atomics.store(worstMs, 0, Math.max(Atomics.load(worstMs, 0), now - before - 10));
  before = now;
}`;

/**
 * A machine that stalls for a quarter of a period can hold packets until after they are read, and those blocks are
 * rightly unmeasurable. Call this as a real-time test begins, and what it returns before checking the totals. If the
 * machine has stalled meanwhile, that checks only that no loss was invented, and skips the rest of the test.
 */
export function watchForStarving({ skip }: TestContext, periodMs: number) {
  const worstMs = new Int32Array(new SharedArrayBuffer(8));
  const worker = new Worker(STOPWATCH, { eval: true, workerData: worstMs });
  onTestFinished(() => void worker.terminate());

  return (blocks: BlockResult[], dropped: number) => {
    const losses = blocks.map(({ lost }) => lost?.packets ?? 0);
    expect(Math.min(...losses)).toBeGreaterThanOrEqual(0);
    expect(losses.reduce((sum, packets) => sum + packets, 0)).toBeLessThanOrEqual(dropped);
    const stalledMs = Atomics.load(worstMs, 0);
    skip(stalledMs > periodMs / 4, `the machine kept an idle thread waiting for ${stalledMs} ms`);
  };
}
