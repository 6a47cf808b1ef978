import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { hex, IPV4_UDP, IPV6_UDP, pcap } from '../lab/capture-files.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';

const capture = (name: string) => packageFile('../shared/captures', name);
const absent = !existsSync(capture(''));
const skipNote = absent ? ' (skipped: the public captures are not in ../shared/captures)' : '';

const replaying = (file: string, flows: string, speed: number) => `
${LINE.replace('to: [10.0.2.0/24,', 'to: [0.0.0.0/0,')}
period: 10s
flows: ${flows}
lab:
  traffic: [{ from: h1, pcap: ${JSON.stringify(file)}, speed: ${speed} }]
`;

describeOnSwitches(`replay${skipNote}`, (kind) => {
  test.skipIf(absent)(
    'ip-in-mpls-10k.pcap.gz gives the totals that tshark counts',
    async () => {
      const flows = `{
      down: { path: east, match: { dst: 172.16.10.10 }, marking: flow-id, hopByHop: true },
      up: { path: east, match: { dst: 172.16.20.20 }, marking: sfl } }`;
      const system = await startSystem(replaying(capture('ip-in-mpls-10k.pcap.gz'), flows, 1), { kind });
      await system.until(() => !system.lab.sending, '8m');
      await system.finish();

      system.expectExact();
      expect(system.totals('down')).toMatchObject({ rx: 6933, rxOctets: 10_289_580, lost: 0 });
      expect(system.totals('up')).toMatchObject({ rx: 3570, rxOctets: 187_068, lost: 0 });
    },
    600_000,
  );

  test.skipIf(absent).each([
    ['single-label-icmp.pcap', 10],
    ['qinq-mpls.pcap', 2],
    ['openbsd-ttl-expiry.pcap', 4],
  ])('every packet of %s arrives', async (name, packets) => {
    const system = await startSystem(replaying(capture(name), '{ all: { path: east } }', 10), { kind });
    await system.until(() => !system.lab.sending);
    await system.finish();

    system.expectExact();
    expect(system.totals('all').rx).toBe(packets);
  });
});

function written(packets: Buffer[]) {
  const file = join(tempFolder(), 'made.pcap');
  const frames = packets.map((bytes, at) => ({ bytes, ticks: 1000 * at, wireOctets: 65_535 }));
  writeFileSync(file, pcap(101, frames));
  return file;
}

describeOnSwitches('replay of awkward packets', (kind) => {
  test('each lands in the flow that its ports say, at its whole length', async () => {
    const addresses = '0a000101 0a000202';
    const udp = '1388 138c 000c 0000 deadbeef';
    const ipv6 = (next: string, extension: string) =>
      Buffer.concat([hex(`6000 0000 0014 ${next}40`), IPV6_UDP.subarray(8, 40), hex(extension + udp)]);
    const toVoice = [
      IPV4_UDP,
      IPV6_UDP,
      hex(`4600 0024 0001 0000 4011 0000 ${addresses} 01010100 ${udp}`), // With options
      hex(`4500 0020 0001 2000 4011 0000 ${addresses} ${udp}`), // A first fragment
      hex(`4500 0020 0001 0000 0111 0000 ${addresses} ${udp}`), // About to expire
      hex(`4500 fde8 0001 0000 4011 0000 ${addresses} ${udp}`), // 65,000 octets, before segmentation
      ipv6('3c', '1100 0104 00000000'),
      ipv6('2c', '1100 0001 00000001'),
    ];
    const toRest = [
      hex(`4500 0020 0001 00b9 4011 0000 ${addresses} ${udp}`), // Later fragments have no ports
      ipv6('2c', '1100 05a8 00000001'),
      hex(`4500 0014 0001 0000 403b 0000 ${addresses}`), // Nothing but a header
    ];
    const flows = `{
      voice: { path: east, match: { protocol: udp, dstPort: 5004 }, priority: 2 },
      rest: { path: east, marking: sfl, priority: 1 } }`;
    const system = await startSystem(replaying(written([...toVoice, ...toRest]), flows, 1), { kind });
    await system.until(() => !system.lab.sending);
    await system.finish();

    system.expectExact();
    expect(system.totals('voice')).toMatchObject({
      rx: 8,
      rxOctets: 32 + 52 + 36 + 32 + 32 + 65_000 + 60 + 60,
    });
    expect(system.totals('rest')).toMatchObject({ rx: 3, rxOctets: 32 + 60 + 20 });
  });
});

test('a capture whose addresses no path carries gets a warning', async () => {
  const stray = Buffer.from(IPV4_UDP).fill(hex('c6336407'), 16, 20);
  const traffic = `lab: { traffic: [{ from: h1, pcap: ${JSON.stringify(written([IPV4_UDP, stray]))} }] }`;
  const system = await startSystem(LINE + traffic, { start: 'switches' });
  expect(system.logs).toEqual([
    expect.stringMatching(/^no path from pe1 carries about 50% .* 198\.51\.100\.7;/),
  ]);
});
