import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { LINE } from '../support/networks.ts';
import { withPeriodOn } from '../support/periods.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';

const withPolicy = (keys: string, rest = '') => `${LINE}
autoFlows:
  calls: { path: east, match: { protocol: udp, dstPort: 5000-5999 }, ${keys} }
${rest}`;

const automatic = ({ controller }: System) =>
  [...controller.plan.flows.values()].filter(({ flow }) => flow.policy).map(({ name }) => name);

const nameOf = (dstPort: number) => `calls.udp.10.0.1.1.4000-10.0.2.2.${dstPort}`;

const send = ({ lab }: System, dstPort: number | string, rest = {}) =>
  lab.addTraffic({ from: 'h1', to: 'h2', srcPort: 4000, dstPort, rate: 50, ...rest });

/** Counts the packets that enter a link with each Flow-ID, which follows labels 15 and 18 under the LSP's. */
function countMarked({ lab }: System) {
  const counts = new Map<string, number>();
  lab.fabric.taps.add(({ from, to, frame }) => {
    const labelAt = (depth: number) => frame.readUInt32BE(14 + 4 * depth) >>> 12;
    if (frame.readUInt16BE(12) !== 0x8847 || labelAt(1) !== 15 || labelAt(2) !== 18) return;
    const key = `${from}>${to} ${labelAt(3)}`;
    counts.set(key, (counts.get(key) ?? 0) + 1);
  });
  return (link: string, flowId: number | undefined) => counts.get(`${link} ${flowId}`) ?? 0;
}

describeOnSwitches('automatic flows', (kind) => {
  test('of the example are discovered, and counted exactly from their first marked packet', async () => {
    const text = readFileSync(packageFile('examples/automatic-flows.yaml'), 'utf8');
    const system = await startSystem(withPeriodOn(kind, text), { kind, start: 'controller' });
    const marked = countMarked(system);
    await system.wait(system.lab.startTraffic());
    await system.until(() => automatic(system).length === 4);
    await system.until(() => automatic(system).some((name) => system.totals(name).lost > 0));
    await system.finish();

    expect(automatic(system).sort()).toEqual(
      [0, 1, 2, 3].map((digit) => `calls.udp.10.0.1.1.20000-10.0.2.2.2000${digit}`),
    );
    for (const { name, flowId } of system.controller.plan.flows.values()) {
      const [tx, rx] = [marked('pe1>p1', flowId), marked('p1>pe2', flowId)];
      expect(system.totals(name)).toMatchObject({ tx, rx, unmeasurable: 0 });
      expect(system.totals(name).lostByHop).toEqual(tx === rx ? {} : { 'p1>pe2': tx - rx });
    }
  });

  test('cover IPv6, and leave alone what a named flow takes or the policy does not match', async () => {
    const flows = 'flows: { named: { path: east, match: { protocol: udp, dstPort: 5001 } } }';
    const system = await startSystem(withPeriodOn(kind, withPolicy('max: 9', flows)), { kind });
    send(system, 5001);
    send(system, 6000);
    send(system, 5002, { protocol: 'tcp' });
    send(system, 5003, { family: 'ipv6' });
    const name = 'calls.udp.2001:db8:1::1.4000-2001:db8:2::2.5003';
    await system.until(() => system.totals(name).rx > 0);
    await system.finish();

    expect(automatic(system)).toEqual([name]);
    system.expectExact('named');
  });

  test('stop at the cap in a port scan, and make room by retiring idle ones', async () => {
    const system = await startSystem(withPolicy('max: 3, period: 500ms, idle: 1500ms'), { kind });
    const flowIds = new Map<string, number | undefined>();
    let most = 0;
    system.controller.on('plan', ({ flows }) => {
      most = Math.max(most, flows.size);
      for (const { name, flowId } of flows.values()) flowIds.set(name, flowId);
    });
    send(system, '5100-5399', { rate: 1000, count: 300 });
    await system.until(() => !system.lab.sending && system.logs.some((line) => /calls is full/.test(line)));
    await system.until(() => most > 0 && automatic(system).length === 0);
    expect(most).toBe(3);
    // Flow-IDs that were freed a moment ago are not used again.
    expect(new Set(flowIds.values()).size).toBe(flowIds.size);

    send(system, 5000);
    await system.until(() => system.totals(nameOf(5000)).rx > 0);
    expect(automatic(system)).toEqual([nameOf(5000)]);
  });

  test('keep their Flow-IDs through a restart and a reload, and go with their policy', async () => {
    const file = withPeriodOn(kind, withPolicy('hopByHop: true'));
    const system = await startSystem(file, { kind });
    const { network } = system;
    const marked = countMarked(system);
    send(system, 5000);
    const flowId = () => system.controller.plan.flows.get(nameOf(5000))?.flowId;
    await system.until(() => system.totals(nameOf(5000)).rx > 0);
    const first = flowId();

    system.killController();
    system.network = network;
    await system.startController();
    expect(flowId()).toBe(first);
    await system.apply(`${file}\nflows: { back: { path: west } }`);
    expect(flowId()).toBe(first);

    await system.apply(withPeriodOn(kind, LINE));
    await system.finish();
    expect(automatic(system)).toEqual([]);
    expect(system.totals(nameOf(5000))).toMatchObject({ tx: marked('pe1>p1', first), lost: 0 });
  });
});
