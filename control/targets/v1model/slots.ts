/** The readout packet, whose slots each name a register index and come back filled. */
import type { PacketIn } from '../../p4runtime/index.ts';
import type { Ask } from '../target.ts';
import { KIND, readTicksAt } from './cpu-headers.ts';

/** Offsets in `readout_t` and `slot_t`. */
const READOUT = { id: 0, ticks: 4, hasSlots: 10, octets: 11 };
export const SLOT = {
  packets: 2,
  cellOctets: 10,
  open: 18,
  base: 19,
  marks: 27,
  first: 30,
  last: 36,
  marked: 42,
  offsets: 48,
  leastGap: 56,
  greatestGap: 62,
  squares: 68,
  buckets: 76,
  octets: 128,
};

export const SLOTS_PER_PACKET = 16;
const MORE_SLOTS = 0x8000;

export function replyId({ metadata, payload }: PacketIn): number | null {
  return metadata.kind === KIND.gach || payload.length < READOUT.octets
    ? null
    : payload.readUInt32BE(READOUT.id);
}

async function exchange(ask: Ask, kind: bigint, indexes: readonly number[]): Promise<Buffer | null> {
  const octets = READOUT.octets + indexes.length * SLOT.octets;
  const reply = await ask((id) => {
    const payload = Buffer.alloc(octets);
    payload.writeUInt32BE(id, READOUT.id);
    payload[READOUT.hasSlots] = indexes.length > 0 ? 1 : 0;
    indexes.forEach((index, slot) => {
      const more = slot < indexes.length - 1 ? MORE_SLOTS : 0;
      payload.writeUInt16BE(more | index, READOUT.octets + slot * SLOT.octets);
    });
    return { metadata: { kind }, payload };
  });
  return reply?.payload.length === octets ? reply.payload : null;
}

/** Calls `take` for each slot that was answered, with its place among `indexes`. */
export async function readSlots(
  ask: Ask,
  kind: bigint,
  indexes: readonly number[],
  take: (slot: Buffer, place: number, readTicks: bigint) => void,
): Promise<void> {
  const readRun = async (from: number): Promise<void> => {
    const run = indexes.slice(from, from + SLOTS_PER_PACKET);
    const reply = await exchange(ask, kind, run);
    if (!reply) return;
    const ticks = readTicksAt(reply, READOUT.ticks);
    for (let slot = 0; slot < run.length; slot++) {
      const at = READOUT.octets + slot * SLOT.octets;
      take(reply.subarray(at, at + SLOT.octets), from + slot, ticks);
    }
  };
  const runs: Promise<void>[] = [];
  for (let from = 0; from < indexes.length; from += SLOTS_PER_PACKET) runs.push(readRun(from));
  await Promise.all(runs);
}

export async function readTicks(ask: Ask): Promise<bigint | null> {
  const reply = await exchange(ask, KIND.read, []);
  return reply && readTicksAt(reply, READOUT.ticks);
}
