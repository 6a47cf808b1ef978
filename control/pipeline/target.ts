import type { MeterEntry, PacketIn, PacketOut, Program, TableEntry } from '../p4runtime/index.ts';
import type { Forwarding, Interface, Layer, Limits, PointBuckets } from '../plan/forwarding.ts';
import type { Cell, GachIn, GachOut, NewFlow, TargetClock } from './pipeline.ts';

/** Everything that differs between one kind of switch and another. */
export interface Target extends TargetClock {
  limits: Limits;
  program(): Program;
  tables: Tables;
  /** Every entry but turns and buckets. */
  entries(forwarding: Forwarding): Iterable<TableEntry>;
  /** Points may share entries. */
  bucketEntries(points: Iterable<LayerBuckets>): Iterable<TableEntry>;
  meters(forwarding: Forwarding): MeterEntry[];
  cpu: CpuProtocol;
}

export type LayerBuckets = PointBuckets & { layer: Layer };

export interface Tables {
  /** An entry may point only at entries of an earlier tier. */
  tiers: readonly (readonly string[])[];
  classifiers: readonly string[];
  /** Each holds a copy of every turn. */
  cadences: readonly string[];
}

/** Sends a request under the id that it is given, and gives the reply, or `null` if none came. */
export type Ask = (request: (id: number) => PacketOut) => Promise<PacketIn | null>;

export interface CellReader {
  read(ask: Ask, cells: readonly number[], seal: boolean): Promise<(Cell | null)[]>;
}

/** The packets of a target's CPU port. */
export interface CpuProtocol {
  /** What to do about a switch that answers nothing there. */
  advice: string;
  /** Entries without which the program answers nothing there. `Target.entries` has them too. */
  entries?: TableEntry[];
  /** The id of the request that this answers; `null` for any other packet. */
  replyId(packet: PacketIn): number | null;
  readTicks(ask: Ask): Promise<bigint | null>;
  /** One for each connection, since it may remember what it has read. */
  cellReader(): CellReader;
  /** What each notice slot holds, however old. `null` for one that is empty or unanswered. */
  readNotices(ask: Ask): Promise<(NewFlow | null)[]>;
  /** `by` is the interface of `packet.port`. */
  encodeGach(packet: GachOut, by: Interface | undefined): PacketOut;
  decodeGach(packet: PacketIn): GachIn | null;
}
