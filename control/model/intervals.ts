/** A flow's results rolled up over a minute, a quarter of an hour or an hour. */
import type { Exact } from '../base/exact.ts';
import type { BlockResult, Count, Hop } from './block-results.ts';

export type Resolution = '1m' | '15m' | '1h';

/** Percentiles are within 1% of a measured value; the rest is exact. */
export interface DelaySummary {
  count: number;
  minNs: number;
  meanNs: number;
  p50Ns: number;
  p90Ns: number;
  p99Ns: number;
  maxNs: number;
  /** The largest error bound among the delays. */
  errorNs: number | null;
}

export interface Sum {
  packets: Exact;
  octets: Exact | null;
}

/** A result that covers time in several intervals. How its packets divide between them is not known. */
export interface SharedResult
  extends Pick<BlockResult, 'start' | 'blocks' | 'status' | 'tx' | 'rx' | 'lost'> {
  end: string;
  hops: (Hop & { lost: Count | null })[];
}

/**
 * GET /v1/flows/NAME/history?resolution=1m|15m|1h; the last interval may still be growing. This route,
 * /blocks and /samples take `since`, `until`, `limit` and `order=asc|desc` (desc gives the newest first).
 */
export interface IntervalView {
  type: 'interval';
  flow: string;
  resolution: Resolution;
  start: string;
  /** Blocks measured, and blocks that could not be and add nothing to the figures. */
  blocks: number;
  unmeasurableBlocks: number;
  tx: Sum | null;
  rx: Sum | null;
  lost: Sum | null;
  /** Results that cover this interval and others. Each is listed in all of them, and added to none. */
  shared: SharedResult[];
  delay: DelaySummary | null;
  gaps: {
    count: number;
    minNs: number | null;
    maxNs: number | null;
    buckets: { upToNs: number | null; count: number }[] | null;
  } | null;
  hops: (Hop & {
    /** Null if it is unknown in any block. */
    lost: Sum | null;
    /** Only then: the packets lost in the other blocks. */
    lostAtLeast?: Exact;
    delay: Omit<DelaySummary, `p${number}Ns`> | null;
  })[];
}
