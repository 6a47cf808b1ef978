import { expect, it } from 'vitest';
import { decodeAch, decodeLabelStack, GAL } from '../../../control/wire/index.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { startSystem, totalsOf } from '../../support/system.ts';

/** Two ingresses send to one egress. `south` has no return path, so its responses come over UDP. */
const NETWORK = `
version: 1
period: 2s
nodes:
  north: { address: 192.0.2.1 }
  south: { address: "2001:db8::2" }
  hub: { address: 192.0.2.3 }
hosts:
  h1: { at: "north:1", address: 10.0.1.1/24, vpn: blue }
  h2: { at: "south:1", address: 10.0.2.1/24, vpn: blue }
  server: { at: "hub:1", address: 10.0.9.1/24, vpn: blue }
links: [{ between: ["north:2", "hub:2"] }, { between: ["south:2", "hub:3"] }]
vpns: { blue: { labels: { hub: 700 } } }
paths:
  north-in: { via: [north, hub], labels: [100], vpn: blue, to: 10.0.9.0/24, reverse: north-out }
  north-out: { via: [hub, north], vpn: blue, to: 10.0.1.0/24 }
  south-in: { via: [south, hub], labels: [200], vpn: blue, to: 10.0.9.0/24 }
flows:
  standing-in: { path: north-in, match: { dscp: 1 }, marking: sfl, buckets: [5ms, 15ms], sfl: { labels: [501, 502, 503, 504], delayBatches: 2 } }
  sampled: { path: north-in, match: { dscp: 2 }, marking: sfl, sfl: { labels: [511, 512, 513, 514], sampled: true } }
  extra: { path: south-in, marking: sfl, sfl: { labels: [601, 602, 603, 604], replaces: nothing } }
lab:
  impair: [{ from: north, to: hub, delay: 2ms }, { from: south, to: hub, delay: 9ms, loss: 5% }]
  traffic:
    - { from: h1, to: server, dscp: 1, rate: 100, count: 500 }
    - { from: h1, to: server, dscp: 2, rate: 50, count: 250 }
    - { from: h2, to: server, rate: 50, count: 250 }
`;

describeOnSwitches('sfl flows', (kind) => {
  it('get their loss and delay from queries that travel under the stack of each batch', async () => {
    const system = await startSystem(NETWORK, { kind, start: 'controller' });
    const dataStacks = new Set<string>();
    const asked: Record<string, Set<number>> = {};
    system.lab.fabric.taps.add(({ to, frame }) => {
      if (to !== 'hub') return;
      const { stack, payload } = decodeLabelStack(frame.subarray(14));
      const labels = stack.map(({ label }) => label);
      if (labels.at(-1) !== GAL) dataStacks.add(labels.join(' '));
      else {
        expect(stack.map(({ ttl }) => ttl)).toEqual(stack.map(() => 255));
        asked[labels.slice(0, -1).join(' ')] ??= new Set();
        asked[labels.slice(0, -1).join(' ')].add(decodeAch(payload).channelType);
      }
    });
    await system.wait(system.lab.startTraffic());
    await system.until(() => !system.lab.sending);
    // A closing read does not query an egress of ours, so the last blocks must have their ordinary readout.
    const isReported = (flow: string) => totalsOf(system.blocksOf(flow)).tx >= system.truth(flow).sent;
    await system.until(() => ['standing-in', 'sampled', 'extra'].every(isReported));
    await system.finish();

    system.expectExact();
    expect(system.truth('extra').dropped).toBeGreaterThan(0);
    expect(Object.keys(asked)).toEqual(expect.arrayContaining([...dataStacks]));
    const [loss, all] = [new Set([0x0a]), new Set([0x0a, 0x10, 0x11, 0x12])];
    expect(asked).toMatchObject({
      '100 501': loss,
      '100 502': loss,
      '100 503': all,
      '100 504': all,
      '100 513': new Set([0x0a, 0x12]),
      '200 601 700': loss,
      '200 603 700': all,
    });
    if (kind === 'bmv2') return;

    const whole = (flow: string) =>
      system.blocksOf(flow).find(({ tx }) => tx.packets === (flow === 'standing-in' ? 200 : 100));
    const { delay, gaps } = whole('standing-in');
    expect(Math.abs(delay.meanNs - 2e6)).toBeLessThanOrEqual(delay.errorNs);
    expect(gaps).toMatchObject({ minNs: 10e6, maxNs: 10e6, stddevNs: 0 });
    expect(gaps.buckets.map(({ count }) => count)).toEqual([0, gaps.count, 0]);
    expect(whole('sampled').gaps).toBeNull();
    expect(Math.abs(whole('sampled').delay.markedNs - 2e6)).toBeLessThanOrEqual(delay.errorNs);
  });
});
