/** The lookups that stand in for a multiplier and for 32-bit comparisons. */
import { createHash } from 'node:crypto';
import type { PointBuckets } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { TOFINO_LIMITS } from './limits.ts';
import { prefixesOf } from './prefixes.ts';

const GAP_BITS = 32;
const LONGEST_GAP_NS = 2 ** GAP_BITS - 1;
const SIGNIFICANT_BITS = 8;

/** The most that rounding changes a gap by, as a fraction of it. */
export const ROUNDING_ERROR = 2 ** -SIGNIFICANT_BITS;

function squareEntry(leading: number, droppedBits: number): TableEntry {
  const width = 1n << BigInt(droppedBits);
  const value = BigInt(leading) * width;
  const rounded = value + width / 2n;
  const square = rounded * rounded;
  return {
    table: 'gap_squares',
    match: { gap: { value, prefixLength: GAP_BITS - droppedBits } },
    action: 'set_square',
    params: { rounded, square_high: square >> 32n, square_low: BigInt.asUintN(32, square) },
  };
}

/** Rounds a gap to the middle of the range that shares its leading bits. Short gaps stay exact. */
export function* squareEntries(): Iterable<TableEntry> {
  const values = 2 ** SIGNIFICANT_BITS;
  for (let droppedBits = 0; droppedBits <= GAP_BITS - SIGNIFICANT_BITS; droppedBits++) {
    for (let leading = droppedBits === 0 ? 1 : values / 2; leading < values; leading++) {
      yield squareEntry(leading, droppedBits);
    }
  }
}

/** Each bucket matches every gap up to its bound, and loses to the buckets before it. */
function scaleEntries(scale: number, boundsNs: readonly bigint[]): TableEntry[] {
  const bounds = [...boundsNs.map((boundNs) => Math.min(Number(boundNs), LONGEST_GAP_NS)), LONGEST_GAP_NS];
  return bounds.flatMap((bound, index) =>
    prefixesOf(0, bound, GAP_BITS)
      .filter(
        ({ value, prefixLength }) => value + 2 ** (GAP_BITS - prefixLength) - 1 > (bounds[index - 1] ?? -1),
      )
      .map((gap) => ({
        table: 'gap_buckets',
        match: { scale, gap },
        priority: bounds.length - index,
        action: 'set_bucket',
        params: { bucket: index + 1 },
      })),
  );
}

/**
 * The entries of each list of bounds, once, and the entry that gives each point its list. A list's number is
 * a hash of it, so that it means the same to the next controller.
 */
export function* bucketEntries(points: Iterable<PointBuckets>): Iterable<TableEntry> {
  const scales = new Map<string, number>();
  for (const { point, boundsNs } of points) {
    if (boundsNs.length > TOFINO_LIMITS.bucketBounds) {
      throw new RangeError(
        `point ${point} is given ${boundsNs.length} bucket bounds; it holds ${TOFINO_LIMITS.bucketBounds}`,
      );
    }
    const bounds = boundsNs.join();
    let id = scales.get(bounds);
    if (id === undefined) {
      // Scale 0 is that of a point without bounds.
      id = createHash('sha256').update(bounds).digest().readUInt32BE() || 1;
      scales.set(bounds, id);
      yield* scaleEntries(id, boundsNs);
    }
    yield { table: 'point_scales', match: { point }, action: 'set_scale', params: { id } };
  }
}
