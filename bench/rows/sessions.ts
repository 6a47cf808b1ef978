import { setTimeout as sleepMs } from 'node:timers/promises';
import type { BenchOptions, Figure, Row } from '../harness.ts';
import { WARM_UP_SECONDS } from './audit.ts';
import { inNamespace } from './in-namespace.ts';
import { startPair } from './veth-pair.ts';
import { PROGRAMS, SWITCH_NAMES } from './veth-rig.ts';

/** The target; then less, for a machine whose BMv2 cannot meet it; then what the controller can do. */
const LOADS = [
  { kind: 'bmv2', count: 100, intervalMs: 10 },
  { kind: 'bmv2', count: 10, intervalMs: 10 },
  { kind: 'bmv2', count: 100, intervalMs: 100 },
  { kind: 'embedded', count: 100, intervalMs: 10 },
] as const;
const WINDOW_MS = 3000;
const WINDOWS = 5;

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const { kind, count, intervalMs } of LOADS) {
    const sessions = Array.from({ length: count }, (_, index) => [
      `session-${index}`,
      { link: index % 2 ? 'a:2' : 'b:2', measure: 'delay', interval: `${intervalMs}ms` },
    ]);
    const pair = await startPair({ sessions: Object.fromEntries(sessions) }, PROGRAMS[kind]);
    const fromMs = Date.now() + 1000 * WARM_UP_SECONDS;
    const windowMs = intervalMs * Math.ceil((WINDOW_MS * scale) / intervalMs);
    const samples = new Array<number>(WINDOWS).fill(0);
    pair.results.on('sample', ({ time }) => {
      const window = Math.floor((Date.parse(time) - fromMs) / windowMs);
      if (window >= 0 && window < WINDOWS) samples[window] = (samples[window] as number) + 1;
    });
    await sleepMs(fromMs + WINDOWS * windowMs + 500 - Date.now());
    await pair.stop();
    const what = `${SWITCH_NAMES[kind]}, ${count} sessions at ${intervalMs} ms`;
    const due = (count * windowMs) / intervalMs;
    yield {
      what: `${what}: samples`,
      unit: 'a second',
      values: samples.map((each) => (1000 * each) / windowMs),
    };
    yield {
      what: `${what}: intervals without a sample`,
      unit: '%',
      values: samples.map((each) => Math.max(0, 100 * (1 - each / due))),
      target: { atMost: 0 },
    };
  }
}

export const sessionsRow: Row = {
  name: 'sessions',
  title: 'Delay sessions on the link between two switches',
  ...inNamespace(import.meta.url, measure),
};
