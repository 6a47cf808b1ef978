import type { Batch, Cell } from '../pipeline/pipeline.ts';
import { ticksBetween } from './cell-words.ts';

const earlier = (a: bigint, b: bigint): bigint => (ticksBetween(a, b) < 0n ? b : a);
const later = (a: bigint, b: bigint): bigint => (ticksBetween(a, b) < 0n ? a : b);

const overlap = (a: Batch, b: Batch): boolean =>
  ticksBetween(a.firstTicks, b.lastTicks) >= 0n && ticksBetween(b.firstTicks, a.lastTicks) >= 0n;

/**
 * A pipe keeps its last batch however long ago the flow left it. So a sealed one is part of the latest batch
 * only if their times overlap, as when the reply to an earlier try of this read was lost.
 */
function latestParts(batches: Batch[]): Batch[] {
  const open = batches.filter(({ sealed }) => !sealed);
  const newest = batches.reduce((a, b) => (ticksBetween(a.lastTicks, b.lastTicks) < 0n ? a : b));
  const certain = open.length > 0 ? open : [newest];
  return batches.filter((batch) => certain.some((other) => overlap(batch, other)));
}

function mergeBatches(a: Batch, b: Batch): Batch {
  const firstTicks = earlier(a.firstTicks, b.firstTicks);
  const shift = (part: Batch): bigint => BigInt(part.packets) * ticksBetween(firstTicks, part.firstTicks);
  return {
    sealed: a.sealed && b.sealed,
    packets: a.packets + b.packets,
    firstTicks,
    lastTicks: later(a.lastTicks, b.lastTicks),
    sumOffsetTicks:
      a.sumOffsetTicks === null || b.sumOffsetTicks === null
        ? null
        : a.sumOffsetTicks + shift(a) + b.sumOffsetTicks + shift(b),
    marks: a.marks + b.marks,
    markedTicks:
      a.markedTicks === null || b.markedTicks === null
        ? (a.markedTicks ?? b.markedTicks)
        : earlier(a.markedTicks, b.markedTicks),
    // Each pipe saw only the gaps between its own share of the packets.
    gaps: null,
  };
}

/** One cell from its copies in the pipes. */
export function mergePipes(cells: readonly Cell[]): Cell {
  const batches = cells.flatMap(({ batch }) => batch ?? []);
  return {
    packets: cells.reduce((sum, { packets }) => sum + packets, 0n),
    octets: cells.reduce((sum, { octets }) => sum + octets, 0n),
    readTicks: cells.map(({ readTicks }) => readTicks).reduce(later),
    batch: batches.length === 0 ? null : latestParts(batches).reduce(mergeBatches),
  };
}
