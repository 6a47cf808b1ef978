/** Whole networks with `target: tofino`: the same planner, agents and analysis, on twins. */
import { expect, onTestFinished, test } from 'vitest';
import { parseNetwork } from '../../control/controller/planning.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { Lab } from '../../lab/lab.ts';
import { type LabSwitch, startLabSwitch } from '../../lab/switches/lab-switch.ts';
import { sourceOf } from '../../lab/traffic/sources.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { System } from '../support/system.ts';
import { Twin, twinTarget } from './twin.ts';

const MILLISECOND = 1e6;
/** The clocks of the twins wrap a little over two seconds after they start. */
const FIRST_TICK = 2n ** 48n - 2_345_678_901n;

const yaml = (middle: string) => `
version: 1
period: 500ms
nodes:
  pe1: { address: 192.0.2.1, target: tofino }
  p1: { address: 192.0.2.2, target: ${middle} }
  pe2: { address: 192.0.2.3, target: tofino }
hosts:
  h1: { at: "pe1:1", address: 10.0.1.1/24 }
  h2: { at: "pe2:129", address: 10.0.2.2/24 }
links:
  - { between: ["pe1:130", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }
paths:
  east: { via: [pe1, p1, pe2], to: [10.0.2.0/24], reverse: west }
  west: { via: [pe2, p1, pe1], to: [10.0.1.0/24], reverse: east }
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true, buckets: [4ms, 6ms] }
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl, buckets: [4ms, 6ms] }
sessions:
  core: { link: "p1:2", measure: loss-delay, interval: 200ms, timestamp: ${middle === 'bmv2' ? 'ntp' : 'ptp'} }
  lsp: { path: east, measure: loss-delay, interval: 200ms }
lab:
  seed: 1
  impair:
    - { from: p1, to: pe2, delay: 3ms, loss: 3% }
    - { from: pe2, to: p1, delay: 1ms }
  traffic:
    - { from: h1, to: h2, protocol: udp, dstPort: 5004, rate: 200, size: 200 }
    - { from: h1, to: h2, protocol: udp, dstPort: 5006, rate: 200, size: 300 }
`;

async function startOnTwins(text: string) {
  const [network, clock] = [parseNetwork(text), new VirtualClock()];
  const system = new System(network, clock);
  onTestFinished(() => system.stop());
  const options = { kind: 'embedded', clock, inMemory: true } as const;
  const switches = new Map<string, LabSwitch>();
  for (const { name, settings } of network.nodes.values()) {
    const device = await system.wait(startLabSwitch({ ...options, deviceId: settings.deviceId }));
    switches.set(name, settings.target === 'tofino' ? new Twin(device, clock, FIRST_TICK) : device);
  }
  const { log } = system;
  const sources = (network.spec.lab?.traffic ?? []).map((entry, at) => sourceOf(entry, at, network, log));
  system.lab = new Lab({ ...options, network, log }, switches, sources);
  await system.startController({
    target: ({ settings }) => (settings.target === 'tofino' ? twinTarget : v1modelTarget()),
  });
  // Sessions count from their first response.
  await system.run('1s');
  await system.wait(system.lab.startTraffic());
  return system;
}

test.each(['tofino', 'bmv2'])(
  'two Tofinos with a %s between them measure what the links do',
  async (middle) => {
    const system = await startOnTwins(yaml(middle));
    await system.run('4s');
    await system.wait(system.lab.stopTraffic());
    await system.run('1s');
    await system.finish();

    system.expectExact();
    expect(system.logs).toEqual([]);
    expect(system.totals('voice').lostByHop).toEqual({ 'p1>pe2': system.truth('voice').dropped });

    for (const flow of ['voice', 'video']) {
      expect(system.truth(flow).dropped).toBeGreaterThan(0);
      const whole = system.blocksOf(flow).filter(({ tx }) => tx?.packets === 100);
      expect(whole.length).toBeGreaterThanOrEqual(7);
      for (const { delay, gaps } of whole) {
        if (delay?.markedNs != null)
          expect(Math.abs(delay.markedNs - 3 * MILLISECOND)).toBeLessThanOrEqual(delay.errorNs ?? 0);
        expect(gaps?.minNs).toBe(5 * MILLISECOND);
        expect(gaps?.buckets?.[0]?.count).toBe(0);
      }
      expect(whole.filter(({ delay }) => delay?.markedNs != null).length).toBeGreaterThan(4);
    }
    expect(system.blocksOf('voice')[2]?.gaps?.stddevErrorNs).toBeGreaterThan(0);
    // An RFC 9571 message has no room for the bound.
    expect(system.blocksOf('video')[2]).toMatchObject({
      gaps: { stddevNs: null },
      notes: [expect.stringMatching(/sum of squares/)],
    });

    for (const session of ['core', 'lsp']) {
      const samples = system.events.flatMap((event) =>
        event.type === 'sample' && event.session === session ? event : [],
      );
      expect(samples.length).toBeGreaterThan(15);
      for (const { delay } of samples) {
        expect(Math.abs((delay?.twoWayNs ?? 0) - 4 * MILLISECOND)).toBeLessThan(5_000);
        expect(Math.abs((delay?.forwardNs ?? 0) - 3 * MILLISECOND)).toBeLessThanOrEqual(delay?.errorNs ?? 0);
      }
      const total = (key: 'sent' | 'lost') =>
        samples.reduce((sum, { loss }) => sum + (loss?.forward?.[key] ?? 0), 0);
      const [voice, video] = [system.truth('voice'), system.truth('video')];
      expect([total('sent'), total('lost')]).toEqual([
        voice.sent + video.sent,
        voice.dropped + video.dropped,
      ]);
    }
  },
  120_000,
);
