import { expect, it } from 'vitest';
import { MILLISECOND_NS } from '../../../control/base/clock.ts';
import { blankMessage, CHANNEL_TYPE, encodeAch, encodeMessage } from '../../../control/wire/index.ts';
import { seededRandom } from '../../../lab/random.ts';
import { LINE } from '../../support/networks.ts';
import { expectDelays, expectLoss, moreSamples, samplesOf } from '../../support/sessions.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { startSystem } from '../../support/system.ts';
import { hex } from '../../wire/hex.ts';

const GAL_ALONE = hex('8847 0000d1ff');
const STALL_NS = 50n * MILLISECOND_NS;

describeOnSwitches('a responder under load', (kind) => {
  it('counts a link exactly, and its stalls change round-trip delay but not two-way delay', async () => {
    const system = await startSystem(
      `${LINE}
flows: { all: { path: east } }
sessions: { link: { link: "p1:2", measure: loss-delay, interval: 100ms } }
lab:
  impair: [{ from: p1, to: pe2, delay: 3ms }]
  traffic: [{ from: h1, to: h2, rate: 2000, count: 6000, pattern: poisson }]`,
      { kind, start: 'controller' },
    );
    await moreSamples(system, ['link'], 20);
    system.lab.fabric.taps.add(({ to, frame }) => {
      if (to !== 'pe2' || !frame.subarray(12, 18).equals(GAL_ALONE)) return;
      system.process.disturbances.set('pe2', (deliver) => system.clock.after(STALL_NS, deliver));
      system.clock.after(STALL_NS, () => system.process.disturbances.delete('pe2'));
    });
    system.impair('p1', 'pe2', { loss: '2%' });
    await system.wait(system.lab.startTraffic());
    await system.until(() => !system.lab.sending);
    await system.finish();
    await expectLoss(system, 'link', 'forward', { sent: 6000, lost: system.truth('all').dropped });
    expect(system.truth('all').dropped).toBeGreaterThan(0);

    expectDelays(system, 'link', { twoWayNs: 3 });
    const hidesStall = ({ delay }) => delay.roundTripNs > 53e6 - 3000 && delay.twoWayNs < 13e6;
    await system.until(() => samplesOf(system, 'link').filter(hidesStall).length >= 10);
  });

  it('meters a flood of valid and damaged queries, and every block stays exact', async () => {
    const system = await startSystem(
      `${LINE}
period: ${kind === 'bmv2' ? '4s' : '500ms'}
oam: { rateLimit: 200 }
flows:
  video: { path: east, match: { dscp: 1 }, marking: sfl }
  voice: { path: east, match: { dscp: 2 }, hopByHop: true }
lab:
  impair: [{ from: p1, to: pe2, loss: 5% }]
  traffic: [{ from: h1, to: h2, dscp: 1 }, { from: h1, to: h2, dscp: 2 }]`,
      { kind },
    );
    let responses = 0;
    system.lab.fabric.filters.add(({ from, frame }) => {
      if (from === 'pe2' && frame.subarray(12, 18).equals(GAL_ALONE)) responses++;
      return true;
    });
    const random = seededRandom(1, 'flood');
    const pick = (choices: number) => Math.floor(random() * choices);
    const types = Object.entries(CHANNEL_TYPE);
    const startNs = system.clock.monotonicNs();
    for (let sessionId = 0; sessionId < 4000; sessionId++) {
      const [type, channelType] = types[pick(types.length)];
      const message = encodeMessage(blankMessage(type, { sessionId }));
      if (sessionId % 2) message[pick(message.length)] = pick(256);
      const frame = Buffer.concat([Buffer.alloc(12, 2), GAL_ALONE, encodeAch(channelType, message)]);
      system.lab.switchOf('pe2').send(2, frame);
      if (sessionId % 10 === 0) await system.run(kind === 'bmv2' ? '20ms' : '5ms');
    }
    await system.finish();

    system.expectExact();
    const seconds = Number(system.clock.monotonicNs() - startNs) / 1e9;
    expect(responses).toBeGreaterThanOrEqual(200);
    expect(responses).toBeLessThanOrEqual(200 * (1 + seconds));
    expect(system.logs.length).toBeLessThanOrEqual(6 + seconds / 10);
  });
});
