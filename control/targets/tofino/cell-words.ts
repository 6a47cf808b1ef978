/** One pipe's cell, from the 32-bit words of `cell_h` and `buckets_h`. */
import type { Batch, Cell, Gaps } from '../pipeline/pipeline.ts';
import { TIMESTAMP_BITS } from './cpu-headers.ts';
import { ROUNDING_ERROR } from './gap-tables.ts';
import { TOFINO_LIMITS } from './limits.ts';

const CELL = {
  step: 0,
  marks: 1,
  packets: 2,
  octets: 10,
  batchPackets: 18,
  first: 22,
  last: 30,
  marked: 38,
  times: 46,
  minGap: 54,
  maxGap: 58,
  rounded: 62,
  squares: 70,
  buckets: 78,
};
export const CELL_OCTETS = CELL.buckets + 4 * TOFINO_LIMITS.bucketBounds;

const STEP_OPEN = 1;
/** The program tells a long gap by coarse times, so from here up a gap may be a long or a negative one. */
const DOUBTFUL_GAP = 0xffff_0000;

/** From one time to another, less than 39 hours before or after it. */
export const ticksBetween = (from: bigint, to: bigint): bigint => BigInt.asIntN(TIMESTAMP_BITS, to - from);

/** The one number between two bounds that has these low bits; `null` if there is none, or more than one. */
function widen(low: bigint, bits: number, least: bigint, most: bigint): bigint | null {
  const value = least + BigInt.asUintN(bits, low - least);
  return value <= most && value + (1n << BigInt(bits)) > most ? value : null;
}

/** A time is kept as its bits 47 to 16, then its bits 31 to 0. */
function timeAt(words: Buffer, at: number): bigint {
  return (BigInt(words.readUInt16BE(at)) << 32n) | BigInt(words.readUInt32BE(at + 4));
}

function decodeGaps(words: Buffer, count: number): Gaps | null {
  const maxGap = words.readUInt32BE(CELL.maxGap);
  if (count === 0 || maxGap >= DOUBTFUL_GAP) return null;

  const buckets = Array.from({ length: TOFINO_LIMITS.bucketBounds }, (_, bucket) =>
    words.readUInt32BE(CELL.buckets + 4 * bucket),
  );
  const sumTicks = words.readBigUInt64BE(CELL.rounded);
  // Equal gaps have the least squares for their sum, and none is rounded to more than this.
  const mostRounded = BigInt(Math.ceil(maxGap * (1 + ROUNDING_ERROR)));
  const leastSquares = (sumTicks * sumTicks) / BigInt(count);
  return {
    minTicks: BigInt(words.readUInt32BE(CELL.minGap)),
    maxTicks: BigInt(maxGap),
    sumSquares: widen(words.readBigUInt64BE(CELL.squares), 64, leastSquares, mostRounded * sumTicks),
    quantised: { sumTicks, relativeError: ROUNDING_ERROR },
    buckets: [...buckets, buckets.reduce((rest, bucket) => rest - bucket, count)],
  };
}

function decodeBatch(words: Buffer): Batch | null {
  const packets = words.readUInt32BE(CELL.batchPackets);
  if (packets === 0) return null;
  // Packets from different ports can pass each other between their timestamps and their cell.
  const ends = [timeAt(words, CELL.first), timeAt(words, CELL.last)] as const;
  const [firstTicks, lastTicks] = ticksBetween(...ends) < 0n ? [ends[1], ends[0]] : ends;

  // If the clock wrapped in the batch, the sum is short by a multiple of the clock's range.
  const bits = lastTicks < firstTicks ? TIMESTAMP_BITS : 64;
  const offsets = words.readBigUInt64BE(CELL.times) - BigInt(packets) * firstTicks;
  const marks = words.readUInt8(CELL.marks);
  return {
    sealed: (words.readUInt8(CELL.step) & STEP_OPEN) === 0,
    packets,
    firstTicks,
    lastTicks,
    sumOffsetTicks: widen(offsets, bits, 0n, BigInt(packets) * ticksBetween(firstTicks, lastTicks)),
    marks,
    markedTicks: marks > 0 ? timeAt(words, CELL.marked) : null,
    gaps: decodeGaps(words, packets - 1),
  };
}

export function decodeCell(words: Buffer, readTicks: bigint): Cell {
  return {
    packets: words.readBigUInt64BE(CELL.packets),
    octets: words.readBigUInt64BE(CELL.octets),
    readTicks,
    batch: decodeBatch(words),
  };
}
