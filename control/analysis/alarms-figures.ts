/** The figures of a result that thresholds apply to. Each is null when the result does not give it. */
import type { LossInterval, SampleResult } from '../oam/results.ts';
import type { BlockResult, Delay, HopResult } from './results.ts';
import { largerOf } from './te-tally.ts';

export function lossRatioOf({ tx, lost }: Pick<HopResult, 'tx' | 'lost'>): number | null {
  return tx && lost && tx.packets > 0 ? lost.packets / tx.packets : null;
}

export function typicalDelayNs(delay: Delay): number | null {
  return delay.meanNs ?? delay.markedNs;
}

/** The size of the IPDV (RFC 5481 §4.1) between the marked packets of two results. */
export function jitterNsOf(delay: Delay, before: Delay | undefined): number | null {
  const beforeNs = before?.markedNs ?? null;
  return delay.markedNs === null || beforeNs === null ? null : Math.abs(delay.markedNs - beforeNs);
}

/** The hop that lost most, if any lost packets. */
export function worstHopOf({ hops }: BlockResult): HopResult | null {
  const lost = (hop: HopResult | null): number => hop?.lost?.packets ?? 0;
  return hops.reduce<HopResult | null>((worst, hop) => (lost(hop) > lost(worst) ? hop : worst), null);
}

export function intervalLossRatio(interval: LossInterval | null | undefined): number | null {
  return interval && interval.sent > 0 ? interval.lost / interval.sent : null;
}

/** Of the worse direction. */
export function sampleLossRatio({ loss }: SampleResult): number | null {
  return largerOf(intervalLossRatio(loss?.forward), intervalLossRatio(loss?.reverse));
}

export function sampleDelayNs({ delay }: SampleResult): number | null {
  return delay?.twoWayNs ?? delay?.roundTripNs ?? delay?.forwardNs ?? null;
}

/** Of the worse direction. */
export function sampleJitterNs({ delay }: SampleResult): number | null {
  const size = (ns: number | null | undefined): number | null =>
    typeof ns === 'number' ? Math.abs(ns) : null;
  return largerOf(size(delay?.forwardIpdvNs), size(delay?.reverseIpdvNs));
}
