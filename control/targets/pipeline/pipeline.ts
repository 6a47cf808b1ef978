import type { Cancel } from '../../base/clock.ts';
import type { Colour, Forwarding } from '../../model/forwarding.ts';

/**
 * One switch's program, for as long as one P4Runtime session is primary: `openPipeline` in `open.ts` makes
 * it. Times are the switch's own ticks, which wrap at `TargetClock.timestampBits`.
 */
export interface Pipeline {
  readonly target: TargetClock;

  /**
   * Writes the difference between the switch's tables and `forwarding`, stage by stage up to `upTo` (by
   * default, all). It never changes a colour. After a refusal it throws, and installing the previous
   * forwarding undoes what was written.
   */
  install(forwarding: Forwarding, options?: { upTo?: InstallStage }): Promise<InstallSummary>;
  /** Changes the colour of these marking schedules, in one write. One that was never set marks colour 0. */
  setColours(states: readonly ColourState[]): Promise<void>;
  /** What each marking schedule marks now, including those that an earlier controller left. */
  colours(): ColourState[];
  /** Gives a point the bounds that a query asked for. They last until `install` changes that point's bounds. */
  setBuckets(point: number, boundsNs: readonly bigint[]): Promise<void>;

  /**
   * Reads cells, in the order given; `null` stands for one that stayed unanswered after retries. `seal` ends
   * their batches. `urgent` reads, which a query is waiting for, go before the others.
   */
  readCells(cells: readonly number[], options: ReadOptions): Promise<(Cell | null)[]>;
  /** One round trip through the CPU port, not retried; `null` if it was lost. */
  readTicks(): Promise<TickProbe | null>;
  /** Cumulative packets for each reason. */
  readDrops(): Promise<Record<DropReason, bigint>>;
  /** Flows that met a `discover` classifier since the last call. One that keeps sending is given again. */
  readNewFlows(): Promise<NewFlow[]>;

  /** Sent at once, ahead of waiting readouts. */
  sendGach(packet: GachOut): void;
  onGach(listener: (packet: GachIn) => void): Cancel;

  /** Stops timers and listeners, and ends waiting reads with `null`. The tables stay. */
  close(): void;
}

export interface TargetClock {
  tickNs: bigint;
  timestampBits: number;
  /** Link and channel counters are 32 bits wide, not 64. */
  narrowCounters?: boolean;
}

/**
 * `prepare` adds and changes everything but classifiers, so that baselines can be read before a flow starts.
 * `commit` makes the classifiers exact. `prune` removes whatever else is no longer wanted.
 */
export type InstallStage = 'prepare' | 'commit' | 'prune';

export interface InstallSummary {
  inserted: number;
  modified: number;
  deleted: number;
}

/** What the flows of one marking schedule are being marked with. */
export interface ColourState {
  schedule: number;
  colour: Colour;
  /** While true, each Flow-ID flow sets the D bit on its next packet, unless its batch already has one. */
  armed: boolean;
  /** The open delay batch of SFL flows: 0 for SFL C, 1 for SFL D. */
  delayBatch: Colour | null;
}

export interface ReadOptions {
  seal: boolean;
  urgent?: boolean;
}

export interface Counts {
  packets: bigint;
  /** What lies under the label stack. */
  octets: bigint;
}

/** `packets` and `octets` are cumulative. */
export interface Cell extends Counts {
  readTicks: bigint;
  /** The latest batch, which stays after it is sealed; `null` if the cell never saw a packet. */
  batch: Batch | null;
}

export interface Batch {
  /** It was sealed before this read: no packet has come since an earlier read, or since a lost try of this one. */
  sealed: boolean;
  packets: number;
  firstTicks: bigint;
  lastTicks: bigint;
  /** The sum over its packets of (arrival − first arrival); `null` where the target cannot hold it. */
  sumOffsetTicks: bigint | null;
  /** How many packets had the D bit, and when the first of them came. */
  marks: number;
  markedTicks: bigint | null;
  /** `null` with fewer than two packets, or where the target cannot hold them. Their sum is last − first. */
  gaps: Gaps | null;
}

export interface Gaps {
  minTicks: bigint;
  maxTicks: bigint;
  /** In ticks squared; `null` once it has overflowed. */
  sumSquares: bigint | null;
  /** On a target that squares rounded gaps: the sum of those, and the most that rounding changes one by. */
  quantised?: { sumTicks: bigint; relativeError: number };
  /** One count for each of the target's bounds and one more. With n bounds set, only the first n + 1 count. */
  buckets: number[];
}

/** The switch's clock showed `ticks` at some moment between the two monotonic times. */
export interface TickProbe {
  ticks: bigint;
  sentNs: bigint;
  receivedNs: bigint;
}

/** In the order of the program's `DropReason`. */
export const DROP_REASONS = [
  'malformed',
  'unknown-interface',
  'unsupported-protocol',
  'labelled-from-host',
  'unknown-label',
  'stack-too-deep',
  'bad-extension-label',
  'flow-id-at-boundary',
  'ttl-expired',
  'no-route',
  'no-next-hop',
  'bad-payload',
  'cpu-rate-limit',
] as const;
export type DropReason = (typeof DROP_REASONS)[number];

export interface NewFlow {
  policy: number;
  src: string;
  dst: string;
  protocol: number;
  srcPort: number | null;
  dstPort: number | null;
  dscp: number;
  /** When its latest packet came. */
  ticks: bigint;
}

export interface StackEntry {
  label: number;
  tc: number;
  ttl: number;
}

export interface GachOut {
  /** Without a port, the switch looks the top label up as if it had arrived, but leaves its TTL alone. */
  port?: number;
  /** Top first, with the GAL if there is one. The last gets the bottom-of-stack bit. */
  labels: readonly StackEntry[];
  channelType: number;
  /** What follows the ACH. */
  message: Uint8Array;
  /** Has the switch write its transmit time at octet 12: Timestamp 1, or an LM query's Origin Timestamp. */
  time?: TimeStamp;
  /** Has the switch write a transmit count as Counter 1. */
  count?: CountStamp;
}

export interface TimeStamp {
  format: 'ptp' | 'ntp';
  /** A recent or current reading of the switch's clock, and that moment in nanoseconds since the format's epoch. */
  ticks: bigint;
  sinceEpochNs: bigint;
}

export interface CountStamp {
  /** Counter 1 is at octet 20 of an LM message, and 44 of a combined one. */
  offset: 20 | 44;
  /** `link` is the port that the packet leaves by. */
  source: { kind: 'link' } | { kind: 'channel'; counter: number } | { kind: 'cell'; cell: number };
  unit: keyof Counts;
  /** One class of a link or channel; by default all. */
  trafficClass?: number;
  /** Writes only the low 32 bits, for a message whose X flag is clear. */
  narrow?: boolean;
}

export interface GachIn {
  port: number;
  /** The whole stack as it arrived, with any GAL, entropy pair and Flow-ID. */
  labels: StackEntry[];
  /** It was on its way elsewhere, and its TTL ran out here. */
  expired: boolean;
  channelType: number;
  /** What follows the ACH, with any Ethernet padding. */
  message: Uint8Array;
  arrivalTicks: bigint;
  /**
   * Receive counts at that moment, of the innermost channel that has a counter: pseudowire, else LSP or
   * PSID; or of the link if the GAL is the only label. `null` if there is none.
   */
  channel: (Counts & { byClass: Counts[] }) | null;
  /** Likewise for the cell of its SFL or counted Flow-ID; with two, the service layer's. */
  cell: (Counts & { cell: number }) | null;
}
