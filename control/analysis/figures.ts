/** The figures of a result that thresholds apply to. Each is null when the result does not give it. */

import type { BlockResult, Delay, HopResult } from '../model/block-results.ts';
import type { Sum } from '../model/intervals.ts';
import type { LossInterval, SampleResult } from '../model/session-results.ts';

export function lossRatioOf({ tx, lost }: { tx: Sum | null; lost: Sum | null }): number | null {
  return tx && lost && tx.packets !== 0 ? Number(lost.packets) / Number(tx.packets) : null;
}

export function typicalDelayNs(delay: Delay): number | null {
  return delay.meanNs ?? delay.markedNs;
}

/** The size of the IPDV (RFC 5481 §4.1) between the marked packets of two results. */
export function jitterNsOf(delay: Delay, before: Delay | undefined): number | null {
  const beforeNs = before?.markedNs ?? null;
  return delay.markedNs === null || beforeNs === null ? null : Math.abs(delay.markedNs - beforeNs);
}

/** The packets that a result lost on hops whose own loss is unknown. */
export function unlocatedLoss({ lost, hops }: BlockResult): number {
  return hops.reduce((rest, hop) => rest - (hop.lost?.packets ?? 0), lost?.packets ?? 0);
}

/** The hop that lost most, if any lost packets and none of those that are unknown can have lost more. */
export function worstHopOf(block: BlockResult): HopResult | null {
  const lost = (hop: HopResult | null): number => hop?.lost?.packets ?? 0;
  const worst = block.hops.reduce<HopResult | null>(
    (most, hop) => (lost(hop) > lost(most) ? hop : most),
    null,
  );
  return lost(worst) < unlocatedLoss(block) ? null : worst;
}

export function intervalLossRatio(interval: LossInterval | null | undefined): number | null {
  return interval && interval.sent > 0 ? interval.lost / interval.sent : null;
}

/** The figure of the worse direction. */
export function sampleLossRatio({ loss }: SampleResult): number | null {
  return largerOf(intervalLossRatio(loss?.forward), intervalLossRatio(loss?.reverse));
}

export function sampleDelayNs({ delay }: SampleResult): number | null {
  return delay?.twoWayNs ?? delay?.roundTripNs ?? delay?.forwardNs ?? null;
}

/** The figure of the worse direction. */
export function sampleJitterNs({ delay }: SampleResult): number | null {
  const size = (ns: number | null | undefined): number | null =>
    typeof ns === 'number' ? Math.abs(ns) : null;
  return largerOf(size(delay?.forwardIpdvNs), size(delay?.reverseIpdvNs));
}

/** Null stands for no value. */
export function largerOf(a: number | null, b: number | null): number | null {
  return a === null || b === null ? (a ?? b) : Math.max(a, b);
}
