import { expect, it } from 'vitest';
import { LINE } from '../../support/networks.ts';
import {
  expectDelays,
  expectLoss,
  lossOf,
  moreSamples,
  samplesOf,
  statusesOf,
} from '../../support/sessions.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { type System, startSystem } from '../../support/system.ts';

const sessionsYaml = (sessions: Record<string, string>) =>
  `sessions:\n${Object.entries(sessions)
    .map(([name, keys]) => `  ${name}: { interval: 100ms, ${keys} }`)
    .join('\n')}`;

/** 2 ms and 3 ms eastwards, 4 ms and 7 ms back. */
const DELAYS = `
lab:
  impair:
    - { from: pe1, to: p1, delay: 2ms }
    - { from: p1, to: pe2, delay: 3ms }
    - { from: pe2, to: p1, delay: 4ms }
    - { from: p1, to: pe1, delay: 7ms }
`;

/** Sends the file's traffic over lossy links, with every session counting from before the first packet. */
async function sendThroughLoss(system: System, sessions: string[]) {
  await moreSamples(system, sessions, 20);
  system.impair('p1', 'pe2', { loss: '10%' });
  system.impair('pe2', 'p1', { loss: '5%' });
  await system.wait(system.lab.startTraffic());
  await system.until(() => !system.lab.sending);
  await system.finish();
  system.impair('p1', 'pe2', { loss: '0%' });
  system.impair('pe2', 'p1', { loss: '0%' });
}

function truthOf(system: System, flows: string[], octets = 1) {
  const truths = flows.map((flow) => system.truth(flow));
  const lost = truths.reduce((sum, { dropped }) => sum + dropped, 0);
  expect(lost).toBeGreaterThan(0);
  return { sent: octets * truths.reduce((sum, { sent }) => sum + sent, 0), lost: octets * lost };
}

