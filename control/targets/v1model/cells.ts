import type { Batch, Cell, Gaps } from '../pipeline/pipeline.ts';
import type { Ask, CellReader } from '../target.ts';
import { KIND, readTicksAt } from './cpu-headers.ts';
import { V1MODEL_LIMITS } from './limits.ts';
import { readSlots, SLOT, SLOTS_PER_PACKET } from './slots.ts';

const BUCKETS = V1MODEL_LIMITS.bucketBounds + 1;
const CELLS = 2 * V1MODEL_LIMITS.points;
const SQUARES_UNKNOWN = 0xffff_ffff_ffff_ffffn;
/** As `batch_starts` has them: the first cell of a group is in the last four bits. */
const CELLS_PER_GROUP = 64;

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

interface Starts {
  count: number;
  readTicks: bigint;
}

/** How many batches each cell has begun, modulo 16. It is missing for a cell whose group went unanswered. */
async function readStarts(ask: Ask, cells: readonly number[]): Promise<(Starts | undefined)[]> {
  const groupOf = (cell: number): number => Math.floor(cell / CELLS_PER_GROUP);
  const groups = [...new Set(cells.map(groupOf))];
  const replies = new Map<number | undefined, { slot: Buffer; readTicks: bigint }>();
  await readSlots(ask, KIND.starts, groups, (slot, place, readTicks) => {
    replies.set(groups[place], { slot, readTicks });
  });
  return cells.map((cell) => {
    const reply = replies.get(groupOf(cell));
    if (!reply) return undefined;
    const octet = reply.slot[SLOT.octets - 1 - ((cell % CELLS_PER_GROUP) >> 1)] as number;
    return { count: (octet >> (4 * (cell % 2))) & 0xf, readTicks: reply.readTicks };
  });
}

/**
 * Reads cells, but not those that are as they were when it sealed them. BMv2 forwards too few packets to keep
 * thousands of flows busy, and reading idle ones would cost it more than the traffic does.
 *
 * A sealed cell's next packet starts a batch. So if its count of starts is what it was just before the sealing
 * read, nothing has changed. The count cannot come round unseen, since only a seal allows another start.
 */
export class Cells implements CellReader {
  readonly #sealedSlots = Buffer.alloc(CELLS * SLOT.octets);
  /** The count of starts that goes with each of those, or -1. */
  readonly #sealedStarts = new Int8Array(CELLS).fill(-1);

  async read(ask: Ask, cells: readonly number[], seal: boolean): Promise<(Cell | null)[]> {
    const outside = cells.find((cell) => !(cell >= 0 && cell < CELLS));
    if (outside !== undefined) throw new RangeError(`there is no cell ${outside}; the program has ${CELLS}`);
    const starts = cells.length > SLOTS_PER_PACKET ? await readStarts(ask, cells) : [];

    const changed: number[] = [];
    const read = cells.map((cell, place) => {
      const known = starts[place];
      if (known && known.count === this.#sealedStarts[cell]) {
        const at = cell * SLOT.octets;
        return decodeCell(this.#sealedSlots.subarray(at, at + SLOT.octets), known.readTicks);
      }
      this.#sealedStarts[cell] = -1;
      changed.push(place);
      return null;
    });
    const indexes = changed.map((place) => cells[place] as number);
    await readSlots(ask, seal ? KIND.seal : KIND.read, indexes, (slot, at, readTicks) => {
      const place = changed[at] as number;
      read[place] = decodeCell(slot, readTicks);
      const known = starts[place];
      if (seal && known) this.#keep(indexes[at] as number, slot, known.count);
    });
    return read;
  }

  #keep(cell: number, slot: Buffer, starts: number): void {
    this.#sealedSlots.set(slot, cell * SLOT.octets);
    this.#sealedSlots[cell * SLOT.octets + SLOT.open] = 0;
    this.#sealedStarts[cell] = starts;
  }
}
