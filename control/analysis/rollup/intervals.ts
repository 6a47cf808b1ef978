import { addExact, type Exact } from '../../base/exact.ts';
import type { BlockResult, Delay } from '../../model/block-results.ts';
import type { DelaySummary, IntervalView, Resolution, SharedResult, Sum } from '../../model/intervals.ts';
import { largerOf } from '../figures.ts';
import { addToSketch, binOf, percentile, type Sketch } from './sketch.ts';

export const RESOLUTION_MS: Record<Resolution, number> = { '1m': 60_000, '15m': 900_000, '1h': 3_600_000 };

interface Delays {
  count: number;
  sumNs: number;
  minNs: number;
  maxNs: number;
  errorNs: number | null;
}

interface HopSum {
  from: string;
  to: string;
  lost: Sum | null;
  lostAtLeast?: Exact;
  delay: Delays | null;
}

/** One flow's blocks, merged. This is what the store keeps, so a new key must be optional or have a migration. */
export interface Interval extends Pick<IntervalView, 'flow' | 'blocks' | 'unmeasurableBlocks' | 'gaps'> {
  /** Both are null while `blocks` is zero. */
  tx: Sum | null;
  lost: Sum | null;
  delay: Delays | null;
  sketch: Sketch;
  hops: HopSum[];
  /** Those that begin or end here. An interval that lies in the middle of one is not stored. */
  shared?: SharedResult[];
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

function addSums(a: Sum, b: Sum, sign: 1 | -1 = 1): Sum {
  const octets = a.octets === null || b.octets === null ? null : addExact(a.octets, b.octets, sign);
  return { packets: addExact(a.packets, b.packets, sign), octets };
}

/** For the sums of an interval, where null means that no block has been added and not that one is unknown. */
function addMeasured(a: Sum | null, b: Sum | null): Sum | null {
  return a && b ? addSums(a, b) : (a ?? b);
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

function addHop(into: Interval, more: HopSum): void {
  const hop = into.hops.find(({ from, to }) => from === more.from && to === more.to);
  if (!hop) {
    into.hops.push({ ...more });
    return;
  }
  const atLeast = ({ lost, lostAtLeast = 0 }: HopSum): Exact => lost?.packets ?? lostAtLeast;
  if (hop.lost && more.lost) hop.lost = addSums(hop.lost, more.lost);
  else Object.assign(hop, { lost: null, lostAtLeast: addExact(atLeast(hop), atLeast(more)) });
  hop.delay = addDelays(hop.delay, more.delay);
}

function addTimes(into: Interval, block: BlockResult): void {
  const delay = delaysOf(block.delay);
  into.delay = addDelays(into.delay, delay);
  into.gaps = addGaps(into.gaps, block.gaps);
  if (delay) addToSketch(into.sketch, binOf(delay.sumNs), 1);
}

export function addBlock(into: Interval, block: BlockResult): void {
  if (block.status !== 'ok') {
    into.unmeasurableBlocks += block.blocks;
    return;
  }
  into.blocks += block.blocks;
  into.tx = addMeasured(into.tx, block.tx);
  into.lost = addMeasured(into.lost, block.lost);
  addTimes(into, block);
  for (const { from, to, lost, delay } of block.hops)
    addHop(into, { from, to, lost, delay: delaysOf(delay) });
}

/**
 * The starts of the first and last intervals that a result covers. A block counts in the interval in which it
 * starts, unless it is longer than an interval.
 */
export function coveredBy(
  startMs: number,
  endMs: number,
  blocks: number,
  resolution: Resolution,
): [number, number] {
  const lengthMs = RESOLUTION_MS[resolution];
  const periodMs = (endMs - startMs) / blocks;
  const lastMs = endMs - (periodMs > lengthMs ? 1 : periodMs);
  return [startMs - (startMs % lengthMs), lastMs - (lastMs % lengthMs)];
}

/** Adds a result to the interval that it lies in, or lists it in the first and last of those that it covers. */
export function addResult(
  intervalAt: (startMs: number) => Interval,
  block: BlockResult,
  startMs: number,
  resolution: Resolution,
): void {
  const { start, blocks, status, tx, rx, lost } = block;
  const endMs = startMs + (blocks * block.periodNs) / 1e6;
  const [firstMs, lastMs] = coveredBy(startMs, endMs, blocks, resolution);
  if (firstMs === lastMs) {
    addBlock(intervalAt(firstMs), block);
    return;
  }
  const hops = block.hops.map((hop) => ({ from: hop.from, to: hop.to, lost: hop.lost }));
  const shared = { start, end: new Date(endMs).toISOString(), blocks, status, tx, rx, lost, hops };
  for (const interval of [intervalAt(firstMs), intervalAt(lastMs)])
    interval.shared = [...(interval.shared ?? []), shared];
  // Only a single long block has any.
  addTimes(intervalAt(firstMs), block);
}

export function addInterval(into: Interval, from: Interval): void {
  into.blocks += from.blocks;
  into.unmeasurableBlocks += from.unmeasurableBlocks;
  into.tx = addMeasured(into.tx, from.tx);
  into.lost = addMeasured(into.lost, from.lost);
  into.delay = addDelays(into.delay, from.delay);
  into.gaps = addGaps(into.gaps, from.gaps);
  for (const [bin, count] of from.sketch) addToSketch(into.sketch, bin, count);
  for (const hop of from.hops) addHop(into, hop);
  if (from.shared) into.shared = [...(into.shared ?? []), ...from.shared];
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
    rx: tx && lost && addSums(tx, lost, -1),
    lost,
    shared: interval.shared ?? [],
    delay: delay && withPercentiles(delay, interval.sketch),
    gaps,
    hops: hops.map((hop) => ({ ...hop, delay: hop.delay && summarise(hop.delay) })),
  };
}
