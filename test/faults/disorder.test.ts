import { expect, it } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';
import { dissect } from './packet-trace.ts';
import { FLOWS, measuring, startScenario } from './scenario.ts';

const NAMES = Object.keys(FLOWS);
const network = (impair: string) => `${LINE}
flows: { voice: ${FLOWS.voice}, video: ${FLOWS.video} }
lab:
  impair: [{ from: p1, to: pe2, ${impair} }]
  traffic:
    - { from: h1, to: h2, dstPort: 5004, rate: 50 }
    - { from: h1, to: h2, dstPort: 5006, rate: 50 }
`;

describeOnSwitches('when packets do not come as they were sent', (kind) => {
  it('three duplicates cost their own block alone, and hold up no other', async () => {
    const system = await startSystem(network('delay: 3ms'), { kind });
    await measuring(system);
    await system.until(() => (system.clock.wallNs() % SECOND_NS) / 100_000_000n === 2n);
    const block = Number(system.clock.wallNs() / SECOND_NS);
    const copies = { voice: 3, video: 3 };
    system.lab.fabric.taps.add(({ to, frame }) => {
      if (to === 'pe2' && copies[dissect(frame).flow]-- > 0)
        system.lab.switchOf('pe2').send(2, Buffer.from(frame));
    });
    await system.until(() => NAMES.every((flow) => system.blocksOf(flow).at(-1).block >= block + 4));

    for (const flow of NAMES) {
      const results = system.blocksOf(flow).filter((result) => result.block >= block - 1);
      expect(results.filter(({ blocks }) => blocks > 1)).toEqual([]);
      expect(results.filter(({ lost }) => lost?.packets !== 0)).toMatchObject([
        { block, status: 'unmeasurable', reason: expect.stringContaining('duplicated') },
      ]);
    }
  });

  it.each(['230ms', '310ms', '390ms'])(
    'packets that a shorter route lets others and the queries overtake by %s are not called lost',
    async (delay) => {
      const { system, trace } = await startScenario(kind);
      for (const lasting of ['130ms', '330ms', '770ms']) {
        system.impair('p1', 'pe2', { delay });
        await system.run(lasting);
        system.impair('p1', 'pe2', { delay: '5ms' });
        await measuring(system);
      }
      await system.finish();
      trace.expectNoWrongNumber();
    },
  );

  it.each([700n, 1300n, 5100n])(
    'a restart with the wall clock %i ms behind gives no wrong figure',
    async (ms) => {
      const { system, trace } = await startScenario(kind);
      system.process.stepWall(ms * 1_000_000n);
      await measuring(system);
      system.killController();
      await system.run('150ms');
      await system.startController();
      await measuring(system);
      await system.finish();
      trace.expectExact();
    },
  );
});

it("a lossy sfl flow's delay is as tightly bounded as a flow-id flow's, and as often known", async () => {
  const system = await startSystem(network('delay: 3ms, loss: 10%'));
  await system.run('60s');
  const [voice, video] = NAMES.map((flow) =>
    system.blocksOf(flow).flatMap(({ delay }) => (delay.markedNs === null ? [] : delay)),
  );
  expect(Math.min(voice.length, video.length)).toBeGreaterThan(42);
  const widestNs = Math.max(...voice.map(({ errorNs }) => errorNs));
  for (const { markedNs, errorNs } of video) {
    expect(Math.abs(markedNs - 3e6)).toBeLessThanOrEqual(errorNs);
    expect(errorNs).toBeLessThanOrEqual(Math.min(2 * widestNs, 0.1e6));
  }
});
