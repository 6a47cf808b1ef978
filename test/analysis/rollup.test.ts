import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  addBlock,
  addInterval,
  emptyInterval,
  intervalView,
} from '../../control/analysis/rollup/intervals.ts';
import { blockAt, START_MS, unmeasurableAt } from '../support/results.ts';

function rolledUp(blocks) {
  const interval = emptyInterval('voice');
  for (const block of blocks) addBlock(interval, block);
  return interval;
}

const view = (interval) => intervalView(interval, '1m', START_MS);

test('counts and buckets add up, and an unmeasurable block adds only to its own count', () => {
  const blocks = [
    blockAt(0, { lost: [1, 2] }),
    unmeasurableAt(1),
    { ...blockAt(2, { lost: [0, 4] }), blocks: 3 },
  ];
  expect(view(rolledUp(blocks))).toMatchObject({
    blocks: 4,
    unmeasurableBlocks: 1,
    tx: { packets: 200, octets: 20_000 },
    rx: { packets: 193, octets: 19_300 },
    lost: { packets: 7, octets: 700 },
    gaps: { count: 6, minNs: 500, maxNs: 5002, buckets: [{ count: 2 }, { count: 4 }] },
    hops: [{ lost: { packets: 1 } }, { lost: { packets: 6 }, delay: { meanNs: 2000 } }],
  });
});

test('nothing measured is null, not zero', () => {
  expect(view(rolledUp([unmeasurableAt(0)]))).toMatchObject({ tx: null, rx: null, lost: null, delay: null });
});

test('unknown octets, or buckets with other bounds, make the sum unknown', () => {
  const other = blockAt(1);
  other.tx.octets = null;
  other.gaps.buckets[0].upToNs = 2000;
  expect(view(rolledUp([blockAt(0), other, blockAt(2)]))).toMatchObject({
    tx: { packets: 300, octets: null },
    gaps: { count: 9, buckets: null },
  });
});

test('percentiles are within 1% of the sorted delays, however the blocks were grouped', () => {
  const delays = fc.array(fc.integer({ min: -200_000, max: 2e9 }), {
    minLength: 1,
    maxLength: 300,
    size: 'max',
  });
  const property = fc.property(delays, fc.nat(300), (delaysNs, cut) => {
    const blocks = delaysNs.map((ns, at) => blockAt(at, { delayNs: [ns, 0] }));
    const merged = rolledUp(blocks.slice(0, cut));
    addInterval(merged, rolledUp(blocks.slice(cut)));
    expect(view(merged)).toEqual(view(rolledUp(blocks)));

    const { delay } = view(merged);
    const sorted = delaysNs.toSorted((a, b) => a - b);
    expect([delay.minNs, delay.maxNs]).toEqual([sorted[0], sorted.at(-1)]);
    for (const percent of [50, 90, 99]) {
      const exact = sorted[Math.ceil((sorted.length * percent) / 100) - 1];
      expect(Math.abs(delay[`p${percent}Ns`] - exact)).toBeLessThanOrEqual(Math.abs(exact) / 100 + 1);
    }
  });
  fc.assert(property, { seed: 5481, numRuns: 50 });
});

test.each([0, 1, 2])(
  "a hop's loss that is unknown in block %i is unknown in the sum, however it is added",
  (at) => {
    const blocks = [0, 1, 2].map((second) => blockAt(second, { lost: [3, 0] }));
    blocks[at].hops = blocks[at].hops.map((hop) => ({ ...hop, lost: null }));
    const inParts = emptyInterval('voice');
    for (const block of blocks) addInterval(inParts, rolledUp([block]));
    for (const interval of [rolledUp(blocks), inParts]) {
      expect(view(interval)).toMatchObject({
        lost: { packets: 9 },
        hops: [
          { lost: null, lostAtLeast: 6 },
          { lost: null, lostAtLeast: 0 },
        ],
      });
    }
  },
);

test('a sum above 2⁵³ is a decimal string, to the unit', () => {
  const count = { packets: 2 ** 52 + 1, octets: 2 ** 53 - 1 };
  const blocks = [0, 1, 2].map((second) => ({ ...blockAt(second), tx: count }));
  expect(view(rolledUp(blocks)).tx).toEqual({ packets: '13510798882111491', octets: '27021597764222973' });
});
