import { RESOLUTION_MS } from '../analysis/rollup/intervals.ts';
import { addExact, type Exact } from '../base/exact.ts';
import type { BlockResult, Hop } from '../model/block-results.ts';
import type { IntervalView, SharedResult, Sum } from '../model/intervals.ts';
import { hopName } from './format.ts';

type Bucket = { upToNs: number | null; count: number };

interface Delay {
  delayNs: number | null;
  errorNs: number | null;
}

/** A result or a rolled-up interval, reduced to what the charts draw. */
export interface ChartSpan extends Delay {
  fromSeconds: number;
  untilSeconds: number;
  /** One result of several blocks, which does not tell when in that time its packets were lost. */
  merged: boolean;
  tx: Sum | null;
  lost: Sum | null;
  hops: (Hop & Delay & { lost: Sum | null; lostAtLeast?: Exact })[];
  buckets: Bucket[] | null;
}

type AnyDelay = { meanNs: number | null; markedNs?: number | null; errorNs: number | null };

const delayOf = (delay?: AnyDelay | null): Delay => ({
  delayNs: delay?.meanNs ?? delay?.markedNs ?? null,
  errorNs: delay?.errorNs ?? null,
});

const secondsOf = (time: string): number => Date.parse(time) / 1000;

type Figures = Omit<ChartSpan, 'fromSeconds' | 'untilSeconds' | 'merged'>;

function figuresOf({ tx, lost, delay, hops, gaps }: BlockResult | IntervalView): Figures {
  return {
    tx,
    lost,
    ...delayOf(delay),
    hops: hops.map((hop) => ({ ...hop, ...delayOf(hop.delay) })),
    buckets: gaps?.buckets ?? null,
  };
}

export function blockSpan(block: BlockResult): ChartSpan {
  const untilSeconds = (Date.parse(block.start) + (block.blocks * block.periodNs) / 1e6) / 1000;
  return { fromSeconds: secondsOf(block.start), untilSeconds, merged: block.blocks > 1, ...figuresOf(block) };
}

function sharedMoment({ start, end, blocks, tx, lost, hops }: SharedResult): ChartSpan {
  const times = { fromSeconds: secondsOf(start), untilSeconds: secondsOf(end), merged: blocks > 1 };
  return {
    ...times,
    tx,
    lost,
    ...delayOf(),
    hops: hops.map((hop) => ({ ...hop, ...delayOf() })),
    buckets: null,
  };
}

/**
 * Draws a result that spans several intervals once, over its own time, and each interval over the time that
 * is left.
 */
export function intervalSpans(intervals: IntervalView[]): ChartSpan[] {
  const shared = new Map<string, ChartSpan>();
  const own: ChartSpan[] = [];
  for (const interval of intervals) {
    const startSeconds = secondsOf(interval.start);
    let [fromSeconds, untilSeconds] = [
      startSeconds,
      startSeconds + RESOLUTION_MS[interval.resolution] / 1000,
    ];
    for (const result of interval.shared) {
      const span = shared.get(result.start) ?? sharedMoment(result);
      shared.set(result.start, span);
      if (span.fromSeconds < startSeconds) fromSeconds = span.untilSeconds;
      else {
        untilSeconds = span.fromSeconds;
        // A block that is longer than an interval leaves its delay and gaps in the first.
        if (interval.blocks === 0)
          Object.assign(span, delayOf(interval.delay), { buckets: interval.gaps?.buckets ?? null });
      }
    }
    if (interval.blocks + interval.unmeasurableBlocks > 0)
      own.push({ fromSeconds, untilSeconds, merged: false, ...figuresOf(interval) });
  }
  return [...own, ...shared.values()].sort((a, b) => a.fromSeconds - b.fromSeconds);
}

/** The corners of a chart in which each span is level, and time that none covers, up to `nowSeconds`, is empty. */
export function steps(spans: ChartSpan[], nowSeconds = 0): { seconds: number; span: ChartSpan | null }[] {
  return spans.flatMap((span, index) => {
    const { fromSeconds, untilSeconds } = span;
    const nextSeconds = spans[index + 1]?.fromSeconds;
    // A line stops at its last known point, so a span needs one at its end too.
    const corners = [fromSeconds, untilSeconds - 0.001].map((seconds) => ({
      seconds,
      span: span as ChartSpan | null,
    }));
    if (nextSeconds === undefined || nextSeconds > untilSeconds)
      corners.push({ seconds: untilSeconds, span: null });
    if (nextSeconds === undefined && nowSeconds > untilSeconds)
      corners.push({ seconds: nowSeconds, span: null });
    return corners;
  });
}

export interface HopTotal extends Delay {
  name: string;
  /** The sum over the results in which this hop's loss is known. Null if there are none. */
  lostPackets: Exact | null;
  /** The flow was measured at times when this hop was not. */
  partial: boolean;
}

/** Each hop's loss, and its latest delay. That is forgotten once the flow is cut off or the hop unmeasured. */
export function hopTotals(spans: ChartSpan[]): HopTotal[] {
  const totals = new Map<string, HopTotal>();
  for (const span of spans) {
    for (const hop of span.hops) {
      const name = hopName(hop);
      const total = totals.get(name) ?? { name, lostPackets: null, partial: false, ...delayOf() };
      const lost = hop.lost?.packets ?? hop.lostAtLeast;
      if (lost !== undefined) total.lostPackets = addExact(total.lostPackets ?? 0, lost);
      total.partial ||= span.lost !== null && hop.lost === null;
      const broken = span.tx?.packets !== 0 && (!hop.lost || span.lost?.packets === span.tx?.packets);
      if (hop.delayNs !== null || broken)
        Object.assign(total, { delayNs: hop.delayNs, errorNs: hop.errorNs });
      totals.set(name, total);
    }
  }
  return [...totals.values()];
}

/** Adds up the histograms that have the same bounds as the latest one. */
export function mergedBuckets(spans: ChartSpan[]): Bucket[] {
  const all = spans.flatMap(({ buckets }) => (buckets ? [buckets] : []));
  const latest = all.at(-1) ?? [];
  const bounds = (buckets: Bucket[]): string => buckets.map((bucket) => bucket.upToNs).join();
  const alike = all.filter((buckets) => bounds(buckets) === bounds(latest));
  return latest.map(({ upToNs }, index) => ({
    upToNs,
    count: alike.reduce((sum, buckets) => sum + (buckets[index]?.count ?? 0), 0),
  }));
}
