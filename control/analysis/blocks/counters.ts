import { addExact, exact } from '../../base/exact.ts';
import type { Count } from '../../model/block-results.ts';
import type { BatchReading, CounterReport, Reading } from '../../model/counter-reports.ts';
import type { EgressReadings } from './egress-readings.ts';
import type { Layout } from './layout.ts';

/** One colour's cumulative counters at one point. */
export interface Counters {
  epoch: number;
  packets: bigint;
  octets: bigint | null;
  /** The packets of the colour's delay SFL alone. */
  delayPackets: bigint;
}

export interface PointReading extends Counters {
  reading: Reading;
  /** The block that its times count from. The points of an opening poll can differ in this. */
  block: number;
}

/** One colour of a flow, read once at each point that has answered so far. */
export interface Poll {
  block: number;
  points: (PointReading | undefined)[];
  /** When, on the collector's monotonic clock, it was begun. */
  begunNs: bigint;
  /** On an sfl flow whose egress is ours: what its point is made from. */
  egress?: EgressReadings;
  /** Known to count the same packets at every point, but for those lost. */
  settled?: true;
}

/** Where the last result left one colour. */
export interface Baseline {
  points: (Counters | null)[];
  /** Why the points may not have counted the same packets, which spoils the next difference. */
  flaw: string | null;
  /** As a checkpoint holds it, once one has. */
  json?: string;
}

export function pointReading(reading: Reading, report: CounterReport): PointReading {
  const { packets, octets, queried, delayBatches } = reading;
  const delayPackets = delayBatches?.at(-1)?.packets ?? 0n;
  return {
    epoch: queried?.epoch ?? report.epoch,
    packets,
    octets,
    delayPackets,
    reading,
    block: report.block,
  };
}

const NOTHING: Count = Object.freeze({ packets: 0, octets: 0 });

/** Every zero count is one shared object, which saves memory with thousands of flows. */
const countOf = (packets: number, octets: Count['octets']): Count =>
  packets === 0 && octets === 0 ? NOTHING : { packets, octets };

function isUnchanged(before: Counters | null | undefined, now: PointReading | undefined): boolean {
  if (!before || !now) return !before && !now;
  return (
    before.epoch === now.epoch &&
    before.packets === now.packets &&
    before.octets === now.octets &&
    before.delayPackets === now.delayPackets
  );
}

/** The counters of a poll, to count the next one from. It is `earlier` itself if nothing has changed. */
export function baselineOf(poll: Poll, flaw: string | null, earlier?: Baseline | null): Baseline {
  if (
    earlier?.flaw === flaw &&
    poll.points.every((point, index) => isUnchanged(earlier.points[index], point))
  )
    return earlier;
  const points = poll.points.map((point) =>
    point
      ? { epoch: point.epoch, packets: point.packets, octets: point.octets, delayPackets: point.delayPackets }
      : null,
  );
  return { points, flaw, json: undefined };
}

/** What a point counted since `before`, or null if its counters started again or were not read. */
export function increase(before: Counters | null | undefined, now: PointReading | undefined): Count | null {
  if (!before || !now || before.epoch !== now.epoch) return null;
  if (before.packets === now.packets && before.octets === now.octets && now.octets !== null) return NOTHING;
  const narrow = now.reading.queried?.bits === 32;
  const packets = narrow ? BigInt.asUintN(32, now.packets - before.packets) : now.packets - before.packets;
  if (packets < 0n || packets > Number.MAX_SAFE_INTEGER) return null;
  // 32 bits of octets can wrap unseen within a block (RFC 6374 §2.2).
  const known = now.octets !== null && before.octets !== null && (!narrow || packets < 2n ** 16n);
  const octets = known ? BigInt.asUintN(narrow ? 32 : 64, (now.octets ?? 0n) - (before.octets ?? 0n)) : null;
  return { packets: Number(packets), octets: octets === null ? null : exact(octets) };
}

/** What a point counted under one of a colour's labels. */
export interface LabelCount {
  packets: number;
  /** The earliest known batch among those packets. */
  batch: BatchReading | null;
  /** Whether that batch begins with the first of those packets. */
  fromFirst: boolean;
}

/** The packets since `before` by label: the Flow-ID, or the loss SFL and then the delay SFL. */
export function labelCounts(
  before: Counters | null | undefined,
  now: PointReading | undefined,
): LabelCount[] | null {
  const count = increase(before, now);
  if (!count || !before || !now) return null;
  const { batch, delayBatches, queried } = now.reading;
  const since = (packets: bigint): number =>
    Number(BigInt.asUintN(queried?.bits ?? 64, packets - before.delayPackets));
  const delayPackets = since(now.delayPackets);
  const packets = count.packets - delayPackets;
  const counts = [{ packets, batch: packets > 0 ? batch : null, fromFirst: batch?.packets === packets }];
  if (!delayBatches) return counts;
  const first = delayBatches.find((read) => read && since(read.packets) > 0);
  const fromFirst = !!first?.batch && first.batch.packets === since(first.packets);
  return [...counts, { packets: delayPackets, batch: first?.batch ?? null, fromFirst }];
}

export function increases(before: readonly (Counters | null | undefined)[], poll: Poll): (Count | null)[] {
  return poll.points.map((point, index) => increase(before[index], point));
}

export function add(a: Count | null, b: Count | null, sign: 1 | -1 = 1): Count | null {
  if (!a || !b) return null;
  const octets = a.octets === null || b.octets === null ? null : addExact(a.octets, b.octets, sign);
  return countOf(a.packets + sign * b.packets, octets);
}

export function total(counts: readonly (Count | null)[], points: readonly number[]): Count | null {
  let sum = counts[points[0] ?? -1] ?? null;
  for (let at = 1; at < points.length; at++) sum = add(sum, counts[points[at] as number] ?? null);
  return sum;
}

export function lossOver(
  counts: readonly (Count | null)[],
  stretch: { from: number[]; to: number[] },
): Count | null {
  return add(total(counts, stretch.from), total(counts, stretch.to), -1);
}

/** Says where more arrived than was sent, if anywhere. */
export function surplus(layout: Layout, counts: readonly (Count | null)[]): string | undefined {
  const isNegative = (lost: Count | null): boolean => !!lost && (lost.packets < 0 || Number(lost.octets) < 0);
  const stretch =
    layout.hops.find((hop) => isNegative(lossOver(counts, hop))) ??
    (isNegative(lossOver(counts, layout.edges)) ? layout.edges : undefined);
  return (
    stretch &&
    `${stretch.toName} counted more than ${stretch.fromName}: packets were duplicated, or delayed by over half a period`
  );
}
