import { expect, it } from 'vitest';
import { describeOnSwitches } from '../support/switches.ts';
import { allAre, FLOWS, measuring, scenarioYaml, startScenario, startStranger } from './scenario.ts';

describeOnSwitches('two controllers', (kind) => {
  it('a standby that has stored nothing takes over within two periods', async () => {
    const { system, trace } = await startScenario(kind, { period: '1s', rate: 20 });
    system.killController();
    await system.startController({ electionId: 3n });
    const standby = startStranger(system, 2n);
    await system.until(() => allAre(standby.controller, 'standby'));
    await system.run('1500ms');
    expect(standby.blocks).toEqual([]);

    system.killController();
    // Only virtual time is free of the machine's load.
    await system.until(() => allAre(standby.controller, 'up'), kind === 'embedded' ? '2s' : '60s');
    await measuring(system, undefined, standby.blocks);
    system.controller = standby.controller;
    await system.finish();
    trace.expectNoWrongNumber(standby.blocks, { joinedLate: true });
  });

  it('a deposed primary stops writing, and loses no packet when it is the primary again', async () => {
    const { system, trace } = await startScenario(kind);
    const other = startStranger(system, 2n);
    await system.until(() => allAre(system.controller, 'standby'));
    expect(system.controller.nodes.get('p1')?.reason).toMatch(/election ID 2 is the primary/);

    const sent = new Set<string>();
    system.process.requestListeners.add((_, method) => sent.add(method));
    await measuring(system, undefined, other.blocks);
    expect([...sent].filter((method) => method !== 'Capabilities')).toEqual([]);

    await system.wait(other.controller.kill());
    await measuring(system);
    await system.finish();
    trace.expectExact();
  });

  it('does not trust its old counts after a controller with other allocations has been the primary', async () => {
    const { system } = await startScenario(kind);
    const flows = { a: '{ path: east, match: { protocol: tcp } }', ...FLOWS };
    const other = startStranger(system, 2n, scenarioYaml({ flows })).controller;
    await system.until(() => other.isReady);
    await system.run('1s');
    const handedBack = system.blocks.length;
    await system.wait(other.kill());
    await system.until(() => allAre(system.controller, 'up'));
    await measuring(system);
    expect(system.blocks.slice(handedBack).find(({ flow }) => flow === 'voice')).toMatchObject({
      status: 'unmeasurable',
      reason: expect.stringMatching(/another controller had changed the tables/),
    });
  });

  it('an equal election ID is explained, and disturbs nothing', async () => {
    const { system, trace } = await startScenario(kind);
    const first = system.controller;
    system.launchController();
    await system.until(() => system.logs.length > 0);
    expect(system.logs[0]).toMatch(/same election ID, 1: .*give each controller its own/);
    system.killController();
    system.controller = first;
    await system.finish();
    trace.expectExact();
  });
});
