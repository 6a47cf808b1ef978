import { largerOf } from '../figures.ts';

/** What was seen on one direction of a link during some time. */
export interface Tally {
  delays: number;
  delaySumNs: number;
  minDelayNs: number;
  maxDelayNs: number;
  /** The largest error bound among the delays. */
  errorNs: number | null;
  sentPackets: number;
  lostPackets: number;
}

export function emptyTally(): Tally {
  return {
    delays: 0,
    delaySumNs: 0,
    minDelayNs: Number.POSITIVE_INFINITY,
    maxDelayNs: Number.NEGATIVE_INFINITY,
    errorNs: null,
    sentPackets: 0,
    lostPackets: 0,
  };
}

export function tallyDelay(tally: Tally, delayNs: number, errorNs: number | null): void {
  tally.delays++;
  tally.delaySumNs += delayNs;
  tally.minDelayNs = Math.min(tally.minDelayNs, delayNs);
  tally.maxDelayNs = Math.max(tally.maxDelayNs, delayNs);
  tally.errorNs = largerOf(tally.errorNs, errorNs);
}

export function tallyLoss(tally: Tally, sentPackets: number, lostPackets: number): void {
  tally.sentPackets += sentPackets;
  tally.lostPackets += lostPackets;
}

export function mergeTally(into: Tally, from: Tally): Tally {
  into.delays += from.delays;
  into.delaySumNs += from.delaySumNs;
  into.minDelayNs = Math.min(into.minDelayNs, from.minDelayNs);
  into.maxDelayNs = Math.max(into.maxDelayNs, from.maxDelayNs);
  into.errorNs = largerOf(into.errorNs, from.errorNs);
  tallyLoss(into, from.sentPackets, from.lostPackets);
  return into;
}
