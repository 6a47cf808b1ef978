import { expect, it } from 'vitest';
import { decodeLabelStack, GAL } from '../../../control/wire/index.ts';
import { diamond } from '../../support/networks.ts';
import { expectDelays, expectLoss, moreSamples, samplesOf } from '../../support/sessions.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { startSystem } from '../../support/system.ts';

const isData = (frame: Buffer) => decodeLabelStack(frame.subarray(14)).stack.at(-1).label !== GAL;
const list = (session: string, segmentList: string) => ({ session, segmentList });

describeOnSwitches('sessions on an SR policy', (kind) => {
  // In real time, five switches must keep up on a busy machine.
  const interval = kind === 'bmv2' ? '1s' : '100ms';

  it.each(['list', 'candidate', 'policy'])(
    'run on every segment list, with a PSID for each %s',
    async (level) => {
      const psid = (at: string) => (at === level ? 'psid: true,' : '');
      const east = `${psid('policy')} candidates: {
    main: { ${psid('candidate')} preference: 200, lists: {
      a: { ${psid('list')} segments: [up, tail] }, b: { ${psid('list')} segments: [down, "down:2"] } } },
    spare: { ${psid('candidate')} ${psid('list')} segments: [down, tail] } }`;
      const sessions = `{
  policy: { path: east, measure: loss-delay, interval: ${interval}, checkDestination: true },
  circle: { path: east, loopback: circular, interval: ${interval} } }`;
      const system = await startSystem(diamond(east, sessions), { kind, start: 'controller' });
      const names = ['main/a', 'main/b', 'spare'];
      await moreSamples(
        system,
        names.map((name) => list('policy', name)),
        20,
      );

      const seen = { up: { sent: 0, lost: 0 }, down: { sent: 0, lost: 0 } };
      system.lab.fabric.filters.add(({ from, to, frame }) => {
        if (to !== 'tail' || !isData(frame) || ++seen[from].sent % 10 !== 0) return true;
        seen[from].lost++;
        return false;
      });
      await system.wait(system.lab.startTraffic());
      await system.until(() => seen.up.sent + seen.down.sent === 400);
      expect(Math.min(seen.up.lost, seen.down.lost)).toBeGreaterThan(0);

      const both = { sent: 400, lost: seen.up.lost + seen.down.lost };
      const none = { sent: 0, lost: 0 };
      const expected = {
        list: [seen.up, seen.down, none],
        candidate: [both, both, none],
        policy: [both, both, both],
      };
      for (const [index, name] of names.entries()) {
        await expectLoss(system, list('policy', name), 'forward', expected[level][index]);
        const intervals = samplesOf(system, list('policy', name)).flatMap(({ loss }) => loss?.forward ?? []);
        // No count may be taken while packets of another list are on their way.
        if (level !== 'list' && expected[level][index] === both)
          expect(intervals.filter(({ sent }) => sent > 0)).toMatchObject([both]);
        const forwardNs = name === 'main/a' ? 2 : 30;
        expectDelays(system, list('policy', name), { forwardNs, reverseNs: 1 });
        expectDelays(system, list('circle', name), { roundTripNs: forwardNs + 1 });
      }
    },
  );

  it.each([
    [
      'segment lists that share a PSID',
      'candidates: { main: { lists: { a: { segments: [up, tail] }, b: { segments: [down, tail] } } } }',
    ],
    ['equal-cost routes', 'segments: [tail], entropy: true'],
  ])('take no packet in flight on %s for lost, and say why the figure waits', async (_, routes) => {
    const sessions = `{ policy: { path: east, measure: loss, interval: ${interval} } }`;
    const system = await startSystem(diamond(`psid: true, ${routes}`, sessions), {
      kind,
      start: 'controller',
    });
    expect(system.controller.plan.notes.map(({ message }) => message)).toEqual([
      expect.stringMatching(/forward loss is known only when they pause; give each segment list/),
    ]);
    await moreSamples(system, ['policy'], 4);
    await system.wait(system.lab.startTraffic());
    await expectLoss(
      system,
      { session: 'policy', segmentList: samplesOf(system, 'policy')[0].segmentList },
      'forward',
      { sent: 400, lost: 0 },
    );

    const samples = samplesOf(system, 'policy');
    expect(samples.filter(({ loss }) => loss?.forward?.lost)).toEqual([]);
    expect(new Set(samples.flatMap(({ reason }) => reason ?? []))).toEqual(
      new Set([expect.stringMatching(/take several routes.*PSID of its own/)]),
    );
  });

  it('find each equal-cost route with a sweep of entropy labels', async () => {
    const sessions = '{ sweep: { path: east, sweep: 12, interval: 2s } }';
    const system = await startSystem(diamond('segments: [tail], entropy: true', sessions), {
      kind,
      start: 'controller',
    });
    const routes = new Map<number, string>();
    system.lab.fabric.taps.add(({ from, to, frame }) => {
      if (to === 'tail') routes.set(decodeLabelStack(frame.subarray(14)).stack.at(-2).label, from);
    });
    await system.until(() => routes.size === 12);
    await moreSamples(
      system,
      [...routes.keys()].map((entropyLabel) => ({ entropyLabel })),
      2,
    );
    expect(new Set(routes.values())).toEqual(new Set(['up', 'down']));
    for (const [entropyLabel, via] of routes) {
      expectDelays(system, { entropyLabel }, { forwardNs: via === 'up' ? 2 : 30, reverseNs: 1 });
    }
  });

  it("send a circular stack round without the far node's controller", async () => {
    const sessions = `{ circle: { path: east, loopback: circular, measure: loss-delay, interval: ${interval} } }`;
    const system = await startSystem(diamond('segments: [up, tail]', sessions), {
      kind,
      start: 'controller',
    });
    system.process.disturbances.set('tail', () => {});
    await moreSamples(system, ['circle'], 5);
    expectDelays(system, 'circle', { roundTripNs: 3, twoWayNs: null });
    expect(samplesOf(system, 'circle').at(-1).loss).toMatchObject({ mode: 'inferred', forward: { lost: 0 } });
  });
});
