import { expect, it } from 'vitest';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { v1modelTarget } from '../../control/pipeline/v1model/target.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';
import { measuring, scenarioYaml, startScenario, Witness } from './scenario.ts';

/** Kills the controller just as it sends its `count`th message of that kind to `node`. */
async function killAt(system: System, node: string, method: string, count = 1) {
  let left = count;
  system.process.requestListeners.add((to, sent) => {
    if (to === node && sent === method && --left === 0) system.killController();
  });
  await system.until(() => !system.process.alive);
}

describeOnSwitches('a controller that is killed and started again', (kind) => {
  it('loses no packet, whether it dies in a turn, in a readout or at rest', async () => {
    const { system, witness } = await startScenario(kind);
    const { allocations } = system.controller.plan;
    const deaths = [
      () => killAt(system, 'pe1', 'Write'),
      () => killAt(system, 'pe2', 'StreamChannel', 3),
      () => killAt(system, 'pe1', 'StreamChannel', 4),
      async () => system.killController(),
    ];
    for (const [index, die] of deaths.entries()) {
      await die();
      await system.run(`${1 + index * 330}ms`);
      await system.startController();
      await measuring(system);
    }
    await system.finish();

    witness.expectExact();
    system.expectExact();
    expect(system.controller.plan.allocations).toEqual(allocations);
    expect(system.blocks.some(({ blocks }) => blocks > 1)).toBe(true);
  });

  it('writes nothing but turns to a switch that is unchanged', async () => {
    const { system } = await startScenario(kind);
    system.killController();
    system.launchController();
    const written = new Set<string>();
    system.process.requestListeners.add((node, method, message) => {
      if (method === 'SetForwardingPipelineConfig') written.add(`${node} program`);
      for (const { entity } of method === 'Write' ? P4RUNTIME.write.request.decode(message).updates : []) {
        const table = entity?.tableEntry && v1modelTarget().program().tables.get(entity.tableEntry.tableId);
        written.add(`${node} ${table?.alias ?? 'something else'}`);
      }
    });
    await measuring(system);
    expect([...written].sort()).toEqual(['pe1 service_cadences', 'pe1 transport_cadences']);
  });

  it('finishes programming switches that it died half-way through', async () => {
    const system = await startSystem(scenarioYaml(), { kind, start: 'switches' });
    const witness = new Witness(system);
    system.launchController();
    await killAt(system, 'pe1', 'Write', 2);
    await system.startController();
    await system.wait(system.lab.startTraffic());
    await measuring(system);
    await system.finish();
    witness.expectExact();
    system.expectExact();
  });

  it('picks up where a clean stop left off, with the traffic still running', async () => {
    const { system, witness } = await startScenario(kind);
    await system.wait(system.controller.stop());
    await system.startController();
    await measuring(system);
    await system.finish();
    witness.expectExact();
  });
});
