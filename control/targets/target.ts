import type { SwitchSettings } from '../config/network.ts';
import type { Forwarding, Interface, Layer, Limits, PointBuckets } from '../model/forwarding.ts';
import type { MeterEntry, PacketIn, PacketOut, Program, TableEntry } from '../p4runtime/index.ts';
import type { TargetCapabilities } from '../plan/target-capabilities.ts';
import type { Cell, GachIn, GachOut, NewFlow, TargetClock } from './pipeline/pipeline.ts';

/** One kind of switch, as `registry.ts` lists it. */
export interface TargetKind extends TargetCapabilities {
  /** Throws an `InputError` if the node's settings cannot be used. */
  open(node: string, settings: SwitchSettings): Target;
}

/** How to drive one switch: its program, its table entries and the packets of its CPU port. */
export interface Target extends TargetClock {
  limits: Limits;
  program(): Program;
  tables: Tables;
  /** Every entry, except those for the current colours and for buckets. */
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
  /** Each holds the current colour of every marking schedule. */
  schedules: readonly string[];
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
  /** What each slot for flow discovery holds, however old. `null` for one that is empty or unanswered. */
  readDiscoverySlots(ask: Ask): Promise<(NewFlow | null)[]>;
  /** `by` is the interface of `packet.port`. */
  encodeGach(packet: GachOut, by: Interface | undefined): PacketOut;
  decodeGach(packet: PacketIn): GachIn | null;
}
