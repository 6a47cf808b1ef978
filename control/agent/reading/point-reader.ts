import type { Clock } from '../../base/clock.ts';
import type { Reading } from '../../model/counter-reports.ts';
import { colourOf } from '../../model/forwarding.ts';
import { FIRST_DELAY_CELL, MARKINGS } from '../../model/markings.ts';
import type { Cell, TargetClock } from '../../targets/pipeline/pipeline.ts';
import { startOf } from '../clocks/block-clock.ts';
import type { ClockFollower } from '../clocks/clock-follower.ts';
import type { MeasurementPoint } from '../staging.ts';
import { type BatchContext, batchReading, FIRST_PACKET_ONLY } from './batches.ts';

export interface PointReaderOptions {
  clock: Clock;
  follower: ClockFollower;
  target: TargetClock;
}

/** A point as this switch counted it. `cells` are those that `cellOffsets` names. */
export interface LocalReading {
  point: MeasurementPoint;
  reading: Reading;
  cells: Cell[];
}

/** `delay` is for the pause after a delay batch, when the colour's loss SFL is still in use. */
export type Part = 'all' | 'delay';

/** Which of a point's cells, counted from its first, hold a block: the colour's, and then its delay batch's. */
export function cellOffsets({ marking }: MeasurementPoint, block: number, part: Part): number[] {
  const colour = colourOf(block);
  if (!MARKINGS[marking].hasDelayBatches) return [colour];
  return part === 'all' ? [colour, FIRST_DELAY_CELL + colour] : [FIRST_DELAY_CELL + colour];
}

function readingOf(
  point: MeasurementPoint,
  cells: Cell[],
  context: BatchContext,
  readFromNs: number,
  readUntilNs: number,
): Reading {
  const { hasDelayBatches } = MARKINGS[point.marking];
  const first = cells[0] as Cell;
  const last = cells.at(-1) as Cell;
  // An ingress's gaps show whether a delay batch's first packet can have been overtaken.
  const bounds = point.role === 'egress' || hasDelayBatches ? point.bucketsNs.length : null;
  const reading: Reading = {
    id: point.id,
    packets: first === last ? first.packets : first.packets + last.packets,
    octets: first === last ? first.octets : first.octets + last.octets,
    readFromNs,
    readUntilNs,
    batch: batchReading(first.batch, bounds, context),
  };
  if (hasDelayBatches) {
    const batch = batchReading(last.batch, bounds, context);
    if (batch && point.sampled && point.queriedBy) Object.assign(batch, FIRST_PACKET_ONLY);
    reading.delayBatches = [{ packets: last.packets, batch }];
  }
  return reading;
}

/** Reads one colour of some points, all of one period, from the switch. A point that went unanswered is left out. */
export async function readPoints(
  { clock, follower, target }: PointReaderOptions,
  points: readonly MeasurementPoint[],
  block: number,
  part: Part,
  seal: boolean,
): Promise<LocalReading[]> {
  const periodNs = points[0]?.periodNs;
  if (periodNs === undefined) return [];
  const wanted: number[] = [];
  for (const point of points)
    for (const offset of cellOffsets(point, block, part)) wanted.push(point.cell + offset);
  const fromNs = clock.monotonicNs();
  const read = await follower.readCells(wanted, { seal });
  const untilNs = clock.monotonicNs();

  const timescale = follower.timescale(startOf(block, periodNs));
  const context: BatchContext = {
    timescale: follower.jumpedDuring(periodNs) ? null : timescale,
    tickNs: Number(target.tickNs),
    timestampBits: target.timestampBits,
  };
  const [readFromNs, readUntilNs] = [timescale.hostNs(fromNs), timescale.hostNs(untilNs)];

  const readings: LocalReading[] = [];
  let at = 0;
  for (const point of points) {
    const cells = read.slice(at, at + cellOffsets(point, block, part).length);
    at += cells.length;
    if (cells.every((cell) => cell !== null))
      readings.push({ point, reading: readingOf(point, cells, context, readFromNs, readUntilNs), cells });
  }
  return readings;
}
