import { describe, expect, it } from 'vitest';
import { batchReading, queriedBatchReading } from '../../control/agent/reading/batches.ts';
import { seededRandom } from '../../lab/random.ts';

const context = {
  tickNs: 1,
  timestampBits: 48,
  timescale: { timeNs: (ticks: bigint, plus = 0) => Number(ticks) + plus, errorNs: () => 0, hostNs: Number },
};
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const squares = (values: number[]) => values.reduce((total, value) => total + BigInt(value) ** 2n, 0n);

function stddev(values: number[]) {
  const mean = sum(values) / values.length;
  return Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (values.length - 1));
}

function gapsRead(gaps: number[], rounded?: { gaps: number[]; relativeError: number }, firstTicks = 0n) {
  const batch = {
    ...{
      sealed: false,
      packets: gaps.length + 1,
      marks: 0,
      markedTicks: null,
      sumOffsetTicks: 0n,
      firstTicks,
    },
    lastTicks: BigInt.asUintN(48, firstTicks + BigInt(sum(gaps))),
    gaps: {
      minTicks: BigInt(Math.min(...gaps)),
      maxTicks: BigInt(Math.max(...gaps)),
      sumSquares: squares(rounded?.gaps ?? gaps),
      buckets: [gaps.length],
      quantised: rounded && { sumTicks: BigInt(sum(rounded.gaps)), relativeError: rounded.relativeError },
    },
  };
  return batchReading(batch, 0, context)?.gaps;
}

describe('gaps', () => {
  it('have no deviation when evenly paced, however long, and across a wrap of the clock', () => {
    const gaps = gapsRead(new Array(3000).fill(999_999_937), undefined, 2n ** 48n - 5n);
    expect(gaps).toMatchObject({ count: 3000, sumNs: 3000 * 999_999_937, stddevNs: 0 });
  });

  it('stay within the stated bound where the switch squares rounded gaps', () => {
    const random = seededRandom(1, 'gaps');
    for (const spread of [0, 0.001, 0.1, 1]) {
      const gaps = Array.from({ length: 200 }, () => Math.round(1e6 * (1 + spread * (2 * random() - 1))) + 1);
      const rounded = gaps.map((gap) => Math.round(gap * (1 + (2 * random() - 1) / 130)) || gap);
      const read = gapsRead(gaps, { gaps: rounded, relativeError: 1 / 128 });
      expect(Math.abs((read?.stddevNs ?? Number.NaN) - stddev(gaps))).toBeLessThanOrEqual(
        read?.stddevErrorNs ?? 0,
      );
      expect(read?.stddevErrorNs).toBeLessThan(10_000);
    }
  });

  it('have no buckets while a responder sends zeros, and no times when its clock is unknown', () => {
    const figures = {
      arrivals: { packets: 3n, firstNs: 100n, lastNs: 400n, sumNs: 700n },
      gaps: { packets: 3n, sumNs: 300n, minNs: 100n, maxNs: 200n, sumSquaresNs2: 50_000n },
      buckets: [0n, 0n],
      errorNs: null,
    };
    expect(queriedBatchReading(figures, 1, 0n)).toMatchObject({
      firstNs: null,
      meanNs: null,
      gaps: { count: 2, stddevNs: stddev([100, 200]), buckets: null },
    });
  });
});
