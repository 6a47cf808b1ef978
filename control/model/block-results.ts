/** The results of measuring a flow, as printed by `--json` and served by the API. Unknown is `null`. */

import type { Exact } from '../base/exact.ts';

export interface Count {
  packets: number;
  /** Null when the far end is another vendor's router that counts only packets. */
  octets: Exact | null;
}

/** One-way delay. The true values lie within `errorNs` of these. All three are null when there is none. */
export interface Delay {
  /** Of the packet with the D bit; on an sfl flow, of the first packet of the block or of a delay batch. */
  markedNs: number | null;
  /** Null when packets were lost, which would bias it. */
  meanNs: number | null;
  errorNs: number | null;
}

export interface Bucket {
  /** Inclusive. Null on the last, open bucket. */
  upToNs: number | null;
  count: number;
}

/** The gaps between arrivals at the egress. */
export interface Gaps {
  count: number;
  sumNs: number | null;
  minNs: number | null;
  maxNs: number | null;
  /** Needs two gaps. */
  stddevNs: number | null;
  /** Present only where the switch approximates squares: the true `stddevNs` is within this of the one given. */
  stddevErrorNs?: number;
  buckets: Bucket[] | null;
}

/** Each end is a node. Where equal-cost branches cannot be told apart, it is their nodes joined by `|`. */
export interface Hop {
  from: string;
  to: string;
}

export interface HopResult extends Hop {
  /** What entered the hop. */
  tx: Count | null;
  lost: Count | null;
  delay: Delay;
  /** Where the hop has several nodes at one end: what each of them counted. */
  branches?: { node: string; packets: number | null }[];
}

export interface BlockResult {
  type: 'block';
  /** With `placement: both`, the service Flow-ID has results of its own, as `NAME/service`. */
  flow: string;
  /** The first block that the result covers. */
  block: number;
  /** How many it covers: more than one after a missed colour change or read. */
  blocks: number;
  start: string;
  periodNs: number;
  status: 'ok' | 'unmeasurable';
  /** Why it is unmeasurable. */
  reason: string | null;
  /** Why an `ok` result lacks a figure that it would usually have. */
  notes?: string[];
  tx: Count | null;
  rx: Count | null;
  /** Never negative. Null exactly when the block is unmeasurable. */
  lost: Count | null;
  delay: Delay;
  gaps: Gaps | null;
  /** In path order. An edge-to-edge flow has one hop, from ingress to egress. */
  hops: HopResult[];
}
