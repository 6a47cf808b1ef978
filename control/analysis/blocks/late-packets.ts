/**
 * A difference of counters is a loss only if every packet that the ingress counted had arrived, or never
 * will, when the other points were read (RFC 9341 §5). This file decides whether that is so.
 */
import type { BatchReading, Reading } from '../../model/counter-reports.ts';
import {
  type Baseline,
  increases,
  type LabelCount,
  labelCounts,
  lossOver,
  type PointReading,
  type Poll,
  surplus,
} from './counters.ts';
import type { Layout } from './layout.ts';
import { difference } from './timing.ts';

/** Why a poll's counts cannot be trusted. Merging it with later polls makes that good, unless it is `lasting`. */
export interface Flaw {
  flaw: string;
  lasting?: true;
}

/**
 * `undecided`: the colour's next poll will tell. `unconfirmed`: nothing suggests late packets, but what would have
 * shown them is gone, as after a restart.
 */
export type Confirmation = 'sound' | 'unconfirmed' | 'undecided' | Flaw;

/** A packet that is this late is lost, whatever comes of it: there is no need to wait for more evidence. */
const LONGEST_DELAY_NS = 3.5e9;
const LONGEST_MARGIN_NS = 400e6;

const late = (node: string | undefined): Flaw => ({
  flaw: `packets were still on their way to ${node} when it was read; the period must exceed twice the delay`,
});

/** Where a switch's clock has jumped, all that is known of a batch is that it came before the read. */
function lastArrivalNs({ batch, delayBatches, queried, readFromNs }: Reading): number {
  const unknownNs = queried ? -Infinity : readFromNs;
  const lastNs = (of: BatchReading | null | undefined): number => (of ? (of.lastNs ?? unknownNs) : -Infinity);
  return Math.max(lastNs(batch), lastNs(delayBatches?.at(-1)?.batch));
}

function ingressOf(layout: Layout, poll: Poll): PointReading {
  return poll.points[layout.edges.from[0] as number] as PointReading;
}

/** The first node downstream of the ingress for which `test` holds. */
function findNode(
  layout: Layout,
  poll: Poll,
  test: (point: PointReading, ingress: PointReading, index: number) => boolean,
): string | undefined {
  const ingress = ingressOf(layout, poll);
  return layout.nodes[
    poll.points.findIndex((point, index) => point && point !== ingress && test(point, ingress, index))
  ];
}

const marginOf = (periodNs: number): number => Math.min(periodNs / 4, LONGEST_MARGIN_NS);

/** How long after the ingress sent its last packet `point` was read. */
function waitedNs(point: PointReading, ingress: PointReading, periodNs: number): number {
  return (point.block - ingress.block) * periodNs + point.reading.readFromNs - lastArrivalNs(ingress.reading);
}

/** A point that was read too soon after the last packet left the ingress, or reached it, to rule out more. */
function readTooSoon(layout: Layout, poll: Poll, periodNs: number): string | undefined {
  return findNode(layout, poll, (point, ingress) => {
    const { reading } = point;
    const markedDelayNs = difference(
      ingress.reading.batch?.markedNs ?? null,
      reading.batch?.markedNs ?? null,
    );
    const delayNs = point.block === ingress.block ? (markedDelayNs ?? 0) : 0;
    return (
      waitedNs(point, ingress, periodNs) < Math.max(marginOf(periodNs), delayNs) ||
      reading.readFromNs - lastArrivalNs(reading) < marginOf(periodNs) / 2
    );
  });
}

/** A point that may have counted a packet which left the ingress after the ingress was read. */
function readTooLate(layout: Layout, poll: Poll, periodNs: number): string | undefined {
  return findNode(layout, poll, ({ reading, block }, ingress) => {
    const ingressReadNs = (ingress.block - block) * periodNs + ingress.reading.readFromNs;
    const latestNs = Math.min(reading.readUntilNs, lastArrivalNs(reading) + (reading.batch?.errorNs ?? 0));
    return latestNs > ingressReadNs;
  });
}

/** Whether a poll that was read with no colour change before it, as a flow opens or closes, found the flow at rest. */
export function isAtRest(layout: Layout, poll: Poll, periodNs: number): boolean {
  return (
    readTooSoon(layout, poll, periodNs) === undefined && readTooLate(layout, poll, periodNs) === undefined
  );
}

