/**
 * What an agent reports: plain data that survives `v8.serialize`. Counters are cumulative, so a sample that
 * is lost, late or repeated costs no packets.
 */

/** The gaps between one batch's arrivals. A figure is null when the switch or the far end could not give it. */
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

/** The packets that a cell saw between two seals. Times are real time, counted from the start of the sample's block. */
export interface BatchReading {
  packets: number;
  firstNs: number | null;
  lastNs: number | null;
  meanNs: number | null;
  markedNs: number | null;
  /** How far those times may be from the truth. */
  errorNs: number;
  /** Only at an egress. */
  gaps: GapReading | null;
}

/** One colour of one flow at one point. */
export interface Reading {
  /** The flow's key, which changes whenever its cells do. */
  flow: string;
  /** An index into the flow's points. */
  point: number;
  /** Readings of different epochs cannot be compared: the counters started again in between. */
  epoch: number;
  packets: bigint;
  octets: bigint | null;
  /** Set when the far end's counters wrap at 32 bits. */
  narrow?: true;
  /** The counters were read between these two moments, counted like a batch's times. */
  readFromNs: number;
  readUntilNs: number;
  /** The latest batch, which is an old one if the flow was idle. Null if there is none. */
  batch: BatchReading | null;
  /** On an sfl flow, the block's delay batches in order; null for one that was not read. */
  delayBatches?: (BatchReading | null)[];
}

/** A run of readings from one agent, all of one block. */
export interface Sample {
  node: string;
  /**
   * `block`: read after the block's turn and before its colour came back.
   * `opening`: read before the flow's classifier was installed, or when the agent started.
   * `closing`: read after the flow was removed, or as the controller stops.
   */
  kind: 'block' | 'opening' | 'closing';
  periodNs: bigint;
  /** Its low bit is the colour. */
  block: number;
  readings: Reading[];
}

export interface AgentStatus {
  node: string;
  /** `up`: the primary controller of a switch that holds the plan. */
  state: 'connecting' | 'programming' | 'up' | 'standby' | 'down' | 'stopped';
  /** Why it is not up, and what to fix. */
  reason: string | null;
  clockErrorNs: number | null;
  /** Packets that the switch dropped, by reason. */
  drops: Record<string, number> | null;
  /** Since the agent started. */
  counts: { connections: number; missedTurns: number; missedReads: number };
}
