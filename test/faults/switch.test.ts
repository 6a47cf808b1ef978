import { expect, it } from 'vitest';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';
import { PacketTrace } from './packet-trace.ts';
import { FLOWS, measuring, scenarioYaml, startScenario } from './scenario.ts';

/** A third host, and flows to it that need only pe1 and p1. */
const BYSTANDERS = {
  counted: '{ path: short, match: { protocol: udp, dstPort: 7001 } }',
  queried: '{ path: short, match: { protocol: udp, dstPort: 7002 }, marking: sfl }',
};
const TO_H3 = [7001, 7002].map((dstPort) => ({ from: 'h1', to: 'h3', dstPort, rate: 25 }));
const bystanderYaml = scenarioYaml({ flows: { ...FLOWS, ...BYSTANDERS } })
  .replace('hosts:', '$&\n  h3: { at: "p1:3", address: 10.0.3.3/24 }')
  .replace('paths:', '$&\n  short: { via: [pe1, p1], to: [10.0.3.0/24], reverse: back }')
  .replace('paths:', '$&\n  back: { via: [p1, pe1], to: [10.0.1.0/24], reverse: short }');

describeOnSwitches('a switch that fails', (kind) => {
  it.each(['pe1', 'pe2'])(
    'makes the blocks around a restart of %s unmeasurable, then is measured again',
    async (node) => {
      const { system, trace } = await startScenario(kind);
      await system.restartSwitch(node);
      await system.until(() => system.blocks.some(({ status }) => status === 'unmeasurable'));
      await measuring(system);
      await system.finish();

      trace.expectNoWrongNumber();
      for (const flow of Object.keys(FLOWS)) {
        const reasons = system.blocksOf(flow).flatMap(({ reason }) => reason ?? []);
        expect(reasons[0]).toMatch(new RegExp(`counters of ${node} started again`));
      }
      expect(system.logs).toContain(`${node}: the switch has restarted`);
    },
  );

  it('leaves loss from edge to edge exact when it is only in transit', async () => {
    const { system, trace } = await startScenario(kind);
    await system.restartSwitch('p1');
    await system.until(() => system.blocks.some(({ hops }) => hops.some(({ lost }) => lost === null)));
    await measuring(system);
    await system.finish();

    trace.expectExact();
    expect(system.blocksOf('voice').flatMap(({ notes }) => notes ?? [])).toContainEqual(
      expect.stringMatching(/counters of p1 started again/),
    );
  });

  it('is given up when it hangs, while other flows carry on, and costs no packets', async () => {
    const system = await startSystem(bystanderYaml, { kind, start: 'controller' });
    const trace = new PacketTrace(system);
    await system.wait(system.lab.startTraffic());
    for (const entry of TO_H3) system.lab.addTraffic(entry);
    await measuring(system);

    system.lab.hang('pe2');
    await system.until(() => system.controller.nodes.get('pe2')?.state === 'down');
    expect(system.controller.nodes.get('pe2')?.reason).toMatch(/did not answer/);
    expect(system.controller.awaited('voice')).toEqual(['pe2']);
    await measuring(system, Object.keys(BYSTANDERS));
    system.lab.resume('pe2');
    await measuring(system);
    await system.finish();

    trace.expectNoWrongNumber();
    system.expectExact(...Object.keys(BYSTANDERS));
  });

  it('is explained and tried less and less often when unreachable at the start', async () => {
    const system = await startSystem(bystanderYaml, { kind, start: 'switches' });
    const trace = new PacketTrace(system);
    await system.wait(system.lab.switchOf('pe2').stop());
    const controller = system.launchController();
    const attemptsNs: bigint[] = [];
    controller.on('node', ({ state }) => state === 'down' && attemptsNs.push(system.clock.monotonicNs()));
    await system.until(() => ['pe1', 'p1'].every((node) => controller.nodes.get(node)?.state === 'up'));
    await system.wait(system.lab.switchOf('pe1').dataPlaneReady());
    await system.wait(system.lab.switchOf('p1').dataPlaneReady());
    for (const entry of TO_H3) system.lab.addTraffic(entry);
    await measuring(system, Object.keys(BYSTANDERS));
    await system.until(() => attemptsNs.length >= 6);

    expect(controller.isReady).toBe(false);
    expect(system.logs).toContainEqual(
      expect.stringMatching(/^pe2: cannot reach the switch at .*check that it is running/),
    );
    expect((attemptsNs[5] ?? 0n) - (attemptsNs[4] ?? 0n)).toBeGreaterThan(1_000_000_000n);

    await system.restartSwitch('pe2');
    await system.until(() => controller.isReady);
    await system.wait(system.lab.startTraffic());
    await measuring(system);
    await system.finish();
    trace.expectExact();
    system.expectExact();
  });

  it('is told to be started with a CPU port', async () => {
    const switchOptions = (node: string) => (node === 'p1' ? { cpuPort: null } : {});
    const system = await startSystem(scenarioYaml(), { kind, start: 'switches', switchOptions });
    const controller = system.launchController();
    await system.until(() => system.logs.length > 0);
    expect(system.logs[0]).toMatch(/^p1: .*--cpu-port 510/);
    expect(controller.isReady).toBe(false);
  });
});
