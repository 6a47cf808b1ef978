import type { Impairment } from '../impairment.ts';

/** netem's default of 1,000 would drop packets on a long, busy link. */
const QUEUE_PACKETS = 100_000;

const microseconds = (ns: bigint): string => `${Number(ns) / 1000}us`;
const percent = (ratio: number): string => `${Number((ratio * 100).toPrecision(12))}%`;

/** The arguments of `tc` that give an interface's outgoing packets this impairment. */
export function netemArguments(device: string, impairment: Impairment): string[] {
  const { delayNs, jitterNs, keepOrder, lossRatio, reorderRatio, down } = impairment;
  return [
    ...['qdisc', 'replace', 'dev', device, 'root', 'netem', 'limit', String(QUEUE_PACKETS)],
    ...['delay', microseconds(delayNs), microseconds(jitterNs)],
    ...['loss', percent(down ? 1 : lossRatio)],
    // netem reorders by letting a packet skip the delay, so it needs one.
    ...(delayNs > 0n ? ['reorder', percent(reorderRatio)] : []),
    // With any rate set, netem never lets jitter reorder.
    ...['rate', keepOrder ? '100gbit' : '0bit'],
  ];
}
