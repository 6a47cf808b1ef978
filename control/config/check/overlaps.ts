import { firstAddress, lastAddress, parsePrefix } from '../addresses.ts';
import type { Match } from '../network.ts';

type Range = readonly [low: bigint | number, high: bigint | number];

/** A match as one range of values for each field. */
interface Box<T> {
  item: T;
  order: number;
  ranges: Range[];
}

const ANYTHING: Range = [-Infinity, Infinity];
const FIELD_COUNT = 7;

function addressRange(text: string | undefined): Range {
  if (text === undefined) return ANYTHING;
  const prefix = parsePrefix(text);
  return [firstAddress(prefix), lastAddress(prefix)];
}

function rangesOf({ src, dst, protocol, srcPort, dstPort, dscp }: Match): Range[] {
  const exactly = (value: number | undefined): Range => (value === undefined ? ANYTHING : [value, value]);
  const address = src ?? dst;
  const family = address === undefined ? undefined : address.includes(':') ? 6 : 4;
  return [
    dstPort ?? ANYTHING,
    srcPort ?? ANYTHING,
    addressRange(dst),
    addressRange(src),
    exactly(protocol),
    exactly(dscp),
    exactly(family),
  ];
}

function meet(a: Range[], b: Range[]): boolean {
  return a.every(([low, high], field) => {
    const [otherLow, otherHigh] = b[field] ?? ANYTHING;
    return low <= otherHigh && otherLow <= high;
  });
}

export function matchesOverlap(a: Match, b: Match): boolean {
  return meet(rangesOf(a), rangesOf(b));
}

/** Cuts the boxes into groups wherever one field has a gap that none of them crosses. */
function split<T>(boxes: Box<T>[], field: number): Box<T>[][] {
  const rangeOf = (box: Box<T>): Range => box.ranges[field] ?? ANYTHING;
  const groups: Box<T>[][] = [];
  let reach: bigint | number = -Infinity;
  for (const box of boxes.toSorted((a, b) =>
    rangeOf(a)[0] < rangeOf(b)[0] ? -1 : rangeOf(a)[0] > rangeOf(b)[0] ? 1 : 0,
  )) {
    const [low, high] = rangeOf(box);
    if (groups.length === 0 || low > reach) groups.push([]);
    groups.at(-1)?.push(box);
    if (high > reach) reach = high;
  }
  return groups;
}

function* overlapsAmong<T>(boxes: Box<T>[]): Generator<[T, T]> {
  for (let field = 0; field < FIELD_COUNT; field++) {
    const groups = split(boxes, field);
    if (groups.length === 1) continue;
    for (const group of groups) if (group.length > 1) yield* overlapsAmong(group);
    return;
  }
  const ordered = boxes.toSorted((a, b) => a.order - b.order);
  for (const box of ordered) {
    const earlier = ordered.find((other) => other === box || meet(other.ranges, box.ranges));
    if (earlier && earlier !== box) yield [earlier.item, box.item];
  }
}

/** Every change to a network looks at all its flows again, and most have the match that they had. */
const knownRanges = new WeakMap<Match, Range[]>();

function boxOf<T extends { match: Match }>(item: T, order: number): Box<T> {
  const ranges = knownRanges.get(item.match) ?? rangesOf(item.match);
  knownRanges.set(item.match, ranges);
  return { item, order, ranges };
}

/** For each item whose match shares a packet with an earlier one's, that earlier item and itself. */
export function findOverlaps<T extends { match: Match }>(items: T[]): Iterable<[T, T]> {
  return overlapsAmong(items.map(boxOf));
}
