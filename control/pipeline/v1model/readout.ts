import type { PacketIn } from '../../p4runtime/index.ts';
import { formatAddress } from '../../plan/addresses.ts';
import { V1MODEL_LIMITS } from '../../plan/forwarding.ts';
import type { Batch, Cell, Gaps, NewFlow } from '../pipeline.ts';
import type { Ask } from '../target.ts';
import { KIND, readTicksAt } from './kinds.ts';

/** Offsets in `readout_t` and `slot_t`. */
const READOUT = { id: 0, ticks: 4, hasSlots: 10, octets: 11 };
const SLOT = {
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
/** Offsets in a slot's `buckets` when it holds a notice. */
const NOTICE = {
  ticks: 2,
  policy: 8,
  version: 12,
  dscp: 13,
  protocol: 14,
  hasPorts: 15,
  ports: 16,
  src: 20,
  dst: 36,
};

const SLOTS_PER_PACKET = 16;
const MORE_SLOTS = 0x8000;
const BUCKETS = V1MODEL_LIMITS.bucketBounds + 1;
const CELLS = 2 * V1MODEL_LIMITS.points;
const NOTICE_SLOTS = Array.from({ length: 256 }, (_, slot) => slot);
const SQUARES_UNKNOWN = 0xffff_ffff_ffff_ffffn;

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

async function readSlots<T>(
  ask: Ask,
  kind: bigint,
  indexes: readonly number[],
  decode: (slot: Buffer, readTicks: bigint) => T,
): Promise<(T | null)[]> {
  const readRun = async (run: readonly number[]): Promise<(T | null)[]> => {
    const reply = await exchange(ask, kind, run);
    if (!reply) return run.map(() => null);
    const ticks = readTicksAt(reply, READOUT.ticks);
    return run.map((_, slot) => decode(reply.subarray(READOUT.octets + slot * SLOT.octets), ticks));
  };
  const runs: Promise<(T | null)[]>[] = [];
  for (let at = 0; at < indexes.length; at += SLOTS_PER_PACKET) {
    runs.push(readRun(indexes.slice(at, at + SLOTS_PER_PACKET)));
  }
  return (await Promise.all(runs)).flat() as (T | null)[];
}

function decodeGaps(slot: Buffer, count: number): Gaps {
  const squares = slot.readBigUInt64BE(SLOT.squares);
  // The first bucket holds the gaps that the others do not.
  const buckets = [0];
  let rest = count;
  for (let bucket = 1; bucket < BUCKETS; bucket++) {
    const held = slot.readUInt32BE(SLOT.buckets + 4 * bucket);
    buckets.push(held);
    rest -= held;
  }
  buckets[0] = rest;
  return {
    minTicks: readTicksAt(slot, SLOT.leastGap),
    maxTicks: readTicksAt(slot, SLOT.greatestGap),
    sumSquares: squares === SQUARES_UNKNOWN ? null : squares,
    buckets,
  };
}

function decodeBatch(slot: Buffer, cellPackets: bigint): Batch | null {
  const packets = Number(cellPackets - slot.readBigUInt64BE(SLOT.base));
  if (packets === 0) return null;
  const marks = slot.readUIntBE(SLOT.marks, 3);
  return {
    sealed: slot[SLOT.open] === 0,
    packets,
    firstTicks: readTicksAt(slot, SLOT.first),
    lastTicks: readTicksAt(slot, SLOT.last),
    sumOffsetTicks: slot.readBigUInt64BE(SLOT.offsets),
    marks,
    markedTicks: marks > 0 ? readTicksAt(slot, SLOT.marked) : null,
    gaps: packets > 1 ? decodeGaps(slot, packets - 1) : null,
  };
}

function decodeCell(slot: Buffer, readTicks: bigint): Cell {
  const packets = slot.readBigUInt64BE(SLOT.packets);
  return {
    packets,
    octets: slot.readBigUInt64BE(SLOT.cellOctets),
    readTicks,
    batch: decodeBatch(slot, packets),
  };
}

function decodeNotice(slot: Buffer): NewFlow | null {
  const notice = slot.subarray(SLOT.buckets);
  const family = notice[NOTICE.version];
  if (family !== 4 && family !== 6) return null;
  const address = (at: number): string =>
    formatAddress(family, BigInt(`0x${notice.toString('hex', at, at + 16)}`));
  const port = (at: number): number | null => (notice[NOTICE.hasPorts] ? notice.readUInt16BE(at) : null);
  return {
    policy: notice.readUInt32BE(NOTICE.policy),
    src: address(NOTICE.src),
    dst: address(NOTICE.dst),
    protocol: notice.readUInt8(NOTICE.protocol),
    srcPort: port(NOTICE.ports),
    dstPort: port(NOTICE.ports + 2),
    dscp: notice.readUInt8(NOTICE.dscp),
    ticks: readTicksAt(notice, NOTICE.ticks),
  };
}

export async function readTicks(ask: Ask): Promise<bigint | null> {
  const reply = await exchange(ask, KIND.read, []);
  return reply && readTicksAt(reply, READOUT.ticks);
}

export async function readCells(ask: Ask, cells: readonly number[], seal: boolean): Promise<(Cell | null)[]> {
  const outside = cells.find((cell) => !(cell >= 0 && cell < CELLS));
  if (outside !== undefined) throw new RangeError(`there is no cell ${outside}; the program has ${CELLS}`);
  return readSlots(ask, seal ? KIND.seal : KIND.read, cells, decodeCell);
}

export function readNotices(ask: Ask): Promise<(NewFlow | null)[]> {
  return readSlots(ask, KIND.notices, NOTICE_SLOTS, decodeNotice);
}
