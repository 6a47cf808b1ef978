/** Asks the egress of each flow what it counted (RFC 6374 §2.2, RFC 9571 §7), and gives its answer as a reading. */
import type { Clock } from '../../base/clock.ts';
import type { Reading } from '../../model/counter-reports.ts';
import { FIRST_DELAY_CELL, MARKINGS } from '../../model/markings.ts';
import type { EgressCounters, EgressRequest } from '../../oam/flows/egress-reading.ts';
import type { Cell } from '../../targets/pipeline/pipeline.ts';
import { startOf } from '../clocks/block-clock.ts';
import type { OamDriver } from '../oam/driver.ts';
import type { MeasurementPoint } from '../staging.ts';
import { FIRST_PACKET_ONLY, queriedBatchReading } from './batches.ts';
import { cellOffsets, type LocalReading, type Part } from './point-reader.ts';

export interface EgressQueryOptions {
  clock: Clock;
  oam: OamDriver;
  /** Added to the epochs of another vendor's router. It tells none, so an earlier agent's readings must not match. */
  externalEpochBase: number;
  /**
   * By cell: what the ingress had sent when the egress last answered. If it has sent no more, there is no new
   * batch.
   */
  sentWhenAnswered: Map<number, bigint>;
}

const sumOf = (values: (bigint | null)[]): bigint | null =>
  values.reduce((sum, value) => (sum === null || value === null ? null : sum + value));

function addDelayBatch(
  reading: Reading,
  point: MeasurementPoint,
  answers: EgressCounters[],
  originNs: bigint,
): void {
  const last = answers.at(-1) as EgressCounters;
  // A sampling egress does not say how many packets its first arrival is the first of.
  if (answers.length > 1 && !point.sampled)
    reading.batch = queriedBatchReading(answers[0]?.batch ?? null, 0, originNs);
  const batch = queriedBatchReading(last.batch, point.bucketsNs.length, originNs);
  if (batch && point.sampled) Object.assign(batch, FIRST_PACKET_ONLY, { sampled: true });
  reading.delayBatches = [{ packets: last.packets, batch }];
}

/** `sent` is what this ingress counted. An egress that has not answered within `withinNs` is left out. */
export async function queryEgresses(
  { clock, oam, externalEpochBase, sentWhenAnswered }: EgressQueryOptions,
  sent: readonly LocalReading[],
  block: number,
  part: Part,
  withinNs: bigint,
): Promise<Reading[]> {
  if (sent.length === 0) return [];
  const requests = sent.flatMap(({ point, cells }) =>
    cellOffsets(point, block, part).map((offset, index): EgressRequest => {
      const { packets, octets } = cells[index] as Cell;
      const isTimed = offset >= FIRST_DELAY_CELL || point.queriesArrivals;
      const batch = isTimed && packets !== (sentWhenAnswered.get(point.cell + offset) ?? 0n);
      return { flow: point.flow, cell: offset, block, packets, octets, batch };
    }),
  );
  const askedNs = clock.wallNs();
  const outcomes = await oam.queryEgresses(requests, withinNs);

  let at = 0;
  return sent.flatMap(({ point, cells }) => {
    const answers = outcomes.slice(at, at + cells.length);
    at += cells.length;
    if (!answers.every((answer): answer is EgressCounters => 'packets' in answer)) return [];
    const { epoch, counterBits } = answers.at(-1) as EgressCounters;
    if (answers.some((answer) => answer.epoch !== epoch)) return [];
    const originNs = startOf(block, point.periodNs);
    const reading: Reading = {
      id: point.id,
      queried: { epoch: epoch + (point.queries === 'external' ? externalEpochBase : 0), bits: counterBits },
      packets: sumOf(answers.map(({ packets }) => packets)) ?? 0n,
      octets: sumOf(answers.map(({ octets }) => octets)),
      readFromNs: Number(askedNs - originNs),
      readUntilNs: Math.max(...answers.map(({ answeredNs }) => Number(answeredNs - originNs))),
      batch: null,
    };
    if (MARKINGS[point.marking].hasDelayBatches) {
      for (const [index, offset] of cellOffsets(point, block, part).entries())
        sentWhenAnswered.set(point.cell + offset, (cells[index] as Cell).packets);
      addDelayBatch(reading, point, answers, originNs);
    }
    return reading;
  });
}
