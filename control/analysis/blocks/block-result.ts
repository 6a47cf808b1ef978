/** Turns the polls that end a span of blocks into its result. */

import type { BlockResult, Count, Delay, HopResult } from '../../model/block-results.ts';
import type { BatchReading } from '../../model/counter-reports.ts';
import { MARKINGS } from '../../model/markings.ts';
import type { FlowPlan } from '../../plan/plan.ts';
import {
  add,
  type Baseline,
  type Counters,
  increases,
  labelCounts,
  lossOver,
  type PointReading,
  type Poll,
  surplus,
  total,
} from './counters.ts';
import type { Layout, Stretch } from './layout.ts';
import { delayBetween, firstPacket, gapsOf, type Marked, markedPacket } from './timing.ts';

export interface Span {
  first: number;
  last: number;
  /** One for each colour that the span holds. None if the flow could not be read at all. */
  parts: { baseline: Baseline; poll: Poll }[];
  /** Why the polls cannot be trusted. */
  flaw: string | null;
}

/** For each point, the batches that hold exactly the packets it counted; null where they were not kept whole. */
type Batches = ((BatchReading | null)[] | null)[];

function lossBatch(point: PointReading | undefined, count: Count | null): BatchReading[] | null {
  if (count?.packets === 0) return [];
  const batch = point?.reading.batch;
  return batch && batch.packets === count?.packets ? [batch] : null;
}

/** An empty delay batch keeps its place in the list as null, so that the two edges' lists line up. */
function delayBatches(before: Counters | null | undefined, point: PointReading | undefined): Batches[number] {
  if (!before || !point) return null;
  const batches: (BatchReading | null)[] = [];
  let packets = before.delayPackets;
  let unread = false;
  for (const read of point.reading.delayBatches ?? []) {
    if (!read) {
      unread = true;
      batches.push(null);
      continue;
    }
    const count = Number(BigInt.asUintN(point.reading.queried?.bits ?? 64, read.packets - packets));
    const batch = read.batch?.sampled ? { ...read.batch, packets: count } : read.batch;
    // A batch that was not read was not sealed either, so its packets ran on into this one.
    if (count > 0 && (unread || batch?.packets !== count)) return null;
    unread = false;
    batches.push(count > 0 ? batch : null);
    packets = read.packets;
  }
  return batches;
}

function gather(batches: Batches, points: readonly number[]): BatchReading[] | null {
  const found: BatchReading[] = [];
  for (const point of points) {
    const list = batches[point];
    if (!list) return null;
    for (const batch of list) if (batch) found.push(batch);
  }
  return found;
}

/** An sfl flow has no D bit, so the first packet on its loss SFL stands in, or else that of a delay batch. */
function firstSflPacket({ parts: [part] }: Span, batches: Batches, stretch: Stretch): Marked | null {
  if (!part || batches.length === 0) return null;
  const [from, to] = [stretch.from[0] as number, stretch.to[0] as number];
  const [sent, arrived] = [from, to].map((point) => {
    const [loss] = labelCounts(part.baseline.points[point], part.poll.points[point]) ?? [];
    return loss?.fromFirst ? loss.batch : null;
  });
  // The ingress marks a packet that it sent ahead of the first delay batch, which the next on its label follows.
  const wentAhead = typeof sent?.markedNs === 'number' && sent.markedNs === sent.firstNs;
  let marked = firstPacket(sent, arrived, (wentAhead ? batches[from]?.[0]?.lastNs : null) ?? undefined);
  for (const [index, batch] of (batches[from] ?? []).entries())
    marked ??= firstPacket(batch, batches[to]?.[index]);
  return marked;
}

function delayOver(flow: FlowPlan, span: Span, batches: Batches, stretch: Stretch): Delay {
  const from = gather(batches, stretch.from) ?? [];
  const to = gather(batches, stretch.to) ?? [];
  const marked = MARKINGS[flow.marking].hasDelayBatches
    ? firstSflPacket(span, batches, stretch)
    : markedPacket(from, to);
  return delayBetween(from, to, marked);
}

function hopOf(
  layout: Layout,
  counts: (Count | null)[],
  hop: Stretch,
  lost: Count | null,
  delay: Delay,
): HopResult {
  const result = { from: hop.fromName, to: hop.toName, tx: total(counts, hop.from), lost, delay };
  if (hop.from.length === 1 && hop.to.length === 1) return result;
  const branches = [hop.from, hop.to]
    .flatMap((side) => (side.length > 1 ? side : []))
    .map((point) => ({ node: layout.nodes[point] as string, packets: counts[point]?.packets ?? null }));
  return { ...result, branches };
}

/** Why a point has no count for the span. */
function whyUncounted(layout: Layout, { parts }: Span, point: number): string {
  const node = layout.nodes[point];
  if (parts.some(({ poll }) => !poll.points[point])) return `${node} could not be read`;
  if (parts.some(({ baseline }) => !baseline.points[point])) return `${node} had not been read before`;
  return `the counters of ${node} started again, as they do when a switch restarts`;
}

