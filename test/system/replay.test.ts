import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';

const capture = (name: string) => packageFile('../shared/captures', name);
const absent = !existsSync(capture(''));
const skipNote = absent ? ' (skipped: the public captures are not in ../shared/captures)' : '';

const replaying = (name: string, flows: string, speed: number) => `
${LINE.replace('to: [10.0.2.0/24,', 'to: [0.0.0.0/0,')}
flows: ${flows}
lab:
  traffic: [{ from: h1, pcap: ${JSON.stringify(capture(name))}, speed: ${speed} }]
`;

describeOnSwitches(`replay${skipNote}`, (kind) => {
  test.skipIf(absent)('ip-in-mpls-10k.pcap.gz gives the totals that tshark counts', async () => {
    const flows = `{
      down: { path: east, match: { dst: 172.16.10.10 }, marking: flow-id, hopByHop: true },
      up: { path: east, match: { dst: 172.16.20.20 }, marking: sfl } }`;
    const system = await startSystem(replaying('ip-in-mpls-10k.pcap.gz', flows, 1), { kind });
    await system.until(() => !system.lab.sending);
    await system.finish();

    system.expectExact();
    expect(system.totals('down')).toMatchObject({ rx: 6933, rxOctets: 10_289_580, lost: 0 });
    expect(system.totals('up')).toMatchObject({ rx: 3570, rxOctets: 187_068, lost: 0 });
  });

  test.skipIf(absent).each([
    ['single-label-icmp.pcap', 10],
    ['qinq-mpls.pcap', 2],
    ['openbsd-ttl-expiry.pcap', 4],
  ])('every packet of %s arrives', async (name, packets) => {
    const system = await startSystem(replaying(name, '{ all: { path: east } }', 10), { kind });
    await system.until(() => !system.lab.sending);
    await system.finish();

    system.expectExact();
    expect(system.totals('all').rx).toBe(packets);
  });
});
