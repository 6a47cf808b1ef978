/**
 * Counter reports, which agents send to the collector: plain data. Counters are cumulative, so a report that
 * is lost, late or repeated costs no packets.
 */

/** The gaps between one batch's arrivals. A figure is null when the switch or a queried egress could not give it. */
export interface GapReading {
  count: number;
  sumNs: number | null;
  minNs: number | null;
  maxNs: number | null;
  stddevNs: number | null;
  stddevErrorNs?: number;
  /** One count for each of the flow's bounds, and one for the open bucket. */
  buckets: number[] | null;
}

/** The packets that a cell saw between two seals. Times are real time, counted from the start of the report's block. */
export interface BatchReading {
  packets: number;
  firstNs: number | null;
  lastNs: number | null;
  meanNs: number | null;
  markedNs: number | null;
  /** How far those times may be from the truth. */
  errorNs: number;
  /** From an egress that samples (RFC 9571 §8): only the first arrival is known, and not the count. */
  sampled?: true;
  /** At an egress, and on an sfl flow. */
  gaps: GapReading | null;
}

/** A delay batch of an sfl flow, with its SFL's cumulative packets once it had ended. */
export interface DelayReading {
  packets: bigint;
  batch: BatchReading | null;
}

/** One colour of one flow at one point. On an sfl flow the counters include the colour's delay SFL. */
export interface Reading {
  /** `FlowPlan.id`. */
  id: number;
  /** Set when this is an egress's answer to the ingress's queries. Its counters wrap at `bits`. */
  queried?: { epoch: number; bits: 32 | 64 };
  packets: bigint;
  octets: bigint | null;
  /** The counters were read between these two moments, counted like a batch's times. */
  readFromNs: number;
  readUntilNs: number;
  /** The latest batch, which is an old one if the flow was idle. */
  batch: BatchReading | null;
  /** On an sfl flow, the block's delay batches in order; null for an earlier one that was not read. */
  delayBatches?: (DelayReading | null)[];
}

/** Some readings from one agent, all of one block. */
export interface CounterReport {
  node: string;
  /** Readings of different epochs cannot be compared: the switch's counters started again in between. */
  epoch: number;
  /**
   * `block`: read after the block ended and before its colour came back.
   * `opening`: read before the flow's classifier was installed, or when the agent started.
   * `recheck`: read at an ingress whose classifiers took blocks to install, in case nothing is marked yet.
   * `closing`: read after the flow was removed, or as the controller stops.
   * `rewritten`: no readings. Another controller had changed the tables, so cells may have counted other flows.
   */
  kind: 'block' | 'opening' | 'recheck' | 'closing' | 'rewritten';
  periodNs: bigint;
  /** Its low bit is the colour. */
  block: number;
  readings: Reading[];
  /** The flows whose egress did not answer this ingress's queries about the block. */
  unanswered?: number[];
}
