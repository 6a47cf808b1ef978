/**
 * An sfl flow's egress is heard of twice when it is ours: in its answers to the ingress's queries (RFC 9571), and
 * from its own agent. Either stands in for the other, so a path that loses the queries still has its loss counted.
 */
import type { DelayReading } from '../../model/counter-reports.ts';
import type { PointReading } from './counters.ts';

export interface EgressReadings {
  own?: PointReading;
  answer?: PointReading;
  /** The ingress has given up on its queries. */
  unanswered?: true;
  /** The flow has moved on to a later block, so what is missing is not waited for. */
  late?: true;
}

function hasEveryFigure(read: DelayReading | null): boolean {
  const batch = read?.batch;
  return !!batch && batch.firstNs !== null && (batch.sampled ?? batch.gaps !== null);
}

/** The egress's point of a poll, or undefined while more is to come. */
export function egressReading({ own, answer, unanswered, late }: EgressReadings): PointReading | undefined {
  if (!own) return late && answer;
  if (!answer) return (unanswered ?? late) && own;
  // The counts are the agent's, because only it says when the loss SFL's packets came, which shows late ones.
  const { delayBatches } = answer.reading;
  const agrees = answer.epoch === own.epoch && answer.delayPackets === own.delayPackets;
  return agrees && delayBatches?.every(hasEveryFigure)
    ? { ...own, reading: { ...own.reading, delayBatches } }
    : own;
}
