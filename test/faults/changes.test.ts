import { describe, expect, it } from 'vitest';
import { parseNetwork } from '../../control/controller/planning.ts';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';
import { PacketTrace } from './packet-trace.ts';
import { FLOWS, measuring, scenarioYaml, startScenario } from './scenario.ts';

const manyFlows = (count: number) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `f${index}`,
      `{ path: east, period: 1min, match: { protocol: udp, dstPort: ${10_000 + index} } }`,
    ]),
  );

/** Once armed, spoils one of the inserts that go to `node`, so that the switch itself refuses it. */
function saboteur(system: System, node: string) {
  const state = { insertsUntilBad: Infinity, entries: 0 };
  const labSwitch = system.lab.switchOf(node);
  const { dial } = labSwitch;
  const spoil = (bytes: Buffer) => {
    const request = P4RUNTIME.write.request.decode(bytes);
    for (const update of request.updates) {
      if (update.type === 'INSERT' && --state.insertsUntilBad === 0) update.type = 'MODIFY';
      if (update.entity?.tableEntry)
        state.entries += Number(update.type === 'INSERT') - Number(update.type === 'DELETE');
    }
    return P4RUNTIME.write.request.encode(request);
  };
  const spoiling: typeof dial = () => {
    const transport = dial();
    return {
      address: transport.address,
      close: () => transport.close(),
      open(path, listener) {
        const call = transport.open(path, listener);
        if (path !== P4RUNTIME.write.path) return call;
        return {
          backlog: 0,
          send: (bytes) => call.send(spoil(bytes)),
          finish: () => call.finish(),
          cancel: () => call.cancel(),
        };
      },
    };
  };
  Object.assign(labSwitch, { dial: spoiling });
  return state;
}

describeOnSwitches('a change of flows', (kind) => {
  it('counts every marked packet of a flow that is deleted and made again under load', async () => {
    const { system, trace } = await startScenario(kind);
    for (const pause of ['1ms', '150ms', '900ms']) {
      await system.apply(scenarioYaml({ flows: {} }));
      await system.run(pause);
      await system.apply(scenarioYaml());
      await system.run(pause);
    }
    await measuring(system);
    await system.finish();
    trace.expectExact();
  });

  it('loses no packet of a flow whose period or marking changes', async () => {
    const { system, trace } = await startScenario(kind);
    await system.apply(scenarioYaml({ period: '700ms' }));
    await measuring(system);
    const swapped = {
      voice: FLOWS.voice.replace('hopByHop: true', 'marking: sfl'),
      video: FLOWS.video.replace('sfl', 'flow-id'),
    };
    await system.apply(scenarioYaml({ period: '700ms', flows: swapped }));
    await measuring(system);
    await system.finish();
    trace.expectExact();
    system.expectExact();
  });

  it('reports the first packets of a changed flow, though it stops in the block of its last', async () => {
    const options = { period: '1min', flows: FLOWS };
    const system = await startSystem(scenarioYaml(options), { kind, start: 'controller' });
    const trace = new PacketTrace(system);
    await system.wait(system.lab.startTraffic());
    await system.run('500ms');
    const flows = { ...FLOWS, voice: FLOWS.voice.replace('true', 'false') };
    await system.apply(scenarioYaml({ ...options, flows }));
    await system.run('500ms');
    await system.finish();
    trace.expectExact();
  });

  it.each(['pe1', 'pe2'])('leaves nothing behind when %s refuses one update of a thousand', async (node) => {
    const system = await startSystem(scenarioYaml(), { kind, start: 'switches' });
    const sabotage = saboteur(system, node);
    const trace = new PacketTrace(system);
    await system.startController();
    await system.wait(system.lab.startTraffic());
    await measuring(system);

    const { entries } = sabotage;
    sabotage.insertsUntilBad = 700;
    const refused = system.apply(scenarioYaml({ flows: { ...FLOWS, ...manyFlows(1000) } }));
    await expect(refused).rejects.toMatchObject({
      kind: 'refused',
      message: expect.stringMatching(`^${node}: .*NOT_FOUND`),
    });
    await measuring(system);
    await system.finish();

    expect(sabotage.entries).toBe(entries);
    expect([...system.controller.plan.flows.keys()].sort()).toEqual(['video', 'voice']);
    expect(system.blocks.filter(({ flow }) => !(flow in FLOWS))).toEqual([]);
    trace.expectExact();
  });

  it('is refused while a switch that it needs is away, if the caller insists', async () => {
    const { system } = await startScenario(kind);
    await system.wait(system.lab.switchOf('pe2').stop());
    await system.until(() => system.controller.nodes.get('pe2')?.state === 'down');
    const network = parseNetwork(scenarioYaml({ flows: { ...FLOWS, ...manyFlows(1) } }));
    await expect(system.wait(system.controller.apply(network, { requireUp: true }))).rejects.toMatchObject({
      kind: 'unavailable',
      message: expect.stringMatching(/^pe2 cannot be programmed now/),
    });
    expect(system.controller.plan.flows.has('f0')).toBe(false);
  });
});

describe('on a virtual clock', () => {
  it('adding and removing flows leaves the figures of the others as they would have been', async () => {
    const blocksWith = async (change: boolean) => {
      const { system } = await startScenario('embedded');
      for (const flows of [{ ...FLOWS, ...manyFlows(3) }, FLOWS]) {
        if (change) await system.apply(scenarioYaml({ flows }));
        await system.run('2100ms');
      }
      return system.blocks.filter(({ flow }) => flow in FLOWS);
    };
    expect(await blocksWith(true)).toEqual(await blocksWith(false));
  });

  it('more flows than there are cells are refused by name of the node, and measuring goes on', async () => {
    const { system, trace } = await startScenario('embedded');
    const tooMany = system.apply(scenarioYaml({ flows: { ...FLOWS, ...manyFlows(16_384) } }));
    await expect(tooMany).rejects.toThrow(/pe1/);
    await system.finish();
    trace.expectExact();
  });

  it('a flow that was idle for hours reports zeros, then its next packets and no giant gap', async () => {
    const system = await startSystem(scenarioYaml({ period: '1s' }), { start: 'controller' });
    const burst = async () => {
      for (const dstPort of [5004, 5006])
        system.lab.addTraffic({ from: 'h1', to: 'h2', dstPort, rate: 50, count: 100 });
      await system.run('7s');
    };
    await burst();
    // The cells age whether or not they are read, and hours of reading would make the test slow.
    system.killController();
    await system.run('5h');
    await system.startController();
    await system.run('4s');
    await burst();
    await system.finish();

    system.expectExact();
    const idle = system.blocks.filter(({ tx, blocks }) => tx?.packets === 0 && blocks === 1);
    expect(idle.length).toBeGreaterThan(16);
    for (const result of idle)
      expect(result).toMatchObject({ delay: { markedNs: null, meanNs: null }, gaps: { count: 0 } });
    expect(Math.max(...system.blocks.map(({ gaps }) => gaps?.maxNs ?? 0))).toBeLessThan(1e9);
  });
});
