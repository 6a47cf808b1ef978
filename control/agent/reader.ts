import type { Clock } from '../base/clock.ts';
import type { FarCounters, FarRequest } from '../oam/far-reading.ts';
import type { Cell, TargetClock } from '../pipeline/pipeline.ts';
import { colourOf } from '../plan/forwarding.ts';
import { type BatchContext, batchReading, farBatchReading } from './batches.ts';
import { startOf } from './block-clock.ts';
import type { ClockFollower } from './clock-follower.ts';
import type { Oam } from './oam/contract.ts';
import type { Reading } from './samples.ts';
import type { Point } from './staging.ts';

export interface ReaderOptions {
  clock: Clock;
  follower: ClockFollower;
  target: TargetClock;
  oam: Oam;
  /** Another vendor's router tells no epoch, so what an earlier agent read of it must not be relied on. */
  farEpochBase: number;
}

/** A point as read here, with the cells that make it up: the colour's, then on an sfl flow its delay SFL's. */
export interface NearReading {
  point: Point;
  reading: Reading;
  cells: Cell[];
}

/** `delay` is for the pause after a delay batch, when the colour's loss SFL is still in use. */
export type Part = 'all' | 'delay';

/** Which of a point's cells, from its first, hold a block. */
function lanesOf({ marking }: Point, block: number, part: Part): number[] {
  const colour = colourOf(block);
  if (marking !== 'sfl') return [colour];
  return part === 'all' ? [colour, 2 + colour] : [2 + colour];
}

/** RFC 9571 §8. */
const FIRST_PACKET_ONLY = { meanNs: null, gaps: null };

const sumOf = (values: (bigint | null)[]): bigint | null =>
  values.reduce((sum, value) => (sum === null || value === null ? null : sum + value));

/** Reads one colour of a run of points, all of one period, from the switch and from their far ends. */
export class Reader {
  readonly #options: ReaderOptions;
  /** What each cell had counted when the far end last answered. If that is all, it has no new batch. */
  readonly #answered = new Map<number, bigint>();

  constructor(options: ReaderOptions) {
    this.#options = options;
  }

  /** A point that could not be read is left out. */
  async near(points: readonly Point[], block: number, part: Part, seal: boolean): Promise<NearReading[]> {
    const { clock, follower, target } = this.#options;
    const periodNs = points[0]?.periodNs;
    if (periodNs === undefined) return [];
    const wanted: number[] = [];
    for (const point of points)
      for (const lane of lanesOf(point, block, part)) wanted.push(point.cell + lane);
    const fromNs = clock.monotonicNs();
    const read = await follower.readCells(wanted, { seal });
    const untilNs = clock.monotonicNs();

    const timescale = follower.timescale(startOf(block, periodNs));
    const { tickNs, timestampBits } = target;
    const context: BatchContext = {
      timescale: follower.jumpedDuring(periodNs) ? null : timescale,
      tickNs: Number(tickNs),
      timestampBits,
    };
    const readFromNs = timescale.hostNs(fromNs);
    const readUntilNs = timescale.hostNs(untilNs);

    const near: NearReading[] = [];
    let at = 0;
    for (const point of points) {
      const cells = read.slice(at, at + lanesOf(point, block, part).length);
      at += cells.length;
      if (!cells.every((cell) => cell !== null)) continue;
      const first = cells[0] as Cell;
      const last = cells.at(-1) as Cell;
      const bounds = point.role === 'egress' || point.marking === 'sfl' ? point.bucketsNs.length : null;
      const reading: Reading = {
        id: point.id,
        packets: first === last ? first.packets : first.packets + last.packets,
        octets: first === last ? first.octets : first.octets + last.octets,
        readFromNs,
        readUntilNs,
        batch: batchReading(first.batch, bounds, context),
      };
      if (point.marking === 'sfl') {
        const batch = batchReading(last.batch, bounds, context);
        if (batch && point.sampled && point.answers) Object.assign(batch, FIRST_PACKET_ONLY);
        reading.delayBatches = [{ packets: last.packets, batch }];
      }
      near.push({ point, reading, cells });
    }
    return near;
  }

  /** Asks the egress of each point what it counted (RFC 6374 §2.2, RFC 9571 §7). Those that stay silent are left out. */
  async far(near: readonly NearReading[], block: number, part: Part, withinNs: bigint): Promise<Reading[]> {
    const { clock, oam, farEpochBase } = this.#options;
    if (near.length === 0) return [];
    const requests = near.flatMap(({ point, cells }) =>
      lanesOf(point, block, part).map((lane, index): FarRequest => {
        const { packets, octets } = cells[index] as Cell;
        const batch =
          (lane >= 2 || point.asksArrivals) && packets !== (this.#answered.get(point.cell + lane) ?? 0n);
        return { flow: point.flow, cell: lane, block, packets, octets, batch };
      }),
    );
    const askedNs = clock.wallNs();
    const answers = await oam.readFarEnd(requests, withinNs);

    let at = 0;
    return near.flatMap(({ point, cells }) => {
      const parts = answers.slice(at, at + cells.length);
      at += cells.length;
      if (!parts.every((answer): answer is FarCounters => 'packets' in answer)) return [];
      const last = parts.at(-1) as FarCounters;
      if (parts.some(({ epoch }) => epoch !== last.epoch)) return [];
      const originNs = startOf(block, point.periodNs);
      const reading: Reading = {
        id: point.id,
        far: { epoch: last.epoch + (point.asks === 'external' ? farEpochBase : 0), bits: last.counterBits },
        packets: sumOf(parts.map(({ packets }) => packets)) ?? 0n,
        octets: sumOf(parts.map(({ octets }) => octets)),
        readFromNs: Number(askedNs - originNs),
        readUntilNs: Math.max(...parts.map(({ answeredNs }) => Number(answeredNs - originNs))),
        batch: null,
      };
      if (point.marking === 'sfl') {
        for (const [index, lane] of lanesOf(point, block, part).entries())
          this.#answered.set(point.cell + lane, (cells[index] as Cell).packets);
        // A sampling egress does not say how many packets its first arrival is the first of.
        if (part === 'all' && !point.sampled)
          reading.batch = farBatchReading(parts[0]?.batch ?? null, 0, originNs);
        const batch = farBatchReading(last.batch, point.bucketsNs.length, originNs);
        if (batch && point.sampled) Object.assign(batch, FIRST_PACKET_ONLY, { sampled: true });
        reading.delayBatches = [{ packets: last.packets, batch }];
      }
      return reading;
    });
  }
}
