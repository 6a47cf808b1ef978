/**
 * What the three messages of RFC 9571 §7 say of one batch at an egress. The responder writes its messages from
 * this, and the querier reads them into it. A part is null when it is unknown, or was not asked for or answered.
 */
export interface BatchFigures {
  /** On the egress's clock, as nanoseconds since 1970 UTC. `sumNs` is the whole sum of the arrival times. */
  arrivals: { packets: bigint; firstNs: bigint | null; lastNs: bigint | null; sumNs: bigint | null } | null;
  /** `packets` make one gap fewer. */
  gaps: { packets: bigint; sumNs: bigint; minNs: bigint; maxNs: bigint; sumSquaresNs2: bigint | null } | null;
  /** One count for each bound, and one for the open bucket. */
  buckets: bigint[] | null;
  /** How far the egress's clock may be from real time. Null when unknown: then there is no one-way delay. */
  errorNs: bigint | null;
}
