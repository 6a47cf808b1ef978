import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import type { Program } from './program.ts';
import { Code, codeName, outcomesOf, RpcError } from './status.ts';
import { describeEntry, encodeTableEntry, type TableEntry } from './table-entry.ts';

/** A two-rate meter (RFC 2698), in the meter's own unit: packets or octets, a second. */
export interface MeterEntry {
  meter: string;
  index: number;
  committedRate: number;
  committedBurst: number;
  peakRate: number;
  peakBurst: number;
}

export type Entry = TableEntry | MeterEntry;

/** Meters and default entries always exist, so they can only be modified. */
export interface Update {
  type: 'insert' | 'modify' | 'delete';
  entry: Entry;
}

export interface FailedUpdate {
  update: Update;
  code: number;
  message: string;
}

/** Some updates failed. All the others were applied. */
export class WriteError extends RpcError {
  override readonly name: string = 'WriteError';
  readonly failures: FailedUpdate[];

  constructor(address: string, failures: FailedUpdate[], attempted: number) {
    const shown = failures.slice(0, 3).map(describeFailure);
    if (failures.length > shown.length) shown.push('…');
    super(Code.UNKNOWN, `${address} refused ${failures.length} of ${attempted} updates: ${shown.join('; ')}`);
    this.failures = failures;
  }
}

function describeFailure({ update: { type, entry }, code, message }: FailedUpdate): string {
  const what = 'table' in entry ? describeEntry(entry) : `${entry.meter}[${entry.index}]`;
  // The specification gives a full table RESOURCE_EXHAUSTED. BMv2 says UNKNOWN, and not why.
  const hint = type === 'insert' && code === Code.UNKNOWN ? ' (the table may be full)' : '';
  return `${type} ${what}: ${codeName(code)} ${message}`.trim() + hint;
}

function encodeEntity(program: Program, { type, entry }: Update): Draft<pb.Entity> {
  if ('table' in entry) {
    const tableEntry = encodeTableEntry(program, entry);
    return { tableEntry: type === 'delete' ? { ...tableEntry, action: null } : tableEntry };
  }
  const config = {
    cir: BigInt(entry.committedRate),
    cburst: BigInt(entry.committedBurst),
    pir: BigInt(entry.peakRate),
    pburst: BigInt(entry.peakBurst),
  };
  const meterId = program.meters.get(entry.meter).id;
  return { meterEntry: { meterId, index: { index: BigInt(entry.index) }, config } };
}

const WIRE_TYPES = { insert: 'INSERT', modify: 'MODIFY', delete: 'DELETE' } as const;

export function encodeUpdate(program: Program, update: Update): Draft<pb.Update> {
  return { type: WIRE_TYPES[update.type], entity: encodeEntity(program, update) };
}

/** The updates that failed, or null if the error does not give an outcome for each one. */
export function failuresOf(error: unknown, batch: readonly Update[]): FailedUpdate[] | null {
  const outcomes = error instanceof RpcError ? outcomesOf(error) : [];
  if (outcomes.length !== batch.length) return null;
  const failures = outcomes.flatMap(({ code, message }, at) =>
    code === Code.OK ? [] : [{ update: batch[at] as Update, code, message }],
  );
  return failures.length > 0 ? failures : null;
}
