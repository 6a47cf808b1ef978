import type { BlockResult, Count, Hop, IntervalView } from '../api/views.ts';
import { hopName } from './format.ts';

type Bucket = { upToNs: number | null; count: number };

/** A block or a rolled-up interval, reduced to what the charts draw. */
export interface Moment {
  seconds: number;
  tx: Count | null;
  lost: Count | null;
  delayNs: number | null;
  errorNs: number | null;
  hops: (Hop & { lost: Count | null; delayNs: number | null })[];
  buckets: Bucket[] | null;
}

export function momentOf(result: BlockResult | IntervalView): Moment {
  const delayNs = (delay: { meanNs: number | null; markedNs?: number | null } | null): number | null =>
    delay?.meanNs ?? delay?.markedNs ?? null;
  return {
    seconds: Date.parse(result.start) / 1000,
    tx: result.tx,
    lost: result.lost,
    delayNs: delayNs(result.delay),
    errorNs: result.delay?.errorNs ?? null,
    hops: result.hops.map(({ from, to, lost, delay }) => ({ from, to, lost, delayNs: delayNs(delay) })),
    buckets: result.gaps?.buckets ?? null,
  };
}

export interface HopTotal {
  name: string;
  lostPackets: number | null;
  latestDelayNs: number | null;
}

export function hopTotals(moments: Moment[]): HopTotal[] {
  const totals = new Map<string, HopTotal>();
  for (const hop of moments.flatMap((moment) => moment.hops)) {
    const name = hopName(hop);
    const total = totals.get(name) ?? { name, lostPackets: null, latestDelayNs: null };
    if (hop.lost) total.lostPackets = (total.lostPackets ?? 0) + hop.lost.packets;
    total.latestDelayNs = hop.delayNs ?? total.latestDelayNs;
    totals.set(name, total);
  }
  return [...totals.values()];
}

/** Adds up the histograms that have the same bounds as the latest one. */
export function mergedBuckets(moments: Moment[]): Bucket[] {
  const all = moments.flatMap(({ buckets }) => (buckets ? [buckets] : []));
  const latest = all.at(-1) ?? [];
  const bounds = (buckets: Bucket[]): string => buckets.map((bucket) => bucket.upToNs).join();
  const alike = all.filter((buckets) => bounds(buckets) === bounds(latest));
  return latest.map(({ upToNs }, index) => ({
    upToNs,
    count: alike.reduce((sum, buckets) => sum + (buckets[index]?.count ?? 0), 0),
  }));
}
