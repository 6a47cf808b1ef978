import { describe, expect, it } from 'vitest';
import { MILLISECOND_NS, SECOND_NS } from '../../control/base/clock.ts';
import { seededRandom } from '../../lab/random.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { measuring, NODES, startScenario } from './scenario.ts';

describeOnSwitches('when things come late', (kind) => {
  it('stays exact while packet-ins are lost, delayed and repeated', async () => {
    const { system, trace } = await startScenario(kind);
    const random = seededRandom(1, 'packet-ins');
    for (const node of NODES) {
      system.process.disturbances.set(node, (deliver) => {
        const draw = random();
        if (draw > 0.4) deliver();
        if (draw > 0.2 && draw < 0.6)
          system.clock.after(BigInt(Math.floor(random() * 1000)) * MILLISECOND_NS, deliver);
      });
    }
    await system.run('5s');
    system.process.disturbances.clear();
    await measuring(system);
    await system.finish();
    trace.expectExact();
    system.expectExact();
  });

  it.each([
    ['a colour change', 'pe1', 'Write'],
    ['a read of the ingress', 'pe1', 'StreamChannel'],
    ['a read of the egress', 'pe2', 'StreamChannel'],
  ])('stays exact when %s reaches the switch late', async (_, node, method) => {
    const { system, trace } = await startScenario(kind);
    for (const late of ['130ms', '290ms', '470ms', '910ms']) {
      const release = system.process.hold(node, method);
      await system.run(late);
      release();
      await system.run('700ms');
    }
    await measuring(system);
    await system.finish();
    trace.expectExact();
    expect(system.blocks.some(({ blocks }) => blocks > 1)).toBe(true);
  });

  it('merges the blocks that a stalled event loop misses', async () => {
    const { system, trace } = await startScenario(kind);
    for (const stall of ['190ms', '330ms', '850ms', '1700ms']) {
      system.process.freeze();
      await system.run(stall);
      system.process.thaw();
      await measuring(system);
    }
    await system.finish();

    trace.expectExact();
    system.expectExact();
    const merged = system.blocksOf('voice').find(({ blocks }) => blocks >= 4);
    expect(merged).toMatchObject({
      delay: { markedNs: null },
      gaps: null,
      notes: [expect.stringMatching(/missed/)],
    });
    expect(system.controller.nodes.get('pe1')?.counts.missedColourChanges).toBeGreaterThan(0);
  });

  it.each([3600n, -3600n, -1n])('goes on measuring after the wall clock steps by %i s', async (seconds) => {
    const { system, trace } = await startScenario(kind);
    system.process.stepWall(seconds * SECOND_NS + 170n * MILLISECOND_NS);
    await measuring(system);
    await measuring(system);
    await system.finish();

    trace.expectExact();
    // The links take 9 ms at most; only an overloaded machine adds to that, and never as much as a step.
    const delaysNs = system.blocks.flatMap(({ delay }) => delay.markedNs ?? []);
    expect(Math.max(...delaysNs)).toBeLessThan(kind === 'embedded' ? 9.1e6 : 400e6);
  });

  it.each(['280ms', '500ms'])(
    'never mistakes a link delay of %s, over half a period, for loss',
    async (delay) => {
      const { system, trace } = await startScenario(kind);
      system.impair('p1', 'pe2', { delay });
      await system.until(() => system.blocksOf('voice').some(({ status }) => status === 'unmeasurable'));
      system.impair('p1', 'pe2', { delay: '5ms' });
      await measuring(system);
      await system.finish();

      trace.expectNoWrongNumber();
      expect(system.blocksOf('voice').find(({ reason }) => reason)?.reason).toMatch(/pe2.*(period|delay)/);
    },
  );

  it('counts a few packets held up past the read as late, not lost', async () => {
    const { system, trace } = await startScenario(kind);
    system.impair('p1', 'pe2', { loss: '0%', reorder: '100%', reorderBy: '350ms' });
    await system.run('450ms');
    system.impair('p1', 'pe2', { reorder: '0%' });
    await measuring(system);
    await system.finish();
    trace.expectExact();
  });

  it('counts exactly what a link lost while it was down', async () => {
    const { system, trace } = await startScenario(kind);
    system.impair('pe1', 'p1', { down: true });
    await system.run('2500ms');
    system.impair('pe1', 'p1', { down: false });
    await measuring(system);
    await system.finish();

    trace.expectExact();
    system.expectExact();
    const hops = Object.fromEntries(
      system.truth('voice').hops.map(({ from, to, dropped }) => [`${from}>${to}`, dropped]),
    );
    expect(system.totals('voice').lostByHop).toEqual(hops);
  });
});

describe("on a virtual clock, when a switch's own clock jumps", () => {
  it.each(['pe1', 'pe2'])('no delay or gap is taken from across a jump at %s', async (node) => {
    const { system, trace, jumpClock } = await startScenario('embedded');
    for (const ms of [3_600_000n, -130n, 40n, -300n, 130n]) {
      jumpClock(node, ms * MILLISECOND_NS);
      await system.run('2270ms');
    }
    await system.finish();
    trace.expectExact();
    for (const flow of ['voice', 'video']) {
      const timed = system.blocksOf(flow).filter(({ delay }) => delay.markedNs !== null);
      expect(timed.length).toBeGreaterThan(8);
    }
  });
});
