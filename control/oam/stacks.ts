import type { OamRoute } from '../plan/oam-plan.ts';
import type { CountStamp, Counts } from '../targets/pipeline/pipeline.ts';
import { ENTROPY_LABEL_INDICATOR, GAL, type LabelEntry } from '../wire/index.ts';
import type { Arrival } from './effects.ts';

/** RFC 9779 §4.1. */
export const FULL_TTL = 255;

export interface StackOptions {
  tc: number;
  /** Of the top label. */
  ttl?: number;
  entropyLabel?: number | null;
}

/** The label stack of a message sent along a route, down to its GAL. */
export function stackOf(route: OamRoute, { tc, ttl, entropyLabel }: StackOptions): LabelEntry[] {
  const stack = route.labels.map((label) => ({ label, tc, ttl: FULL_TTL }));
  if (entropyLabel) {
    // RFC 6790 §4.2: an entropy label's TTL is zero, so that nothing forwards on it.
    const pair = [
      { label: ENTROPY_LABEL_INDICATOR, tc, ttl: FULL_TTL },
      { label: entropyLabel, tc, ttl: 0 },
    ];
    stack.splice(route.entropyAt ?? stack.length, 0, ...pair);
  }
  if (!route.controlWord) stack.push({ label: GAL, tc, ttl: FULL_TTL });
  if (stack[0] && ttl !== undefined) stack[0].ttl = ttl;
  return stack;
}

/** The counter of the data sent along a route. Null if there is none. */
export function txSourceOf(route: OamRoute, isLink: boolean): CountStamp['source'] | null {
  if (isLink) return { kind: 'link' };
  return route.txCounter === undefined ? null : { kind: 'channel', counter: route.txCounter };
}

/** What the channel had received when a message arrived: all of it, or one traffic class. */
export function rxCountsOf(arrival: Arrival, trafficClass: number | undefined): Counts | null {
  return (trafficClass === undefined ? arrival.channel : arrival.channel?.byClass[trafficClass]) ?? null;
}

/** The class that a DS field names: the top three bits of a Class Selector Codepoint (RFC 6374 §3.1). */
export const classOfDs = (ds: number): number => ds >> 3;
export const dsOfClass = (trafficClass: number): number => trafficClass << 3;
