import { expect, test } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import type { TrafficSpec } from '../../control/config/schema/lab.ts';
import { LINE } from '../support/networks.ts';
import { watchForStarving } from '../support/starved.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';

// The eastward links hold a tenth of the packets back for several packet times, so some cross block edges.
const NETWORK = `${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, marking: flow-id, hopByHop: true }
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl }
  back:  { path: west, marking: flow-id, hopByHop: true }
lab:
  seed: 7
  impair:
    - { from: pe1, to: p1, delay: 5ms, jitter: 3ms, reorder: 10%, reorderBy: 50ms }
    - { from: p1, to: pe2, delay: 20ms, jitter: 5ms, reorder: 10%, reorderBy: 50ms, loss: 2% }
    - { from: pe2, to: p1, delay: 40ms, loss: 2% }
`;
const FLOWS = ['voice', 'video', 'back'] as const;
/** The least and the most that the links can delay a packet. */
const DELAY_MS = { voice: [17, 133], video: [17, 133], back: [40, 40] };

function send(system: System, rate: number, duration?: string) {
  const entries: TrafficSpec[] = [
    { from: 'h1', to: 'h2', dstPort: 5004, size: 200 },
    { from: 'h1', to: 'h2', dstPort: 5006, size: 1200 },
    { from: 'h1', to: 'h2', dstPort: 7000, rate: 5 },
    { from: 'h2', to: 'h1', family: 'ipv6', protocol: 'tcp', size: 100, pattern: 'poisson' },
  ];
  for (const entry of entries) system.lab.addTraffic({ rate, duration, ...entry });
}

function expectExactOnEachHop(system: System) {
  system.expectExact();
  const [voice, video, back] = FLOWS.map((flow) => system.truth(flow).dropped);
  expect(Math.min(voice, video, back)).toBeGreaterThan(0);
  expect(system.totals('voice')).toMatchObject({ lostByHop: { 'p1>pe2': voice }, lostOctets: 200 * voice });
  expect(system.totals('video')).toMatchObject({ lostByHop: { 'pe1>pe2': video }, lostOctets: 1200 * video });
  expect(system.totals('back')).toMatchObject({ lostByHop: { 'pe2>p1': back }, lostOctets: 100 * back });
  const losses = system.blocks.flatMap((block) => [block, ...block.hops]).map(({ lost }) => lost?.packets);
  expect(losses.filter((packets) => !(Number(packets) >= 0))).toEqual([]);
}

function markedDelays(system: System, flow: string) {
  const delays = system
    .blocksOf(flow)
    .flatMap(({ delay: { markedNs, errorNs } }) =>
      markedNs === null ? [] : { ms: markedNs / 1e6, errorMs: Number(errorNs) / 1e6 },
    );
  return delays.sort((a, b) => a.ms - b.ms);
}

test('a minute of loss, jitter and reordering is counted to the packet, on a virtual clock', async () => {
  const system = await startSystem(NETWORK, { staggerNs: 3n * SECOND_NS });
  send(system, 150, '60s');
  await system.until(() => !system.lab.sending);
  await system.finish();

  expectExactOnEachHop(system);
  expect(system.truth('voice').sent).toBe(60 * 150);
  for (const flow of FLOWS) {
    const [leastMs, mostMs] = DELAY_MS[flow];
    const delays = markedDelays(system, flow);
    expect(delays.length).toBeGreaterThan(45);
    expect(delays.filter(({ ms, errorMs }) => ms < leastMs - errorMs || ms > mostMs + errorMs)).toEqual([]);
    expect(delays.filter(({ errorMs }) => errorMs >= 0.1)).toEqual([]);
  }
});

describeOnSwitches('in real time, with switches started seconds apart', (kind) => {
  // The suite that CI runs has to be quick.
  const duration = process.env.MPLS_PM_TEST_SWITCH === 'embedded' ? '4s' : '60s';

  test(`${duration} of loss, jitter and reordering is counted to the packet`, async (context) => {
    const skipIfStarved = watchForStarving(context, 1000);
    const system = await startSystem(`${NETWORK}period: 1s`, {
      kind,
      realTime: true,
      staggerNs: 2n * SECOND_NS,
    });
    send(system, 100, duration);
    await system.until(() => !system.lab.sending, '8m');
    await system.finish();

    for (const flow of FLOWS) skipIfStarved(system.blocksOf(flow), system.truth(flow).dropped);
    expectExactOnEachHop(system);
    for (const flow of FLOWS) {
      const delays = markedDelays(system, flow);
      // A busy machine adds delay, but nothing like the seconds between the switches' epochs.
      expect(delays.filter(({ ms, errorMs }) => ms < DELAY_MS[flow][0] - errorMs)).toEqual([]);
      expect(delays[0]?.ms).toBeLessThan(1500);
    }
  }, 600_000);
});
