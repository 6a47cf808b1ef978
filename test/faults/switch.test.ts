import { expect, it } from 'vitest';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';
import { FLOWS, measuring, scenarioYaml, startScenario, Witness } from './scenario.ts';

/** A second pair of hosts whose flow needs only pe1 and p1. */
const withBystander = (yaml: string) =>
  yaml
    .replace('hosts:', 'hosts:\n  h3: { at: "p1:3", address: 10.0.3.3/24 }')
    .replace('paths:', 'paths:\n  short: { via: [pe1, p1], to: [10.0.3.0/24] }')
    .replace('  traffic:', '  traffic:\n    - { from: h1, to: h3, rate: 50 }');
const bystanderYaml = withBystander(scenarioYaml({ flows: { ...FLOWS, bystander: '{ path: short }' } }));

describeOnSwitches('a switch that fails', (kind) => {
  it.each(['pe1', 'pe2'])(
    'makes the blocks around a restart of %s unmeasurable, then is measured again',
    async (node) => {
      const { system, witness } = await startScenario(kind);
      await system.restartSwitch(node);
      await system.until(() => system.blocks.some(({ status }) => status === 'unmeasurable'));
      await measuring(system);
      await system.finish();

      witness.expectNoWrongNumber();
      for (const flow of Object.keys(FLOWS)) {
        const reasons = system.blocksOf(flow).flatMap(({ reason }) => reason ?? []);
        expect(reasons[0]).toMatch(new RegExp(`counters of ${node} started again`));
      }
      expect(system.logs).toContain(`${node}: the switch has restarted`);
    },
  );

  it('leaves loss from edge to edge exact when it is only in transit', async () => {
    const { system, witness } = await startScenario(kind);
    await system.restartSwitch('p1');
    await system.until(() => system.blocks.some(({ hops }) => hops.some(({ lost }) => lost === null)));
    await measuring(system);
    await system.finish();

    witness.expectExact();
    expect(system.blocksOf('voice').flatMap(({ notes }) => notes ?? [])).toContainEqual(
      expect.stringMatching(/counters of p1 started again/),
    );
  });

  it('is given up when it hangs, while other flows carry on, and costs no packets', async () => {
    const system = await startSystem(bystanderYaml, { kind, start: 'controller' });
    const witness = new Witness(system);
    await system.wait(system.lab.startTraffic());
    await measuring(system);

    system.lab.hang('pe2');
    await system.until(() => system.controller.nodes.get('pe2')?.state === 'down');
    expect(system.controller.nodes.get('pe2')?.reason).toMatch(/did not answer/);
    expect(system.controller.awaited('voice')).toEqual(['pe2']);
    await measuring(system, ['bystander']);
    system.lab.resume('pe2');
    await measuring(system);
    await system.finish();

    witness.expectNoWrongNumber();
    system.expectExact('bystander');
  });

  it('is explained and tried less and less often when unreachable at the start', async () => {
    const system = await startSystem(bystanderYaml, { kind, start: 'switches' });
    const witness = new Witness(system);
    await system.wait(system.lab.switchOf('pe2').stop());
    const controller = system.launchController();
    const attemptsNs: bigint[] = [];
    controller.on('node', ({ state }) => state === 'down' && attemptsNs.push(system.clock.monotonicNs()));
    await system.until(() => ['pe1', 'p1'].every((node) => controller.nodes.get(node)?.state === 'up'));
    await system.wait(system.lab.switchOf('pe1').dataPlaneReady());
    await system.wait(system.lab.switchOf('p1').dataPlaneReady());
    system.lab.addTraffic({ from: 'h1', to: 'h3', rate: 50 });
    await measuring(system, ['bystander']);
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
    witness.expectExact();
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
