import { durationNs } from '../config/units.ts';
import type { Forwarding } from '../model/forwarding.ts';
import type { OamPlan } from './oam-plan.ts';

/** How many RFC 6374 messages a second a node takes from one link (RFC 6374 §6). */

const DEFAULT_RATE_LIMIT = 10_000;
/** Queries a second for one flow: seven in each block of 100 ms, and some repeats. */
const PER_FLOW = 100;
const MOST_FOR_FLOWS = 20_000;
const SMALLEST_BURST = 512;

const flowsRate = (flows: number): number => Math.min(flows * PER_FLOW, MOST_FOR_FLOWS);

/** Queries about the planned flows have an allowance of their own, which other queries cannot use up. */
export function responderRates({ settings, answeredFlows }: OamPlan): { flows: number; others: number } {
  const others = settings.rateLimit ?? DEFAULT_RATE_LIMIT;
  return { flows: others + flowsRate(answeredFlows.length), others };
}

/** The meter before the CPU port also passes the responses to the node's own queries. */
export function gachLimitOf(plan: OamPlan): Forwarding['gachLimit'] {
  let rate = responderRates(plan).flows + flowsRate(plan.queriedFlows.length);
  for (const { entry } of plan.sessions) {
    const series = entry.sweep ?? entry.entropyLabels?.length ?? 1;
    rate += (series * 1e9) / Number(durationNs(entry.interval ?? '1s'));
  }
  return { packetsPerSecond: Math.ceil(rate), burstPackets: Math.max(Math.ceil(rate / 4), SMALLEST_BURST) };
}
