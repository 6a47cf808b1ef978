import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import { collectorOf } from '../../control/fleet/messages.ts';
import { startLab } from '../../lab/lab.ts';
import { FROM_SOURCE, startProcess } from '../support/command.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { startNats, whyNoNats } from './nats-server.ts';

const NETWORK = `${LINE}
period: 500ms
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }
  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl }
  data: { path: east, match: { protocol: udp, dstPort: 5008 } }
sessions:
  core: { link: "p1:2", measure: delay, interval: 200ms }
lab:
  impair: [{ from: p1, to: pe2, delay: 2ms, loss: 5% }]
  traffic: [{ from: h1, to: h2, protocol: udp, dstPort: 5004-5008, rate: 150 }]
`;
const FLOWS = ['voice', 'video', 'data'];

/** The switches are in this process. The broker, each agent and each collector has a process of its own. */
async function startFleet(kind) {
  const nats = await startNats();
  const folder = tempFolder();
  const file = join(folder, 'network.yaml');
  writeFileSync(file, NETWORK);
  const network = parseNetwork(NETWORK, file, { inLab: true });
  const lab = await startLab({ network, kind, clock: systemClock, log: silentLog });
  onTestFinished(() => lab.stop());
  const command = (...args) => startProcess([...FROM_SOURCE, ...args, ...nats.options], nats);
  const agent = (node) => command('agent', node, '--p4runtime', lab.switchOf(node).address);
  const collector = async (share = '1/1') => {
    const data = join(folder, share[0]);
    const running = command(
      'run',
      file,
      '--json',
      '--listen',
      '127.0.0.1:0',
      '--data',
      data,
      '--collector',
      share,
    );
    const { url } = await running.until(() => running.ofType('ready')[0]);
    const blocks = (flow) => running.ofType('block').filter((block) => block.flow === flow);
    return Object.assign(running, {
      url,
      items: async (route) => (await (await fetch(`${url}/v1/${route}?limit=1000`)).json()).items,
      /** Waits for a result that begins after this moment, for each of `flows`. */
      caughtUp: (flows = FLOWS, now = Date.now()) =>
        running.until(() => flows.every((flow) => blocks(flow).some(({ start }) => Date.parse(start) > now))),
    });
  };
  const agents = Object.fromEntries([...lab.switches.keys()].map((node) => [node, agent(node)]));
  return { nats, lab, agents, agent, collector };
}

async function expectStoredTruth(collector, lab, flows) {
  await collector.caughtUp(flows);
  for (const flow of flows) {
    const blocks = await collector.items(`flows/${flow}/blocks`);
    const sum = (key) => blocks.reduce((total, block) => total + block[key].packets, 0);
    const { sent, dropped } = lab.ledger.truths().find((truth) => truth.flow === flow);
    expect(blocks.filter(({ status }) => status !== 'ok')).toEqual([]);
    expect(new Set(blocks.map(({ block }) => block)).size).toBe(blocks.length);
    expect({ flow, sent: sum('tx'), dropped: sum('lost') }).toEqual({ flow, sent, dropped });
    expect(sent).toBeGreaterThan(0);
  }
}

describe.skipIf(whyNoNats)(`with a real nats-server${whyNoNats ? ` (skipped: ${whyNoNats})` : ''}`, () => {
  describeOnSwitches('agents in their own processes', (kind) => {
    it('the totals are true after the collector, the broker and an agent are killed in turn', async () => {
      const fleet = await startFleet(kind);
      const { nats, lab, agents } = fleet;
      let collector = await fleet.collector();
      await lab.startTraffic();
      await collector.caughtUp();

      await collector.end('SIGKILL');
      collector = await fleet.collector();
      await collector.caughtUp();

      await nats.kill();
      await collector.until(() => collector.stderr.includes('no word from its agent'));
      await nats.start();
      await collector.caughtUp();

      await agents.p1.end('SIGKILL');
      fleet.agent('p1');
      await collector.caughtUp();

      await lab.stopTraffic();
      await expectStoredTruth(collector, lab, FLOWS);
      const samples = (await collector.items('sessions/core/samples')).map((sample) =>
        JSON.stringify(sample),
      );
      expect(samples.length).toBeGreaterThan(0);
      expect(new Set(samples).size).toBe(samples.length);
      expect(await collector.end('SIGTERM')).toBe(0);
      expect(await agents.pe1.end('SIGTERM')).toBe(0);
    });

    it('two collectors divide the flows, those added later too', async () => {
      const { lab, collector } = await startFleet(kind);
      const collectors = await Promise.all([collector('1/2'), collector('2/2')]);
      const late = ['late-a', 'late-b', 'late-c', 'late-d'].find((name) => collectorOf(name, 2) === 2);
      const flow = { path: 'east', match: { protocol: 'udp', dstPort: 5005 } };
      const put = ({ url }) =>
        fetch(`${url}/v1/flows/${late}`, {
          method: 'PUT',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(flow),
        });
      expect((await put(collectors[1])).status).toBe(409);
      expect((await put(collectors[0])).ok).toBe(true);
      const changed = NETWORK.replace('flows:', `flows:\n  ${late}: ${JSON.stringify(flow)}`);
      lab.ledger.follow(parseNetwork(changed, 'network.yaml', { inLab: true }));

      const shares = [1, 2].map((index) => [...FLOWS, late].filter((name) => collectorOf(name, 2) === index));
      await lab.startTraffic();
      await collectors[1].caughtUp(shares[1]);
      await lab.stopTraffic();
      for (const [index, running] of collectors.entries()) {
        await expectStoredTruth(running, lab, shares[index]);
        expect(new Set(running.ofType('block').map((block) => block.flow))).toEqual(new Set(shares[index]));
        expect(shares[index]).not.toEqual([]);
      }
    });
  });

  it('a wrong password is explained', async () => {
    const { options, env } = await startNats();
    const agent = startProcess([...FROM_SOURCE, 'agent', 'pe1', ...options], {
      env: { ...env, MPLS_PM_NATS_PASSWORD: 'wrong' },
    });
    expect(await agent.status).toBe(2);
    expect(agent.stderr).toContain('refused the credentials');
  });
});
