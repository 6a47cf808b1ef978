import { colourOf } from '../../model/forwarding.ts';
import { MARKINGS } from '../../model/markings.ts';
import type { FlowPlan } from '../../plan/plan.ts';
import { increases, type PointReading, type Poll } from './counters.ts';
import { type EgressReadings, egressReading } from './egress-readings.ts';
import type { Layout } from './layout.ts';

/** What bounds the wait for a slow node. */
export interface WaitLimits {
  /** On the collector's monotonic clock. */
  nowNs: bigint;
  /** How many polls may wait. Dropping the oldest costs resolution, never packets. */
  polls: number;
}

/** How long the edges wait for a silent transit node before they are reported without it. */
const TRANSIT_TIMEOUT = { periods: 5n, leastNs: 10_000_000_000n };

export function emptyPoll({ nodes }: Layout, block: number, { nowNs }: WaitLimits): Poll {
  return { block, points: nodes.map(() => undefined), begunNs: nowNs };
}

/** Whether the ingress and the egress have both been read. */
export function hasEdges({ edges }: Layout, { points }: Poll): boolean {
  return edges.from.every((point) => points[point]) && edges.to.every((point) => points[point]);
}

/** Joins the readings of one flow's nodes into polls, and says which polls have all that they will get. */
export class PendingPolls {
  readonly #layout: Layout;
  readonly #periodNs: bigint;
  /** In order of block. */
  #polls: Poll[] = [];
  /** By point: the latest block that it has been read for. */
  readonly #lastRead: number[];
  /** The transit points that results are going without, until they are heard from again. */
  readonly #silent = new Set<number>();
  /** The egress's point, if it is both queried and read by its own agent. */
  readonly #readTwice: number | null;

  constructor(flow: FlowPlan, layout: Layout) {
    this.#layout = layout;
    this.#periodNs = flow.periodNs;
    this.#lastRead = layout.nodes.map(() => -Infinity);
    const readTwice = MARKINGS[flow.marking].isAlwaysQueried && flow.nodes.includes(layout.edges.toName);
    this.#readTwice = readTwice ? (layout.edges.to[0] as number) : null;
  }

  get all(): readonly Poll[] {
    return this.#polls;
  }

  /** The nodes that have not been read for the latest block whose time for reading was over at `nowNs`. */
  awaited(nowNs: bigint): string[] {
    const due = Number(nowNs / this.#periodNs) - 2;
    return this.#layout.nodes.filter((_, point) => (this.#lastRead[point] as number) < due);
  }

  /** A point has been read for a block, even if too late to be of use. */
  heard(point: number, block: number): void {
    this.#silent.delete(point);
    this.#lastRead[point] = Math.max(this.#lastRead[point] as number, block);
  }

  /** True if a poll may have become complete. */
  add(block: number, point: number, read: PointReading, limits: WaitLimits): boolean {
    const poll = this.#pollOf(block, limits);
    if (point !== this.#readTwice) poll.points[point] ??= read;
    else this.#addToEgress(poll, read.reading.queried ? { answer: read } : { own: read });
    return this.#afterAdding(poll, limits);
  }

  /** The ingress's queries about a block went unanswered. True if a poll may have become complete. */
  addUnanswered(block: number, limits: WaitLimits): boolean {
    const poll = this.#pollOf(block, limits);
    this.#addToEgress(poll, { unanswered: true });
    return this.#afterAdding(poll, limits);
  }

  /** Takes a closing poll that found the flow at rest, in place of its block's poll. */
  settle(closing: Poll): void {
    const earlier = this.#polls.find(({ block }) => block === closing.block);
    // If no packet has come since the block was read, that poll stands, because it has all the delay batches.
    const stands = earlier && increases(earlier.points, closing).every((count) => count?.packets === 0);
    this.keep((poll) => poll !== earlier);
    this.#insert({ ...(stands ? earlier : closing), settled: true });
  }

  /** Lets the polls before `block` do with one reading of the egress. True if any had been waiting for the other. */
  stopWaitingForEgress(block: number): boolean {
    const point = this.#readTwice;
    if (point === null) return false;
    const waiting = this.#polls.filter(
      (poll) => poll.block < block && !poll.points[point] && !poll.egress?.late,
    );
    for (const poll of waiting) this.#addToEgress(poll, { late: true });
    return waiting.length > 0;
  }

  /** The polls that no more is expected of. `last` says that no more readings will come. */
  complete(limits: WaitLimits, last: boolean): Poll[] {
    return this.#polls.filter((poll) => this.#isComplete(poll, limits, last));
  }

  /** The next poll of the same colour that has both edges. */
  after({ block }: Poll): Poll | undefined {
    return this.#polls.find(
      (other) =>
        other.block > block && colourOf(other.block) === colourOf(block) && hasEdges(this.#layout, other),
    );
  }

  /** Drops the polls up to those that a result ends with. A point that they lack is not waited for next time. */
  reported(ends: readonly Poll[]): void {
    for (const { block, points } of ends) {
      for (const [point, read] of points.entries()) {
        if (!read && (this.#lastRead[point] as number) < block) this.#silent.add(point);
      }
    }
    const last = (ends.at(-1) as Poll).block;
    this.keep(({ block }) => block > last);
  }

  keep(wanted: (poll: Poll) => boolean): void {
    this.#polls = this.#polls.filter(wanted);
  }

  #pollOf(block: number, limits: WaitLimits): Poll {
    return (
      this.#polls.findLast((poll) => poll.block === block) ??
      this.#insert(emptyPoll(this.#layout, block, limits))
    );
  }

  #insert(poll: Poll): Poll {
    this.#polls.splice(this.#polls.findLastIndex(({ block }) => block < poll.block) + 1, 0, poll);
    return poll;
  }

  #afterAdding(poll: Poll, limits: WaitLimits): boolean {
    if (this.#polls.length > limits.polls) this.#polls.shift();
    return this.stopWaitingForEgress(poll.block) || hasEdges(this.#layout, poll);
  }

  #addToEgress(poll: Poll, more: EgressReadings): void {
    if (this.#readTwice === null || poll.settled) return;
    poll.egress = { ...more, ...poll.egress };
    poll.points[this.#readTwice] = egressReading(poll.egress);
  }

  #isComplete(poll: Poll, limits: WaitLimits, last: boolean): boolean {
    if (poll.points.every(Boolean)) return true;
    if (!hasEdges(this.#layout, poll)) return false;
    const waitedNs = limits.nowNs - poll.begunNs;
    const timedOut =
      waitedNs >= TRANSIT_TIMEOUT.leastNs && waitedNs >= TRANSIT_TIMEOUT.periods * this.#periodNs;
    const alreadySilent = poll.points.every((read, point) => read || this.#silent.has(point));
    if (!timedOut && !alreadySilent && !last && this.#polls.length < limits.polls) return false;
    // A node that has been read for a later block has only missed this one. Merging the two keeps its hops exact.
    const later = this.#polls.filter(({ block }) => block > poll.block);
    return poll.points.every((read, point) => read || later.every(({ points }) => !points[point]));
  }
}
