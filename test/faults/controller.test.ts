import { expect, it } from 'vitest';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { decodeLabelStack } from '../../control/wire/label-stack.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';
import { PacketTrace } from './packet-trace.ts';
import { measuring, scenarioYaml, startScenario, startStranger } from './scenario.ts';

/** Kills the controller just as it sends its `count`th message of that kind to `node`. */
async function killAt(system: System, node: string, method: string, count = 1) {
  let left = count;
  system.process.requestListeners.add((to, sent) => {
    if (to === node && sent === method && --left === 0) system.killController();
  });
  await system.until(() => !system.process.alive);
}

describeOnSwitches('a controller that is killed and started again', (kind) => {
  it('loses no packet, whether it dies in a colour change, in a readout or at rest', async () => {
    const { system, trace } = await startScenario(kind);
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

    trace.expectExact();
    system.expectExact();
    expect(system.controller.plan.allocations).toEqual(allocations);
    expect(system.blocks.some(({ blocks }) => blocks > 1)).toBe(true);
  });

  it('writes nothing but colour changes to a switch that is unchanged', async () => {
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
    expect([...written].sort()).toEqual(['pe1 service.schedules', 'pe1 transport.schedules']);
  });

  it('answers each query once', async () => {
    const { system } = await startScenario(kind);
    system.killController();
    await system.startController();
    await measuring(system);
    const balance = new Map<string, number>();
    let queries = 0;
    system.lab.fabric.taps.add(({ from, to, frame }) => {
      if ((from !== 'pe2' && to !== 'pe2') || frame.readUInt16BE(12) !== 0x8847) return;
      const { stack, payload } = decodeLabelStack(frame.subarray(14));
      if (stack.at(-1)?.label !== 13) return;
      // After the ACH: the R flag in octet 0, and the session identifier in octets 8 to 11 (RFC 6374 §3.1).
      const [isResponse, session] = [(payload[4] & 0x08) !== 0, payload.toString('hex', 12, 16)];
      if (!isResponse) queries++;
      if (!isResponse || balance.has(session))
        balance.set(session, (balance.get(session) ?? 0) + (isResponse ? -1 : 1));
    });
    await system.until(() => queries >= 20);
    await system.until(() => [...balance.values()].every((unanswered) => unanswered === 0));
  });

  it('without what it stored, says that it joined in mid-flow and is right from then on', async () => {
    const { system, trace } = await startScenario(kind);
    system.killController();
    const { controller, blocks } = startStranger(system, 1n);
    await measuring(system, undefined, blocks);
    system.controller = controller;
    await system.finish();
    trace.expectNoWrongNumber(blocks, { joinedLate: true });
    expect(blocks.map(({ reason }) => reason)).toContain('measuring began while packets were on their way');
  });

  it('does not take for loss a switch restart that it was not there to see', async () => {
    const { system, trace } = await startScenario(kind);
    system.killController();
    await system.restartSwitch('pe2');
    await system.startController();
    await measuring(system);
    await system.finish();
    trace.expectNoWrongNumber();
    expect(system.blocks.map(({ reason }) => reason)).toContainEqual(
      expect.stringMatching(/pe2 started again/),
    );
  });

  it.each([1, 2])(
    'finishes programming switches that it died half-way through, at write %i',
    async (write) => {
      const system = await startSystem(scenarioYaml(), { kind, start: 'switches' });
      const trace = new PacketTrace(system);
      system.launchController();
      await killAt(system, 'pe1', 'Write', write);
      await system.startController();
      await system.wait(system.lab.startTraffic());
      await measuring(system);
      await system.finish();
      trace.expectExact();
      system.expectExact();
    },
  );

  it('picks up where a clean stop left off, with the traffic still running', async () => {
    const { system, trace } = await startScenario(kind);
    await system.wait(system.controller.stop());
    await system.startController();
    await measuring(system);
    await system.finish();
    trace.expectExact();
  });
});
