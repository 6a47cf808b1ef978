import { expect, it, onTestFinished } from 'vitest';
import { Controller } from '../../control/controller/controller.ts';
import { parseNetwork } from '../../control/plan/index.ts';
import { labAgents } from '../../lab/agents.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { FLOWS, measuring, scenarioYaml, startScenario } from './scenario.ts';

const NODES = ['pe1', 'p1', 'pe2'];

describeOnSwitches('two controllers', (kind) => {
  it('the higher election ID takes over, the deposed one stops writing, and takes over again in two periods', async () => {
    const { system, witness } = await startScenario(kind, { period: '1s', rate: 20 });
    const { controller: first, process } = system;
    const firstStates = (state: string) => NODES.every((node) => first.nodes.get(node)?.state === state);
    await system.startController({ electionId: 2n });
    await system.until(() => firstStates('standby'));
    expect(first.nodes.get('p1')?.reason).toMatch(/election ID 2 is the primary/);

    const sent = new Set<string>();
    process.requestListeners.add((_, method) => sent.add(method));
    const handedOver = system.blocks.length;
    await measuring(system);
    expect([...sent].filter((method) => method !== 'Capabilities')).toEqual([]);

    system.killController();
    const secondEnded = system.blocks.length;
    await system.until(() => firstStates('up'), kind === 'embedded' ? '2s' : '60s');
    system.controller = first;
    await measuring(system);
    await system.finish();

    // Each has a store of its own, and the first's holds every packet.
    witness.expectNoWrongNumber([...system.blocks.slice(0, handedOver), ...system.blocks.slice(secondEnded)]);
    expect(system.blocks.filter(({ status }) => status !== 'ok')).toEqual([]);
  });

  it('does not trust its old counts after a controller with other allocations has been the primary', async () => {
    const { system } = await startScenario(kind);
    const first = system.controller;
    const network = parseNetwork(
      scenarioYaml({ flows: { a: '{ path: east, match: { protocol: tcp } }', ...FLOWS } }),
    );
    const { clock, log, lab } = system;
    const startAgent = labAgents(
      { dialOf: (node) => lab.switchOf(node).dial, udp: lab.udp },
      { clock, log, electionId: 2n },
    );
    const other = new Controller({ network, clock, log, startAgent });
    onTestFinished(() => void other.kill());
    await system.wait(other.start().then(() => other.ready));
    await system.run('1s');
    const handedBack = system.blocks.length;
    await system.wait(other.kill());
    await system.until(() => NODES.every((node) => first.nodes.get(node)?.state === 'up'));
    await measuring(system);
    expect(system.blocks.slice(handedBack).find(({ flow }) => flow === 'voice')).toMatchObject({
      status: 'unmeasurable',
      reason: expect.stringMatching(/another controller had changed the tables/),
    });
  });

  it('an equal election ID is explained, and disturbs nothing', async () => {
    const { system, witness } = await startScenario(kind);
    const first = system.controller;
    system.launchController();
    await system.until(() => system.logs.length > 0);
    expect(system.logs[0]).toMatch(/same election ID, 1: .*give each controller its own/);
    system.killController();
    system.controller = first;
    await system.finish();
    witness.expectExact();
  });
});
