/** One finished batch of a flow to ask the far end about. */
export interface FarRequest {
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

/** The far end's view of a delay batch. A part is null when it was not asked for or not answered. */
export interface FarBatch {
  /** On the far node's clock, as nanoseconds since 1970 UTC. `sumNs` is the whole sum of the arrival times. */
  arrivals: { packets: bigint; firstNs: bigint | null; lastNs: bigint | null; sumNs: bigint | null } | null;
  /** `packets` make one gap fewer. */
  gaps: { packets: bigint; sumNs: bigint; minNs: bigint; maxNs: bigint; sumSquaresNs2: bigint | null } | null;
  /** One count for each of the flow's bounds, and one for the open bucket. */
  buckets: bigint[] | null;
  /** How far the far clock may be from real time. Null when unknown: then there is no one-way delay. */
  errorNs: bigint | null;
}

export interface FarCounters {
  /** Cumulative, for this SFL or colour alone. Differences are taken modulo 2 ** `counterBits`. */
  packets: bigint;
  /** Null when the far end counts only packets. */
  octets: bigint | null;
  counterBits: 32 | 64;
  /** Changes whenever the far counters may have started again. Readings of different epochs cannot be compared. */
  epoch: number;
  /** When the last of the answers came, on this node's wall clock. The far end read its cell before then. */
  answeredNs: bigint;
  batch: FarBatch | null;
}

export type FarReading = FarCounters | { reason: string };
