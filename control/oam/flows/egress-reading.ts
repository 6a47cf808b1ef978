import type { BatchFigures } from '../../model/batch-figures.ts';

/** One finished batch of a flow to ask the egress about. */
export interface EgressRequest {
  flow: string;
  /** 0 to 3 for SFLs A to D. On a flow-id flow, the colour. */
  cell: number;
  block: number;
  /** The ingress cell's cumulative counters, which the queries carry. */
  packets: bigint;
  octets: bigint;
  /** Also ask for the batch's figures (RFC 9571 §7). Of a loss SFL those are its arrival times alone. */
  batch: boolean;
}

export interface EgressCounters {
  /** Cumulative, for this SFL or colour alone. Differences are taken modulo 2 ** `counterBits`. */
  packets: bigint;
  /** Null when the egress counts only packets. */
  octets: bigint | null;
  counterBits: 32 | 64;
  /** Changes whenever the egress's counters may have started again. Readings of different epochs cannot be compared. */
  epoch: number;
  /** When the last of the answers came, on this node's wall clock. The egress read its cell before then. */
  answeredNs: bigint;
  batch: BatchFigures | null;
}

export type EgressReading = EgressCounters | { reason: string };
