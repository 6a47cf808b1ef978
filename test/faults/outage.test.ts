import { expect, it } from 'vitest';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import { LINE } from '../support/networks.ts';
import { type Served, startServed } from '../support/service.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { viewsOf } from '../support/views.ts';
import { dissect } from './packet-trace.ts';

const PERIOD_MS = 1000;
const FLOWS = ['voice', 'video'];
const NETWORK = `${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl }
  quiet: { path: west }
sessions:
  core: { link: "p1:2", measure: loss-delay }
lab:
  impair: [{ from: p1, to: pe2, delay: 5ms }]
  traffic:
    - { from: h1, to: h2, dstPort: 5004, rate: 50 }
    - { from: h1, to: h2, dstPort: 5006, rate: 50 }
`;

const raised = ({ service }: Served) => service.monitor.alarms.list('raised');
const hasAlarm = (served: Served, kind: string, name: string) =>
  raised(served).some((alarm) => alarm.kind === kind && (alarm.flow ?? alarm.session) === name);
const endMs = ({ start, blocks }) => Date.parse(start) + blocks * PERIOD_MS;

async function expectHealthy(served: Served) {
  const { system, service } = served;
  const since = system.blocks.length;
  const isClean = ({ lost, tx, delay }) => lost?.packets === 0 && tx.packets > 0 && delay.markedNs !== null;
  const clean = (flow) => system.blocks.slice(since).filter((block) => block.flow === flow && isClean(block));
  await system.until(
    () => FLOWS.every((flow) => clean(flow).length >= 8) && service.status().counts.alarms === 0,
  );
  const views = await viewsOf(served);
  for (const flow of FLOWS) {
    expect(views.summary[flow]).toMatchObject({ status: 'ok', overdue: null, lossRatio: 0, alarms: 0 });
    expect(views.row(flow)).toMatch(/^\w+ east \d\S* 0% .* \d+ \d+$/);
    expect(views.metrics[`flow_measurable{flow="${flow}"}`]).toBe(1);
  }
  expect(views.summary.quiet).toMatchObject({ status: 'idle', packetsPerSecond: 0, lossRatio: null });
  expect(views.row('quiet')).toMatch(/ idle$/);
  expect(views.metrics['flow_idle{flow="quiet"}']).toBe(1);
  expect(views.sessions.core.state).toMatchObject({ up: true, overdue: null });
  expect(views.links['p1>pe2']).toMatchObject({ overdue: null, alarms: 0, packets: expect.any(Number) });
  expect(Object.keys(views.metrics).filter((name) => name.includes('overdue_seconds'))).toEqual([]);
}

function expectSessionOverdue(views, waitingFor: string) {
  expect(views.sessions.core.state).toMatchObject({
    up: false,
    latest: null,
    overdue: { waitingFor: [waitingFor] },
  });
  expect(views.row('core')).toMatch(
    new RegExp(`^core p1:2( -)+ OVERDUE: no result for \\S+ s, waiting for ${waitingFor}$`),
  );
  const series = Object.keys(views.metrics).filter((name) => /^session_(delay|overdue)/.test(name));
  expect(series).toEqual([expect.stringMatching(`^session_overdue_seconds.*waiting_for="${waitingFor}"`)]);
}

async function start(kind: SwitchKind) {
  const served = await startServed(NETWORK, { kind, traffic: false });
  const { system, service } = served;
  service.controller.on('blocks', (blocks) => system.blocks.push(...blocks));
  const truth = { voice: { sent: 0, lost: 0 }, video: { sent: 0, lost: 0 } };
  const count = (frame: Buffer, sent: number, lost: number) => {
    const of = truth[dissect(frame).flow];
    if (of) Object.assign(of, { sent: of.sent + sent, lost: of.lost + lost });
    return true;
  };
  system.lab.fabric.filters.add(({ from, frame }) => from !== 'pe1' || count(frame, 1, 1));
  system.lab.fabric.taps.add(({ to, frame }) => to === 'h2' && count(frame, 0, -1));
  await system.wait(system.lab.startTraffic());
  await expectHealthy(served);

  /** The totals in each view are those of the frames that left the ingress and reached the host. */
  async function expectTruth() {
    await system.wait(system.lab.stopTraffic());
    await system.wait(service.controller.drain());
    const views = await viewsOf(served);
    for (const flow of FLOWS) {
      const { sent, lost } = truth[flow];
      expect(views.summary[flow]).toMatchObject({ txPackets: sent, lostPackets: lost });
      expect(views.metrics[`flow_lost_packets_total{flow="${flow}"}`]).toBe(lost);
      expect(views.row(flow)).toMatch(` ${sent} ${lost}`);
    }
  }
  return { served, system, expectTruth };
}

