import { expect } from 'vitest';
import type { DelayFigures, SampleResult, SessionStatus } from '../../control/model/session-results.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import type { System } from './system.ts';

/** Picks a session by name, or one series of it. */
export type Which = string | Partial<Pick<SampleResult, 'session' | 'segmentList' | 'entropyLabel'>>;

function eventsOf(system: System, which: Which) {
  const wanted = Object.entries(typeof which === 'string' ? { session: which } : which);
  return system.events.filter((event) => wanted.every(([key, value]) => event[key] === value));
}

export const samplesOf = (system: System, which: Which) =>
  eventsOf(system, which).filter((event): event is SampleResult => event.type === 'sample');

export const statusesOf = (system: System, which: Which) =>
  eventsOf(system, which).filter((event): event is SessionStatus => event.type === 'session');

const patienceOf = (system: System) => (system.clock instanceof VirtualClock ? '10s' : '60s');

/** Waits until each has given `count` more samples. */
export async function moreSamples(system: System, sessions: Which[], count: number) {
  const goals = sessions.map((which) => samplesOf(system, which).length + count);
  const behind = () => sessions.filter((which, index) => samplesOf(system, which).length < goals[index]);
  await system.until(() => behind().length === 0, patienceOf(system)).catch(() => {});
  expect(behind().map((which) => statusesOf(system, which).at(-1) ?? which)).toEqual([]);
}

/** The sum of the intervals reported so far. */
export function lossOf(system: System, which: Which, direction: 'forward' | 'reverse' = 'forward') {
  const intervals = samplesOf(system, which).flatMap(({ loss }) => loss?.[direction] ?? []);
  return {
    sent: intervals.reduce((sum, { sent }) => sum + sent, 0),
    lost: intervals.reduce((sum, { lost }) => sum + lost, 0),
  };
}

/** Waits until `sent` units are accounted for, and checks how many of them were called lost. */
export async function expectLoss(
  system: System,
  which: Which,
  direction: 'forward' | 'reverse',
  expected: { sent: number; lost: number },
) {
  await system
    .until(() => lossOf(system, which, direction).sent >= expected.sent, patienceOf(system))
    .catch(() => {});
  const reasons = new Set(eventsOf(system, which).flatMap(({ reason }) => reason ?? []));
  const what = `${direction} loss of ${JSON.stringify(which)} (${[...reasons].join('; ')})`;
  expect(lossOf(system, which, direction), what).toEqual(expected);
}

const TICKS_NS = 3000;

/**
 * On the virtual clock, every sample shows the links' delay. In real time a busy machine can add any amount,
 * so there no sample shows less. Null expects the figure to be absent.
 */
export function expectDelays(
  system: System,
  which: Which,
  expectedMs: Partial<Record<keyof DelayFigures, number | null>>,
) {
  const delays = samplesOf(system, which).flatMap(({ delay }) => delay ?? []);
  for (const [key, ms] of Object.entries(expectedMs)) {
    const what = `${key} of ${JSON.stringify(which)}`;
    const known = delays.filter((delay) => delay[key] !== null);
    expect(known.length > 0, `${what} is known`).toBe(ms !== null);
    for (const delay of known) {
      const slackNs = TICKS_NS + (delay.errorNs ?? 0);
      expect(delay[key], what).toBeGreaterThan(ms * 1e6 - slackNs);
      if (system.clock instanceof VirtualClock) expect(delay[key], what).toBeLessThan(ms * 1e6 + slackNs);
    }
  }
}
