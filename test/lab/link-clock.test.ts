import { expect, onTestFinished, test } from 'vitest';
import { LINE } from '../support/networks.ts';
import { samplesOf } from '../support/sessions.ts';
import { startSystem } from '../support/system.ts';

test('in real time a 5 ms link measures 5 ms from the first result on, however late timers fire', async () => {
  // Keeps the lab's thread from running for 20 ms in every 50.
  const stalls = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20), 50);
  onTestFinished(() => clearInterval(stalls));
  const system = await startSystem(
    `${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl }
sessions: { core: { link: "p1:2", interval: 200ms } }
lab:
  impair: [{ from: p1, to: pe2, delay: 5ms }]
  traffic:
    - { from: h1, to: h2, dstPort: 5004, rate: 50 }
    - { from: h1, to: h2, dstPort: 5006, rate: 50 }
`,
    { realTime: true },
  );
  const delaysOf = (flow: string) =>
    system.blocksOf(flow).flatMap(({ delay }) => [delay.markedNs ?? [], delay.meanNs ?? []].flat());
  await system.until(() => ['voice', 'video'].every((flow) => delaysOf(flow).length >= 4));

  const sessionNs = samplesOf(system, 'core').flatMap(({ delay }) => [delay.forwardNs, delay.twoWayNs]);
  expect(sessionNs.length).toBeGreaterThan(0);
  const all = [...delaysOf('voice'), ...delaysOf('video'), ...sessionNs];
  expect(all.filter((ns) => !(Math.abs(ns - 5e6) < 0.1e6))).toEqual([]);
});