function countsOf(layout: Layout, { parts }: Span): (Count | null)[] {
  const [one, other] = parts.map(({ baseline, poll }) => increases(baseline.points, poll));
  if (!one) return layout.nodes.map(() => null);
  return other ? one.map((count, point) => add(count, other[point] ?? null)) : one;
}

function reasonOf(layout: Layout, span: Span, counts: (Count | null)[]): string | null {
  const uncounted = (point: number): boolean => !counts[point];
  const edge = layout.edges.from.find(uncounted) ?? layout.edges.to.find(uncounted);
  if (edge !== undefined && span.parts.length > 0) return whyUncounted(layout, span, edge);
  const flaw = span.flaw ?? span.parts.find(({ baseline }) => baseline.flaw)?.baseline.flaw;
  // One colour's loss could hide the other's surplus.
  const colours =
    span.parts.length > 1
      ? span.parts.map(({ baseline, poll }) => increases(baseline.points, poll))
      : [counts];
  return flaw ?? colours.map((each) => surplus(layout, each)).find(Boolean) ?? null;
}

function batchesOf(flow: FlowPlan, { parts }: Span, counts: (Count | null)[]): Batches {
  const [part] = parts;
  if (!part || parts.length > 1) return [];
  return part.poll.points.map((point, index) => {
    if (!counts[index]) return null;
    return MARKINGS[flow.marking].hasDelayBatches
      ? delayBatches(part.baseline.points[index], point)
      : lossBatch(point, counts[index]);
  });
}

function notesOf(
  { gapCaveats }: FlowPlan,
  layout: Layout,
  span: Span,
  counts: (Count | null)[],
  batches: Batches,
): string[] {
  if (span.parts.length > 1) {
    const cause =
      span.first < span.last
        ? 'a colour change or a read was missed'
        : 'it holds packets of an earlier block, which was reported as the flow was changed or stopped';
    const uncounted = counts.flatMap((count, point) => (count ? [] : whyUncounted(layout, span, point)));
    return [`${cause}, so there is no delay and there are no gaps`, ...uncounted];
  }
  const notes: string[] = [];
  for (const [point, node] of layout.nodes.entries()) {
    if (!counts[point]) notes.push(whyUncounted(layout, span, point));
    else if (!batches[point]) notes.push(`the arrival times at ${node} are not known for the whole block`);
  }
  const arrivals = gather(batches, layout.edges.to);
  const isPartial = ({ gaps }: BatchReading): boolean => !!gaps && gaps.count > 0 && gaps.maxNs === null;
  if (arrivals?.some(isPartial)) {
    notes.push(
      `${layout.edges.toName} did not give every gap figure${gapCaveats ? `; ${gapCaveats.partial}` : ''}`,
    );
  }
  const lacksSquares = ({ gaps }: BatchReading): boolean =>
    !!gaps && gaps.count > 1 && gaps.maxNs !== null && gaps.stddevNs === null;
  if (arrivals?.some(lacksSquares)) {
    notes.push(
      `${layout.edges.toName} gave no sum of squares; it can overflow${gapCaveats ? `, and ${gapCaveats.noSquares}` : ''}`,
    );
  }
  if (layout.edges.to.length > 1)
    notes.push('the flow ends at several nodes, so it has no one series of gaps');
  return notes;
}

let lastStart = { startNs: -1n, text: '' };

/** Formats a block's start. The last one is remembered, because thousands of flows in a row have the same. */
function startText(startNs: bigint): string {
  if (startNs !== lastStart.startNs) {
    lastStart = { startNs, text: new Date(Number(startNs / 1_000_000n)).toISOString() };
  }
  return lastStart.text;
}

export function blockResult(flow: FlowPlan, layout: Layout, span: Span): BlockResult {
  const { edges } = layout;
  const counts = countsOf(layout, span);
  const reason = reasonOf(layout, span, counts);
  const ok = reason === null;
  const batches = ok ? batchesOf(flow, span, counts) : [];
  const arrivals = edges.to.length === 1 ? gather(batches, edges.to) : null;
  const delay = delayOver(flow, span, batches, edges);
  const notes = ok ? notesOf(flow, layout, span, counts, batches) : [];
  return {
    type: 'block',
    flow: flow.name,
    block: span.first,
    blocks: span.last - span.first + 1,
    start: startText(BigInt(span.first) * flow.periodNs),
    periodNs: Number(flow.periodNs),
    status: ok ? 'ok' : 'unmeasurable',
    reason,
    tx: total(counts, edges.from),
    rx: total(counts, edges.to),
    lost: ok ? lossOver(counts, edges) : null,
    delay,
    gaps: arrivals && gapsOf(arrivals, flow.bucketsNs),
    hops: layout.hops.map((hop) => {
      const hopDelay = hop === edges ? delay : delayOver(flow, span, batches, hop);
      return hopOf(layout, counts, hop, ok ? lossOver(counts, hop) : null, hopDelay);
    }),
    ...(notes.length > 0 && { notes }),
  };
}