describeOnSwitches('every view tells the truth', (kind) => {
  it('through a cut link and its repair', async () => {
    const { served, system, expectTruth } = await start(kind);
    const cut = (down: boolean) => {
      system.impair('p1', 'pe2', { down });
      system.impair('pe2', 'p1', { down });
    };
    cut(true);
    const cutMs = Number(system.clock.wallNs()) / 1e6;
    const dead = (flow) => system.blocksOf(flow).filter(({ start }) => Date.parse(start) > cutMs);
    await system.until(
      () => FLOWS.every((flow) => dead(flow).length >= 5) && hasAlarm(served, 'overdue', 'core'),
    );

    const views = await viewsOf(served);
    for (const flow of FLOWS) {
      for (const block of dead(flow))
        expect(block).toMatchObject({ status: 'ok', blocks: 1, rx: { packets: 0 }, lost: block.tx });
      expect(views.summary[flow]).toMatchObject({ status: 'ok', lossRatio: 1, delayNs: null, alarms: 1 });
      expect(views.row(flow)).toMatch(/ 100% - - - .* ALARM loss on p\w+ → pe2$/);
      expect(views.metrics[`flow_delay_seconds{flow="${flow}"}`]).toBeUndefined();
      expect(hasAlarm(served, 'loss', flow)).toBe(true);
    }
    expectSessionOverdue(views, 'pe2');
    expect(views.links['pe1>p1']).toMatchObject({ lossRatio: 0, overdue: null });
    expect(views.links['p1>pe2'].lossRatio).toBeGreaterThan(0.8);
    // Only the session measures the return path.
    expect(views.links['pe2>p1']).toMatchObject({
      lossRatio: null,
      delayNs: null,
      overdue: { waitingFor: ['pe2'] },
    });

    cut(false);
    await expectHealthy(served);
    await expectTruth();
  });

  it.each(['pe1', 'pe2'])('through the death and return of the edge %s', async (node) => {
    const { served, system, expectTruth } = await start(kind);
    // A hung BMv2 would keep the frames that come, and forward them when it wakes.
    system.impair('p1', 'pe2', { down: node === 'pe2' });
    system.lab.hang(node);
    await system.until(() => FLOWS.every((flow) => hasAlarm(served, 'overdue', flow)));
    await system.run('1s');

    const views = await viewsOf(served);
    for (const flow of FLOWS) {
      const { overdue } = views.summary[flow];
      const none = { packetsPerSecond: null, lossRatio: null, delayNs: null, jitterNs: null };
      expect(views.summary[flow]).toMatchObject({ status: 'overdue', ...none });
      expect(overdue.waitingFor).toEqual([node]);
      const lastMs = endMs(system.blocksOf(flow).at(-1));
      expect(Math.abs(Number(system.clock.wallNs()) / 1e6 - lastMs - overdue.ageNs / 1e6)).toBeLessThan(
        PERIOD_MS,
      );
      expect(views.flows[flow].state).toMatchObject({ status: 'overdue', latest: null });
      expect(views.row(flow)).toMatch(
        new RegExp(`east( -){5} .* ALARM OVERDUE: no result for \\S+ s, waiting for ${node}$`),
      );
      expect(views.metrics[`flow_measurable{flow="${flow}"}`]).toBe(0);
      expect(views.metrics[`flow_overdue_seconds{flow="${flow}",waiting_for="${node}"}`]).toBeGreaterThan(5);
      expect(views.metrics[`flow_delay_seconds{flow="${flow}"}`]).toBeUndefined();
      // The next block ended one period after the last result, and was due once it had been read.
      const alarm = views.alarms.find((each) => each.kind === 'overdue' && each.flow === flow);
      expect(Date.parse(alarm.raisedAt)).toBeLessThanOrEqual(lastMs + (1.5 + 5) * PERIOD_MS);
    }
    expect(views.links['pe1>p1']).toMatchObject({
      lossRatio: null,
      delayNs: null,
      overdue: { waitingFor: [node] },
    });
    expect(views.te['pe1>p1']).toMatchObject({ loss: null, delay: null, overdue: { waitingFor: [node] } });
    expect(views.alarms).toContainEqual(
      expect.objectContaining({ kind: 'overdue', hop: { from: 'pe1', to: 'p1' } }),
    );
    if (node === 'pe2') expectSessionOverdue(views, 'pe2');

    system.lab.resume(node);
    system.impair('p1', 'pe2', { down: false });
    await expectHealthy(served);
    await expectTruth();
  });

  it('through the death and return of the transit node', async () => {
    const { served, system, expectTruth } = await start(kind);
    await system.wait(system.lab.switchOf('p1').stop());
    await system.until(() => FLOWS.every((flow) => hasAlarm(served, 'loss', flow)));
    await system.until(() => system.blocksOf('voice').at(-1).rx?.packets === 0);

    const views = await viewsOf(served);
    for (const flow of FLOWS) expect(views.summary[flow]).toMatchObject({ status: 'ok', lossRatio: 1 });
    // Nothing tells on which side of p1 the packets were lost.
    expect(views.summary.voice.worstHop).toBeNull();
    expect(Number(views.flows.voice.state.totals.lostOnUnknownHop)).toBeGreaterThan(0);
    expect(views.alarms.find(({ kind, flow }) => kind === 'loss' && flow === 'voice').hop).toBeNull();
    for (const link of ['pe1>p1', 'p1>pe2'])
      expect(views.links[link]).toMatchObject({ lossRatio: null, overdue: { waitingFor: ['p1'] } });
    expectSessionOverdue(views, 'p1');

    await system.restartSwitch('p1');
    await expectHealthy(served);
    await expectTruth();
  });
});
