import type { DelaySummary, IntervalView, Resolution } from '../api/views.ts';
import type { BlockResult, Count, Delay } from './results.ts';
import { addToSketch, binOf, percentile, type Sketch } from './rollup-sketch.ts';
import { largerOf } from './te-tally.ts';

export const RESOLUTION_MS: Record<Resolution, number> = { '1m': 60_000, '15m': 900_000, '1h': 3_600_000 };

interface Delays {
  count: number;
  sumNs: number;
  minNs: number;
  maxNs: number;
  errorNs: number | null;
}

/** One flow's blocks, merged. This is what the store keeps, so a change here needs a migration. */
export interface Interval extends Pick<IntervalView, 'flow' | 'blocks' | 'unmeasurableBlocks' | 'gaps'> {
  tx: Count | null;
  lost: Count | null;
  delay: Delays | null;
  sketch: Sketch;
  hops: { from: string; to: string; lost: Count | null; delay: Delays | null }[];
}

type Gaps = NonNullable<Interval['gaps']>;

export function emptyInterval(flow: string): Interval {
  const figures = { tx: null, lost: null, delay: null, gaps: null };
  return { flow, blocks: 0, unmeasurableBlocks: 0, ...figures, sketch: new Map(), hops: [] };
}

/** Percentiles describe single packets, so the marked one is preferred to the mean. */
export function packetDelayNs(delay: Delay): number | null {
  return delay.markedNs ?? delay.meanNs;
}

function delaysOf(delay: Delay): Delays | null {
  const ns = packetDelayNs(delay);
  return ns === null ? null : { count: 1, sumNs: ns, minNs: ns, maxNs: ns, errorNs: delay.errorNs };
}

function addCounts(a: Count | null, b: Count | null, sign = 1): Count | null {
  if (!a || !b) return a ?? b;
  const octets = a.octets === null || b.octets === null ? null : a.octets + sign * b.octets;
  return { packets: a.packets + sign * b.packets, octets };
}

function addDelays(a: Delays | null, b: Delays | null): Delays | null {
  if (!a || !b) return a ?? b;
  return {
    count: a.count + b.count,
    sumNs: a.sumNs + b.sumNs,
    minNs: Math.min(a.minNs, b.minNs),
    maxNs: Math.max(a.maxNs, b.maxNs),
    errorNs: largerOf(a.errorNs, b.errorNs),
  };
}

/** Null if the flow's bounds changed, since such histograms cannot be added. */
function addBuckets(a: Gaps['buckets'], b: Gaps['buckets']): Gaps['buckets'] {
  if (!a || a.length !== b?.length || a.some(({ upToNs }, at) => upToNs !== b[at]?.upToNs)) return null;
  return a.map(({ upToNs, count }, at) => ({ upToNs, count: count + (b[at]?.count ?? 0) }));
}

function addGaps(a: Gaps | null, b: Gaps | null): Gaps | null {
  if (!b?.count) return a;
  if (!a) return { count: b.count, minNs: b.minNs, maxNs: b.maxNs, buckets: b.buckets };
  return {
    count: a.count + b.count,
    minNs: a.minNs === null || b.minNs === null ? null : Math.min(a.minNs, b.minNs),
    maxNs: a.maxNs === null || b.maxNs === null ? null : Math.max(a.maxNs, b.maxNs),
    buckets: addBuckets(a.buckets, b.buckets),
  };
}

function addHop(
  into: Interval,
  { from, to, lost }: Omit<Interval['hops'][0], 'delay'>,
  delay: Delays | null,
): void {
  const hop = into.hops.find((each) => each.from === from && each.to === to);
  if (hop) [hop.lost, hop.delay] = [addCounts(hop.lost, lost), addDelays(hop.delay, delay)];
  else into.hops.push({ from, to, lost, delay });
}

export function addBlock(into: Interval, block: BlockResult): void {
  if (block.status !== 'ok') {
    into.unmeasurableBlocks += block.blocks;
    return;
  }
  const delay = delaysOf(block.delay);
  into.blocks += block.blocks;
  into.tx = addCounts(into.tx, block.tx);
  into.lost = addCounts(into.lost, block.lost);
  into.delay = addDelays(into.delay, delay);
  into.gaps = addGaps(into.gaps, block.gaps);
  if (delay) addToSketch(into.sketch, binOf(delay.sumNs), 1);
  for (const hop of block.hops) addHop(into, hop, delaysOf(hop.delay));
}

export function addInterval(into: Interval, from: Interval): void {
  into.blocks += from.blocks;
  into.unmeasurableBlocks += from.unmeasurableBlocks;
  into.tx = addCounts(into.tx, from.tx);
  into.lost = addCounts(into.lost, from.lost);
  into.delay = addDelays(into.delay, from.delay);
  into.gaps = addGaps(into.gaps, from.gaps);
  for (const [bin, count] of from.sketch) addToSketch(into.sketch, bin, count);
  for (const hop of from.hops) addHop(into, hop, hop.delay);
}

function summarise({
  count,
  sumNs,
  minNs,
  maxNs,
  errorNs,
}: Delays): NonNullable<IntervalView['hops'][0]['delay']> {
  return { count, minNs, meanNs: Math.round(sumNs / count), maxNs, errorNs };
}

function withPercentiles(delays: Delays, sketch: Sketch): DelaySummary {
  const at = (percent: number): number =>
    Math.min(Math.max(Math.round(percentile(sketch, percent)), delays.minNs), delays.maxNs);
  return { ...summarise(delays), p50Ns: at(50), p90Ns: at(90), p99Ns: at(99) };
}

export function intervalView(interval: Interval, resolution: Resolution, startMs: number): IntervalView {
  const { flow, blocks, unmeasurableBlocks, tx, lost, delay, gaps, hops } = interval;
  return {
    type: 'interval',
    flow,
    resolution,
    start: new Date(startMs).toISOString(),
    blocks,
    unmeasurableBlocks,
    tx,
    rx: tx && lost && addCounts(tx, lost, -1),
    lost,
    delay: delay && withPercentiles(delay, interval.sketch),
    gaps,
    hops: hops.map((hop) => ({ ...hop, delay: hop.delay && summarise(hop.delay) })),
  };
}