describeOnSwitches('sessions in the network file', (kind) => {
  it('measure delay on links, LSPs and SFLs, by every return path', async () => {
    const sessions = {
      link: 'link: "p1:2"',
      lsp: 'path: east, checkDestination: true',
      ntp: 'path: east, timestamp: ntp',
      padded: 'path: east, padding: 1200, trafficClass: 5',
      combined: 'path: east, measure: loss-delay',
      inferred: 'path: east, measure: loss-delay, mode: inferred',
      sfl: 'flow: video',
      returned: 'path: east, returnPath: west',
      transit: 'path: east, to: p1',
      udp: 'path: east, response: udp',
      silent: 'path: east, response: none',
      looped: 'path: east, loopback: responder',
      circle: 'path: east, loopback: circular',
    };
    const flows = 'flows: { video: { path: east, marking: sfl } }\n';
    const system = await startSystem(LINE + flows + sessionsYaml(sessions) + DELAYS, { kind });
    await moreSamples(system, Object.keys(sessions), 5);

    expectDelays(system, 'link', { twoWayNs: 7, forwardNs: 3, reverseNs: 4 });
    for (const name of ['lsp', 'ntp', 'padded', 'combined', 'inferred', 'sfl', 'returned']) {
      expectDelays(system, name, { twoWayNs: 16, roundTripNs: 16, forwardNs: 5, reverseNs: 11 });
    }
    expectDelays(system, 'transit', { twoWayNs: 9, forwardNs: 2, reverseNs: 7 });
    for (const name of ['udp', 'silent']) {
      expectDelays(system, name, { forwardNs: 5, reverseNs: null, twoWayNs: null });
    }
    for (const name of ['looped', 'circle']) expectDelays(system, name, { roundTripNs: 16, forwardNs: null });
    expect(system.events.filter(({ reason }) => reason)).toEqual([]);
  });

  it('count the data lost on a link and an LSP exactly, in each direction', async () => {
    const sessions = {
      link: 'link: "p1:2", measure: loss',
      lsp: 'path: east, measure: loss-delay',
      narrow: 'path: east, measure: loss, counterBits: 32, maxLmInterval: 1h, timestamp: sequence',
      timeless: 'path: east, measure: loss, timestamp: "null"',
      octets: 'path: east, measure: loss, unit: octets',
      linkOctets: 'link: "p1:2", measure: loss-delay, unit: octets',
      expedited: 'path: east, measure: loss, trafficClass: 5',
      transit: 'path: east, measure: loss, to: p1',
      udp: 'path: east, measure: loss, response: udp',
      silent: 'path: east, measure: loss, response: none',
    };
    const system = await startSystem(
      `${LINE}${sessionsYaml(sessions)}
flows:
  voice: { path: east, match: { dscp: ef }, hopByHop: true }
  video: { path: east, match: { dscp: 0 }, marking: sfl }
  back: { path: west }
lab:
  traffic:
    - { from: h1, to: h2, dscp: ef, rate: 100, count: 150, size: 300 }
    - { from: h1, to: h2, rate: 200, count: 300, size: 300, family: ipv6 }
    - { from: h2, to: h1, rate: 200, count: 300, size: 120 }`,
      { kind, start: 'controller' },
    );
    await sendThroughLoss(system, Object.keys(sessions));

    const east = ['voice', 'video'];
    for (const name of ['link', 'lsp', 'narrow', 'timeless']) {
      await expectLoss(system, name, 'forward', truthOf(system, east));
      await expectLoss(system, name, 'reverse', truthOf(system, ['back']));
    }
    for (const name of ['octets', 'linkOctets']) {
      await expectLoss(system, name, 'forward', truthOf(system, east, 300));
      await expectLoss(system, name, 'reverse', truthOf(system, ['back'], 120));
    }
    await expectLoss(system, 'expedited', 'forward', truthOf(system, ['voice']));
    await expectLoss(system, 'transit', 'forward', { sent: 450, lost: 0 });
    for (const name of ['udp', 'silent']) {
      await expectLoss(system, name, 'forward', truthOf(system, east));
      expect(lossOf(system, name, 'reverse').sent).toBe(0);
    }
  });

  it.each([true, false])('measure a pseudowire, control word %s', async (controlWord) => {
    const sessions = { wire: 'path: east, measure: loss-delay', looped: 'path: east, loopback: responder' };
    const wire = (from: string, to: string) =>
      `pseudowire: { from: ${from}, to: ${to}, controlWord: ${controlWord} }`;
    const system = await startSystem(
      `${LINE.slice(0, LINE.indexOf('paths:')).replace('10.0.2.2', '10.0.1.2')}
paths:
  east: { via: [pe1, p1, pe2], php: true, ${wire('h1', 'h2')}, reverse: west }
  west: { via: [pe2, p1, pe1], ${wire('h2', 'h1')}, reverse: east }
flows: { there: { path: east, marking: sfl }, back: { path: west, placement: service } }
${sessionsYaml(sessions)}${DELAYS}
  traffic:
    - { from: h1, to: h2, rate: 200, count: 200 }
    - { from: h2, to: h1, rate: 200, count: 200 }`,
      { kind, start: 'controller' },
    );
    await sendThroughLoss(system, Object.keys(sessions));
    await expectLoss(system, 'wire', 'forward', truthOf(system, ['there']));
    await expectLoss(system, 'wire', 'reverse', truthOf(system, ['back']));
    expectDelays(system, 'wire', { forwardNs: 5, reverseNs: 11 });
    expectDelays(system, 'looped', { roundTripNs: 16 });
  });

  it.each(['php', 'explicitNull'])('infer loss from their own messages on a path with %s', async (ending) => {
    const network = LINE.replaceAll('reverse:', `${ending}: true, reverse:`);
    const system = await startSystem(
      network + sessionsYaml({ inferred: 'path: east, measure: loss, mode: inferred' }),
      { kind },
    );
    await moreSamples(system, ['inferred'], 20);
    const toDrop = { 'pe1>p1': 3, 'pe2>p1': 2 };
    system.lab.fabric.filters.add(({ from, to }) => !(toDrop[`${from}>${to}`]-- > 0));
    await system.until(
      () => lossOf(system, 'inferred').lost >= 3 && lossOf(system, 'inferred', 'reverse').lost >= 2,
    );
    await moreSamples(system, ['inferred'], 5);
    expect(lossOf(system, 'inferred').lost).toBe(3);
    expect(lossOf(system, 'inferred', 'reverse').lost).toBe(2);
  });

  it("follow the responder's `oam:` settings", async () => {
    const network = LINE.replace(
      'deviceId: 3',
      'oam: { minInterval: 250ms, timestamps: [ntp], disable: [inferred-loss], allowUdp: [192.0.2.2/32], allowReturnPaths: [] }',
    );
    const sessions = {
      slowed: 'path: east',
      disabled: 'path: east, measure: loss, mode: inferred, count: 2, timeout: 1s',
      udp: 'path: east, response: udp, count: 2',
      returned: 'path: east, returnPath: west, count: 2',
    };
    const system = await startSystem(network + sessionsYaml(sessions) + DELAYS, { kind });
    const last = (name: string) => statusesOf(system, name).at(-1);
    await system.until(() => ['disabled', 'udp', 'returned'].every((name) => last(name)?.final));
    await moreSamples(system, ['slowed'], 3);

    expect(last('slowed')).toMatchObject({ state: 'up', intervalNs: 250e6 });
    expectDelays(system, 'slowed', { forwardNs: 5, reverseNs: 11 });
    expect(last('disabled')).toMatchObject({ state: 'timed-out', responses: 0 });
    for (const name of ['udp', 'returned']) {
      expect(last(name)).toMatchObject({ state: 'failed', reason: expect.stringContaining('0x19') });
    }
    expect(system.logs.join('\n')).toContain('192.0.2.1 is not in oam.allowUdp');
  });

  it('are suspended while the link is down, and report no false loss when the responder restarts', async () => {
    const sessions = { lsp: 'path: east, measure: loss-delay, suspendAfter: 5, retry: 300ms' };
    const system = await startSystem(`${LINE}${sessionsYaml(sessions)}\nflows: { all: { path: east } }`, {
      kind,
      start: 'controller',
    });
    const send = async (count: number) => {
      await moreSamples(system, ['lsp'], 3);
      const { sent } = lossOf(system, 'lsp');
      system.lab.addTraffic({ from: 'h1', to: 'h2', rate: 200, count });
      await expectLoss(system, 'lsp', 'forward', { sent: sent + count, lost: 0 });
    };
    await system.wait(system.lab.startTraffic());
    await send(50);
    system.impair('p1', 'pe2', { down: true });
    await system.until(() => statusesOf(system, 'lsp').at(-1).state === 'suspended');
    await system.restartSwitch('pe2');
    system.impair('p1', 'pe2', { down: false });
    await send(80);
    expect(statusesOf(system, 'lsp').at(-1).state).toBe('up');
    expect(samplesOf(system, 'lsp').map(({ reason }) => reason)).toContain(
      "the far end's counters started again",
    );
  });
});