/** Whether the ingress was still sending, so that waiting would not bring the flow to rest. */
export function isSending(layout: Layout, poll: Poll, periodNs: number): boolean {
  const { reading } = ingressOf(layout, poll);
  return reading.readFromNs - lastArrivalNs(reading) < marginOf(periodNs);
}

/** By point: what it counted in the colour's next poll. */
type NextCounts = (LabelCount[] | null)[];

/** A point where a label's next batch began before the ingress sent any of it: stragglers of the one before. */
function stragglersAt(layout: Layout, next: Poll, counts: NextCounts): string | undefined {
  const sentByLabel = counts[layout.edges.from[0] as number];
  const isEarly = ({ packets, batch }: LabelCount, label: number): boolean => {
    const sent = sentByLabel?.[label];
    if (packets > 0 && sent?.packets === 0) return true;
    if (!batch || batch.firstNs === null || !sent?.fromFirst || typeof sent.batch?.firstNs !== 'number')
      return false;
    return batch.firstNs + batch.errorNs + sent.batch.errorNs < sent.batch.firstNs;
  };
  return findNode(layout, next, (_point, _ingress, index) => counts[index]?.some(isEarly) ?? false);
}

/** Whether every point says when the first of all that it counted since the poll before arrived. */
function showsFirstArrivals(counts: NextCounts): boolean {
  const isTimed = ({ packets, batch, fromFirst }: LabelCount): boolean =>
    packets === 0 || (fromFirst && batch?.firstNs !== null);
  return counts.every((labels) => labels?.every(isTimed) ?? true);
}

export interface Evidence {
  baseline: Baseline;
  poll: Poll;
  /** The colour's following poll, if it has come. */
  next: Poll | undefined;
  /** One of the two blocks before was not read at both edges. */
  afterSilence: boolean;
  /** No more polls will come. */
  last: boolean;
}

/** Whether a result may end at the poll. One that does can still be unmeasurable, if packets were duplicated. */
export function confirm(layout: Layout, periodNs: number, evidence: Evidence): Confirmation {
  const { baseline, poll, next, afterSilence, last } = evidence;
  if (poll.settled) return 'sound';
  if (baseline.flaw === null) {
    const counts = increases(baseline.points, poll);
    const flaw = surplus(layout, counts);
    if (!flaw && lossOver(counts, layout.edges)?.packets === 0) return 'sound';
    // A point that was still receiving may have counted packets of the colour's next block.
    if (flaw && !isAtRest(layout, poll, periodNs)) return { flaw };
  }

  // Missing packets may be only late. If so, they turn up in the colour's next poll.
  const mayYetArrive = (): boolean =>
    findNode(layout, poll, (point, ingress) => waitedNs(point, ingress, periodNs) < LONGEST_DELAY_NS) !==
    undefined;
  let confirmed = true;
  if (next) {
    const byLabel = next.points.map((point, index) => labelCounts(poll.points[index], point));
    const node = stragglersAt(layout, next, byLabel);
    if (node !== undefined) return late(node);
    const counts = increases(poll.points, next);
    const counted = lossOver(counts, layout.edges) !== null;
    const timed = counted && showsFirstArrivals(byLabel);
    // A surplus in the next poll can be this poll's missing packets, unless it outnumbers them.
    const flaw = surplus(layout, counts);
    if (flaw && !(baseline.flaw === null && surplus(layout, increases(baseline.points, next)))) {
      // With no early arrival they may as well be duplicates, which a merged result would take off the loss.
      return timed ? { flaw, lasting: true } : { flaw };
    }
    if (timed) return 'sound';
    // Another vendor's egress may give no arrival times. Its query follows the packets, and is trusted not to
    // pass them, except just after a silence, which may have ended because the path became shorter.
    const followed =
      counted && !afterSilence && !next.egress && next.points.some((point) => point?.reading.queried);
    confirmed = followed || !mayYetArrive();
  } else if (!last && (periodNs < 2 * LONGEST_DELAY_NS || mayYetArrive())) return 'undecided';
  const node = readTooSoon(layout, poll, periodNs);
  if (node !== undefined) return late(node);
  return confirmed ? 'sound' : 'unconfirmed';
}
