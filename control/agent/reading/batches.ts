/**
 * A batch has three shapes: the switch's `Batch`, in ticks; the `BatchFigures` that RFC 9571 messages carry, in
 * exact nanoseconds; and the `BatchReading` of a counter report. This file holds every conversion.
 */
import type { BatchFigures } from '../../model/batch-figures.ts';
import type { BatchReading, GapReading } from '../../model/counter-reports.ts';
import type { Batch, TargetClock } from '../../targets/pipeline/pipeline.ts';
import type { Timescale } from '../clocks/switch-clock.ts';

/** The sample standard deviation, in exact integers up to the last step, since its two terms nearly cancel. */
function stddev(count: number, sum: bigint, sumSquares: bigint | null): number | null {
  if (count < 2 || sumSquares === null) return null;
  const spread = BigInt(count) * sumSquares - sum * sum;
  return spread < 0n ? null : Math.sqrt(Number(spread) / (count * (count - 1)));
}

/** What is dropped from the batch of a sampled flow, of which only the first packet is timed (RFC 9571 §8). */
export const FIRST_PACKET_ONLY = { meanNs: null, gaps: null };

const noGaps = (bounds: number): GapReading => ({
  count: 0,
  sumNs: 0,
  minNs: null,
  maxNs: null,
  stddevNs: null,
  buckets: new Array<number>(bounds + 1).fill(0),
});

export interface BatchContext {
  /** Null if the switch's clock jumped during the batch, which leaves only its count. */
  timescale: Timescale | null;
  tickNs: number;
  timestampBits: number;
}

function gapReading(batch: Batch, bounds: number, { tickNs, timestampBits }: BatchContext): GapReading {
  const count = batch.packets - 1;
  if (count === 0) return noGaps(bounds);
  const sumTicks = BigInt.asUintN(timestampBits, batch.lastTicks - batch.firstTicks);
  const sumNs = Number(sumTicks) * tickNs;
  if (!batch.gaps) return { count, sumNs, minNs: null, maxNs: null, stddevNs: null, buckets: null };

  const { minTicks, maxTicks, sumSquares, quantised, buckets } = batch.gaps;
  const stddevTicks = stddev(count, quantised?.sumTicks ?? sumTicks, sumSquares);
  const reading: GapReading = {
    count,
    sumNs,
    minNs: Number(minTicks) * tickNs,
    maxNs: Number(maxTicks) * tickNs,
    stddevNs: stddevTicks === null ? null : stddevTicks * tickNs,
    buckets: buckets.slice(0, bounds + 1),
  };
  if (quantised && stddevTicks !== null) {
    // Rounding moves a standard deviation by no more than the root mean square of the roundings.
    const { relativeError } = quantised;
    const rootMeanSquareNs = Math.sqrt(Number(sumSquares) / (count - 1)) * tickNs;
    reading.stddevErrorNs = (rootMeanSquareNs * relativeError) / (1 - relativeError);
  }
  return reading;
}

/** `bounds` is how many bucket bounds the flow has, or null where its gaps are not wanted. */
export function batchReading(
  batch: Batch | null,
  bounds: number | null,
  context: BatchContext,
): BatchReading | null {
  if (!batch) return null;
  const { packets, firstTicks, lastTicks, markedTicks, sumOffsetTicks } = batch;
  const { timescale } = context;
  if (!timescale)
    return { packets, firstNs: null, lastNs: null, meanNs: null, markedNs: null, errorNs: 0, gaps: null };
  // With two marked packets, the points could each have timed a different one.
  const marked = batch.marks === 1 ? markedTicks : null;
  return {
    packets,
    firstNs: timescale.timeNs(firstTicks),
    lastNs: timescale.timeNs(lastTicks),
    meanNs: sumOffsetTicks === null ? null : timescale.timeNs(firstTicks, Number(sumOffsetTicks) / packets),
    markedNs: marked === null ? null : timescale.timeNs(marked),
    errorNs: Math.max(
      timescale.errorNs(firstTicks),
      timescale.errorNs(lastTicks),
      timescale.errorNs(marked ?? firstTicks),
      timescale.errorNs(firstTicks + (sumOffsetTicks ?? 0n) / BigInt(packets)),
    ),
    gaps: bounds === null ? null : gapReading(batch, bounds, context),
  };
}

/** What the responder tells of a batch. `wallNs` maps the switch's ticks to real time, within `errorNs`. */
export function batchFigures(
  { packets: count, firstTicks, lastTicks, sumOffsetTicks, gaps }: Batch,
  { tickNs, timestampBits }: TargetClock,
  wallNs: (ticks: bigint) => bigint,
  errorNs: bigint,
): BatchFigures {
  const packets = BigInt(count);
  const firstNs = wallNs(firstTicks);
  const lengthNs = BigInt.asUintN(timestampBits, lastTicks - firstTicks) * tickNs;
  const sumNs = sumOffsetTicks === null ? null : packets * firstNs + sumOffsetTicks * tickNs;
  return {
    arrivals: { packets, firstNs, lastNs: firstNs + lengthNs, sumNs },
    gaps: gaps && {
      packets,
      sumNs: lengthNs,
      minNs: gaps.minTicks * tickNs,
      maxNs: gaps.maxTicks * tickNs,
      // Squares of rounded gaps do not go with the exact sum that the message carries.
      sumSquaresNs2: gaps.sumSquares === null || gaps.quantised ? null : gaps.sumSquares * tickNs * tickNs,
    },
    buckets: gaps?.buckets.map(BigInt) ?? null,
    errorNs,
  };
}

function queriedGaps({ gaps, buckets }: BatchFigures, count: number, bounds: number): GapReading | null {
  if (count === 0) return noGaps(bounds);
  const counts = buckets?.map(Number) ?? null;
  // A responder sends zeros until it has had the bounds for a whole batch (RFC 9571 §7.1).
  const whole = counts?.reduce((sum, bucket) => sum + bucket, 0) === count ? counts : null;
  const known = gaps && Number(gaps.packets) === count + 1 ? gaps : null;
  if (!known && !whole) return null;
  return {
    count,
    sumNs: known && Number(known.sumNs),
    minNs: known && Number(known.minNs),
    maxNs: known && Number(known.maxNs),
    stddevNs: known && stddev(count, known.sumNs, known.sumSquaresNs2),
    buckets: whole,
  };
}

/** `originNs` is the wall time that the counter report's times count from. */
export function queriedBatchReading(
  figures: BatchFigures | null,
  bounds: number,
  originNs: bigint,
): BatchReading | null {
  if (!figures) return null;
  const bucketed = figures.buckets?.reduce((sum, bucket) => sum + bucket, 1n);
  const packets = Number(figures.arrivals?.packets ?? figures.gaps?.packets ?? bucketed ?? 0n);
  if (packets === 0) return null;
  const times = figures.errorNs === null ? null : figures.arrivals;
  const mean = (sumNs: bigint | null | undefined, count: number): number | null =>
    typeof sumNs === 'bigint' ? Number(sumNs - BigInt(count) * originNs) / count : null;
  return {
    packets,
    firstNs: mean(times?.firstNs, 1),
    lastNs: mean(times?.lastNs, 1),
    meanNs: mean(times?.sumNs, packets),
    markedNs: null,
    errorNs: Number(figures.errorNs ?? 0n),
    gaps: queriedGaps(figures, packets - 1, bounds),
  };
}
