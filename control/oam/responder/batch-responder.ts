import { smaller } from '../../base/bigints.ts';
import type { BatchFigures } from '../../model/batch-figures.ts';
import type { AnsweredFlow } from '../../plan/oam-plan.ts';
import {
  ALL_ONES,
  type AverageDelayMessage,
  type BatchMessage,
  BUCKET_UNIT_NS,
  decodeDuration,
  encodeDuration,
  encodeTimestamp,
  type MultiPacketDelayMessage,
  ResponseCode,
  type TimeBucketsMessage,
  type TimeFormat,
} from '../../wire/index.ts';
import type { CellRead } from '../effects.ts';
import type { LocalNode } from '../local-node.ts';

type Arrivals = NonNullable<BatchFigures['arrivals']>;

/** Bounds that a query set, in its own units: null if no longer known. `sinceNs` is null while they are written. */
interface Configured {
  planned: string;
  intervals: bigint[] | null;
  sinceNs: bigint | null;
}

const intervalsOf = (boundsNs: readonly bigint[]): bigint[] => boundsNs.map((ns) => ns / BUCKET_UNIT_NS);
/** Two cells share their bounds: A with B, and C with D. */
const pointOf = (cell: number): number => cell >> 1;

/** A sampled flow's batch is its first packet alone (RFC 9571 §8). */
function firstPacketOf({ arrivals, errorNs }: BatchFigures): BatchFigures {
  const firstNs = arrivals?.firstNs ?? null;
  return {
    arrivals: { packets: 1n, firstNs, lastNs: firstNs, sumNs: firstNs },
    gaps: null,
    buckets: null,
    errorNs,
  };
}

function fillAverage(
  response: AverageDelayMessage,
  { packets, firstNs, lastNs, sumNs }: Arrivals,
  taiOffsetNs: bigint,
): void {
  const format = response.rtf as TimeFormat;
  response.packets = packets;
  if (firstNs === null || lastNs === null) return;
  response.first = encodeTimestamp(format, firstNs, taiOffsetNs);
  response.last = encodeTimestamp(format, lastNs, taiOffsetNs);
  // RFC 9571 §7.4 allows the first and last times alone.
  if (sumNs === null) return;
  const offsetsNs = sumNs - packets * firstNs;
  response.sum = BigInt.asUintN(64, packets * (decodeDuration(format, response.first) ?? 0n) + offsetsNs);
}

function fillMultiPacket(
  response: MultiPacketDelayMessage,
  packets: bigint,
  gaps: BatchFigures['gaps'],
): void {
  const format = response.rtf as TimeFormat;
  response.packets = packets;
  if (!gaps) return;
  response.sum = encodeDuration(format, gaps.sumNs);
  response.minimum = encodeDuration(format, gaps.minNs);
  response.maximum = encodeDuration(format, gaps.maxNs);
  const squares = gaps.sumSquaresNs2;
  response.sumOfSquares = smaller(squares, ALL_ONES);
}

/** Answers the three messages of RFC 9571 §7 from the cell of the label that carried them. */
export class BatchResponder {
  readonly #node: LocalNode;
  readonly #configured = new Map<number, Configured>();

  constructor(node: LocalNode) {
    this.#node = node;
  }

  /** The switch keeps a query's bounds only until the plan changes that point's own. */
  keepFor(flows: readonly AnsweredFlow[]): void {
    const planned = new Map(
      flows.flatMap((flow) => flow.cells.map((cell) => [pointOf(cell), flow.bucketsNs.join()])),
    );
    for (const [point, configured] of this.#configured) {
      if (planned.get(point) !== configured.planned) this.#configured.delete(point);
    }
  }

  /** After a reconnection nothing is known of bounds that queries set, so the next query sets them again. */
  forgetBounds(): void {
    for (const configured of this.#configured.values())
      [configured.intervals, configured.sinceNs] = [null, 0n];
  }

  /** Fills in `response`, or changes its control code, and then calls `done`. */
  answer(response: BatchMessage, flow: AnsweredFlow, read: CellRead, done: () => void): void {
    const finish = (code: number): void => {
      response.controlCode = code;
      done();
    };
    if (response.type === 'time-buckets' && !this.#hasBounds(response, flow, read, finish)) return;
    this.#node.effects.readCell(read, (reading) => {
      if (!reading) return finish(ResponseCode.resourceTemporarilyUnavailable);
      const batch = reading.batch && flow.sampled ? firstPacketOf(reading.batch) : reading.batch;
      if (!batch?.arrivals) return finish(ResponseCode.success);
      const { arrivals, gaps } = batch;
      if (response.type === 'average-delay') fillAverage(response, arrivals, this.#node.taiOffsetNs);
      else if (arrivals.packets > 1n && !gaps) return finish(ResponseCode.dataFormatInvalid);
      else if (response.type === 'multi-packet-delay') fillMultiPacket(response, arrivals.packets, gaps);
      else this.#fillBuckets(response, batch, read.cell);
      finish(ResponseCode.success);
    });
  }

  /** RFC 9571 §7.1: zeros, unless the bounds held for the whole batch. */
  #fillBuckets(response: TimeBucketsMessage, { arrivals, buckets }: BatchFigures, cell: number): void {
    const sinceNs = this.#configured.get(pointOf(cell))?.sinceNs;
    if (sinceNs === null || (sinceNs !== undefined && (arrivals?.firstNs ?? 0n) <= sinceNs)) return;
    response.buckets.forEach((bucket, index) => {
      bucket.packets = buckets?.[index] ?? 0n;
    });
  }

  /** True if the cell has the bounds that the query names. If not, it sets them or refuses, and finishes. */
  #hasBounds(
    response: TimeBucketsMessage,
    flow: AnsweredFlow,
    read: CellRead,
    finish: (code: number) => void,
  ): boolean {
    const point = pointOf(read.cell);
    const before = this.#configured.get(point);
    const current = before ? before.intervals : intervalsOf(flow.bucketsNs);
    if (response.buckets.every(({ interval }) => interval === 0n)) {
      // The query names no bounds, so it gets those that were configured out of band.
      const known = current ?? intervalsOf(flow.bucketsNs);
      response.buckets = [...known, ALL_ONES].map((interval) => ({ interval, packets: 0n }));
    }
    const asked = response.buckets.map(({ interval }) => interval);
    const intervals = asked.filter((interval) => interval !== ALL_ONES);
    if (asked.some((interval, index) => interval <= (asked[index - 1] ?? -1n))) {
      finish(ResponseCode.invalidMessage);
    } else if (before?.sinceNs === null) {
      finish(
        intervals.join() === current?.join()
          ? ResponseCode.success
          : ResponseCode.resourceTemporarilyUnavailable,
      );
    } else if (intervals.join() === current?.join()) {
      return true;
    } else {
      const configured: Configured = { planned: flow.bucketsNs.join(), intervals, sinceNs: null };
      this.#configured.set(point, configured);
      const boundsNs = intervals.map((interval) => interval * BUCKET_UNIT_NS);
      this.#node.effects.setBuckets(read.cell, boundsNs, (sinceNs) => {
        if (sinceNs === null) {
          [configured.intervals, configured.sinceNs] = [null, 0n];
          return finish(ResponseCode.resourceUnavailable);
        }
        configured.sinceNs = sinceNs;
        // The query ends a batch, so the next packet must start one that counts under the new bounds.
        this.#node.effects.readCell(read, () => finish(ResponseCode.success));
      });
    }
    return false;
  }
}
