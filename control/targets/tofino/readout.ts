/**
 * Cells are in the egress, and each pipe has its own. So a request leaves by a pipe's recirculation port,
 * is given the cell on the way, and comes back in to be sent to the CPU.
 */
import type { PacketIn } from '../../p4runtime/index.ts';
import type { Cell } from '../pipeline/pipeline.ts';
import type { Ask } from '../target.ts';
import { CELL_OCTETS, decodeCell } from './cell-words.ts';
import {
  arrivalTicks,
  bridgeHeader,
  innerPacketOut,
  JOB,
  KIND,
  measurementHeader,
  PACKET_IN_REST,
  packetOut,
  padded,
} from './cpu-headers.ts';
import { type Chip, recirculationPorts, TOFINO_LIMITS } from './limits.ts';
import { mergePipes } from './merge-pipes.ts';

const VISIT = { peek: 2, seal: 4 };
const CELLS = 2 * TOFINO_LIMITS.points;
const ID_OCTETS = 4;
/** A request takes memory while it waits, so only this many cells are asked for at once. */
const CELLS_AT_ONCE = 256;

function idField(id: number): Buffer {
  const field = Buffer.alloc(ID_OCTETS);
  field.writeUInt32BE(id);
  return padded(field);
}

export function replyId({ metadata: { kind }, payload }: PacketIn): number | null {
  if (kind !== KIND.readout && kind !== KIND.clock) return null;
  const at = PACKET_IN_REST + (kind === KIND.readout ? CELL_OCTETS : 0);
  return payload.length < at + ID_OCTETS ? null : payload.readUInt32BE(at);
}

export async function readTicks(ask: Ask): Promise<bigint | null> {
  const reply = await ask((id) => packetOut(KIND.clock, 0, idField(id)));
  return reply && arrivalTicks(reply.payload);
}

async function readCell(ask: Ask, ports: number[], cell: number, visit: number): Promise<Cell | null> {
  const headers = [bridgeHeader(JOB.read), measurementHeader(visit, cell), innerPacketOut(KIND.readout)];
  const replies = await Promise.all(
    ports.map((port) => ask((id) => packetOut(KIND.egress, port, ...headers, idField(id)))),
  );
  const copies = replies.flatMap((reply) =>
    reply ? decodeCell(reply.payload.subarray(PACKET_IN_REST), arrivalTicks(reply.payload)) : [],
  );
  return copies.length === ports.length ? mergePipes(copies) : null;
}

export async function readCells(
  ask: Ask,
  chip: Chip,
  cells: readonly number[],
  seal: boolean,
): Promise<(Cell | null)[]> {
  const outside = cells.find((cell) => !(cell >= 0 && cell < CELLS));
  if (outside !== undefined) throw new RangeError(`there is no cell ${outside}; the program has ${CELLS}`);
  const ports = recirculationPorts(chip);
  const visit = seal ? VISIT.seal : VISIT.peek;
  const read: (Cell | null)[] = [];
  for (let at = 0; at < cells.length; at += CELLS_AT_ONCE) {
    const run = cells.slice(at, at + CELLS_AT_ONCE);
    read.push(...(await Promise.all(run.map((cell) => readCell(ask, ports, cell, visit)))));
  }
  return read;
}
