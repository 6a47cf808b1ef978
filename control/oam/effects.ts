import type { BatchFigures } from '../model/batch-figures.ts';
import type { SessionEvent } from '../model/session-results.ts';
import type { CountStamp, Counts, GachIn } from '../targets/pipeline/pipeline.ts';
import type { LabelEntry, MessageType, TimeFormat } from '../wire/index.ts';

/** The values that go into the state machines and come out of them. They do no I/O and read no clock. */

/** One instant on every clock that matters. */
export interface Moment {
  /** For timers. */
  monotonicNs: bigint;
  /** The switch's clock, raw and as nanoseconds that never wrap. Differences of `switchNs` need no mapping. */
  ticks: bigint;
  switchNs: bigint;
  /** The switch's clock mapped to real time, and the bound on that mapping's error. */
  wallNs: bigint;
  errorNs: bigint;
}

/** A G-ACh packet, with what the data plane noted as it arrived. */
export interface Arrival extends Omit<GachIn, 'arrivalTicks'> {
  at: Moment;
}

export interface Departure {
  port: number;
  labels: LabelEntry[];
  type: MessageType;
  message: Uint8Array;
  /** Has the data plane write its transmit time, counted on from `from`. */
  time?: { format: TimeFormat; from: Moment };
  /** Has the data plane write its transmit count. */
  count?: Omit<CountStamp, 'offset'>;
}

export interface UdpAddress {
  address: string;
  port: number;
}

/** A cell's cumulative counts and its latest batch, in nanoseconds of real time. */
export interface CellReading extends Counts {
  batch: BatchFigures | null;
}

export interface CellRead {
  cell: number;
  seal: boolean;
  /** What the cell had counted when the query arrived, if known. An earlier reading that agrees will do. */
  packets: bigint | null;
}

export interface Effects {
  send(departure: Departure): void;
  sendUdp(to: UdpAddress, message: Uint8Array): void;
  emit(event: SessionEvent): void;
  /** Something that the operator should hear of. A peer can cause any number of these. */
  warn(text: string): void;
  /** Calls back with null if the cell cannot be read now. */
  readCell(read: CellRead, done: (reading: CellReading | null) => void): void;
  /** Calls back with the real time from which the bounds held, or null if the switch refused them. */
  setBuckets(cell: number, boundsNs: bigint[], done: (sinceNs: bigint | null) => void): void;
}
