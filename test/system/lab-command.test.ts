import { readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readCapture } from '../../lab/capture/read.ts';
import { startCommand } from '../support/command.ts';
import { LINE } from '../support/networks.ts';
import { watchForStarving } from '../support/starved.ts';
import { describeOnSwitches, whySkipped } from '../support/switches.ts';
import { totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';

const NETWORK = `${LINE}
period: 6s
flows:
  voice: { path: east, hopByHop: true }
sessions:
  outside: { path: east, response: udp, interval: 200ms }
lab:
  traffic: [{ from: h1, to: h2, rate: 200, burst: 100 }]
`;

describeOnSwitches('mpls-pm lab', (kind) => {
  test('finds a loss made over the API, and ends on SIGINT with blocks that equal truth', async (context) => {
    const skipIfStarved = watchForStarving(context, 6000);
    const captures = tempFolder();
    const lab = startCommand('lab', NETWORK, '--switch', kind, '--pcap', captures);
    const { url } = await lab.until(() => lab.ofType('ready')[0]);
    const response = await fetch(`${url}/v1/lab/links/p1/pe2`, {
      method: 'PATCH',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ lossRatio: 0.1 }),
    });
    expect(await response.json()).toMatchObject({ from: 'p1', to: 'pe2', lossRatio: 0.1 });
    const crossedOctets = () => statSync(`${captures}/p1-pe2.pcap`).size;
    const enough = crossedOctets() + 200_000;
    await lab.until(() => crossedOctets() > enough && lab.ofType('sample').length > 0);
    lab.child.kill('SIGINT');

    expect(await lab.status, lab.stderr).toBe(0);
    const truth = lab.results.at(-1);
    expect(truth.type).toBe('truth');
    skipIfStarved(lab.ofType('block'), truth.dropped);
    expect(totalsOf(lab.ofType('block'))).toMatchObject({
      tx: truth.sent,
      rx: truth.delivered,
      lostByHop: { 'p1>pe2': truth.dropped },
    });
    expect(readdirSync(captures).sort()).toEqual([
      'h1-pe1.pcap',
      'h2-pe2.pcap',
      'p1-pe2.pcap',
      'pe1-p1.pcap',
      'udp.pcap',
    ]);
    expect(readCapture(`${captures}/pe1-p1.pcap`).packets).toHaveLength(truth.sent);
    expect(readCapture(`${captures}/p1-pe2.pcap`).packets).toHaveLength(truth.delivered);
  });
});

const noBmv2 = whySkipped('bmv2');

test.skipIf(noBmv2)(
  `BMv2 ends with a lab that is killed${noBmv2 ? ` (skipped: ${noBmv2})` : ''}`,
  async () => {
    const lab = startCommand('lab', NETWORK, '--switch', 'bmv2');
    await lab.until(() => lab.ofType('ready')[0]);
    expect(lab.processes().length).toBeGreaterThan(3);
    lab.child.kill('SIGKILL');
    await lab.allEnded();
  },
);

test('a capture that cannot be read exits with 2 before anything starts', async () => {
  const lab = startCommand('lab', `${LINE}lab: { traffic: [{ from: h1, pcap: network.yaml }] }`);
  expect([await lab.status, lab.results]).toEqual([2, []]);
  expect(lab.stderr).toContain('network.yaml is neither a pcap nor a pcapng file');
});
