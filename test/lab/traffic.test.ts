import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MILLISECOND_NS, SECOND_NS } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import { PcapWriter } from '../../lab/capture/write.ts';
import { type Departure, play } from '../../lab/traffic/source.ts';
import { sourceOf } from '../../lab/traffic/sources.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { LINE } from '../support/networks.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { describeWithTshark, tsharkFields } from '../support/tshark.ts';

const withLab = (lab: string, topology = LINE) => parseNetwork(`${topology}lab: ${lab}`);

/** Plays one entry for ten seconds. */
async function sent(entry: string, { topology = LINE, readyAtNs = 0n } = {}) {
  const network = withLab(`{ traffic: [{ from: h1, to: h2, ${entry} }] }`, topology);
  const clock = new VirtualClock();
  const departures: (Departure & { atNs: bigint })[] = [];
  play(sourceOf(network.spec.lab?.traffic?.[0] ?? { from: '' }, 0, network, silentLog), clock, {
    ready: () => clock.monotonicNs() >= readyAtNs,
    send: (_sender, departure) => departures.push({ ...departure, atNs: clock.monotonicNs() }),
    finished() {},
  });
  await clock.advance(10n * SECOND_NS);
  const gapsMs = departures.slice(1).map(({ atNs }, at) => Number(atNs - (departures[at]?.atNs ?? 0n)) / 1e6);
  return { departures, gapsMs };
}

describe('a generator', () => {
  test('keeps its rate, start and duration', async () => {
    const { departures, gapsMs } = await sent('rate: 250, start: 1s, duration: 2s');
    expect([departures.length, new Set(gapsMs)]).toEqual([500, new Set([4])]);
    expect(departures[0]?.atNs).toSatisfy(
      (atNs: bigint) => atNs >= SECOND_NS && atNs < 1004n * MILLISECOND_NS,
    );
  });

  test('sends bursts at the same mean rate', async () => {
    expect((await sent('rate: 100, burst: 3, count: 7')).gapsMs).toEqual([0, 0, 30, 0, 0, 30]);
  });

  test('makes exponential gaps for poisson', async () => {
    const { gapsMs } = await sent('rate: 500, pattern: poisson');
    expect(gapsMs.length / 5000).toBeCloseTo(1, 1);
    expect(gapsMs.filter((ms) => ms > 2).length / gapsMs.length).toBeCloseTo(1 / Math.E, 1);
  });

  test('goes round every pair of ports', async () => {
    const { departures } = await sent('srcPort: 1-2, dstPort: 10-11, count: 5');
    const ports = departures.map(({ frame }) => `${frame.readUInt16BE(34)}>${frame.readUInt16BE(36)}`);
    expect(ports).toEqual(['1>10', '1>11', '2>10', '2>11', '1>10']);
  });

  test('that is held up skips nothing, and does not rush', async () => {
    const { departures, gapsMs } = await sent('rate: 100, count: 300', { readyAtNs: 2n * SECOND_NS });
    expect(departures).toHaveLength(300);
    expect(gapsMs.filter((ms) => ms === 0)).toHaveLength(10);
  });
});

describeWithTshark('generated packets', () => {
  test('are what was asked for, with sound checksums', async () => {
    const tagged = LINE.replace('at: "pe1:1",', 'at: "pe1:1", vlan: [100, 200],');
    const file = join(tempFolder(), 'sent.pcap');
    const writer = new PcapWriter(file);
    for (const family of ['ipv4', 'ipv6']) {
      for (const protocol of ['udp', 'tcp', 'icmp']) {
        const entry = `family: ${family}, protocol: ${protocol}, dscp: ef, size: 201, count: 1`;
        for (const { frame } of (await sent(entry, { topology: tagged })).departures) writer.write(0n, frame);
      }
    }
    writer.close();

    const checks = ['ip', 'udp', 'tcp'].flatMap((protocol) => ['-o', `${protocol}.check_checksum:TRUE`]);
    const good = (layer: string) => `${layer}.checksum.status == 1`;
    const filter = `frame.len == 223 && ieee8021ad.id == 100 && vlan.id == 200 && !_ws.malformed
      && ((ip.len == 201 && ip.dsfield.dscp == 46 && ip.dst == 10.0.2.2 && ${good('ip')})
        || (ipv6.plen == 161 && ipv6.tclass.dscp == 46 && ipv6.dst == 2001:db8:2::2))
      && (${['udp', 'tcp', 'icmp', 'icmpv6'].map(good).join(' || ')})`;
    const rows = tsharkFields(file, ['ip.proto', 'ipv6.nxt'], ...checks, '-Y', filter);
    expect(rows.flatMap((row) => [...row['ip.proto'], ...row['ipv6.nxt']])).toEqual([
      '17',
      '6',
      '1',
      '17',
      '6',
      '58',
    ]);
  });
});

test.each([
  ['impair: [{ from: pe1, to: pe2 }]', 'lab.impair[0].to: no link joins pe1 and pe2; pe1 has links to p1'],
  ['impair: [{ from: pe11, to: p1 }]', 'lab.impair[0].from: there is no node "pe11"; did you mean "pe1"?'],
  ['impair: [{ from: pe1, to: p1, port: 7 }]', 'pe1 reaches p1 by port 2'],
  ['traffic: [{ from: h1, to: pe2 }]', 'lab.traffic[0].to: there is no host "pe2"'],
  ['traffic: [{ from: h1 }]', 'say where the packets go'],
  ['traffic: [{ from: h1, to: h2, family: ipv6, protocol: tcp, size: 59 }]', 'alone take 60 octets'],
  ['traffic: [{ from: h1, to: h2, protocol: icmp, dstPort: 1 }]', 'protocol icmp has no ports'],
  ['traffic: [{ from: h1, src: 10.0.1.9, dst: "2001:db8::1" }]', 'an address of the same IP version'],
  ['traffic: [{ from: h1, pcap: a.pcap, rate: 5 }]', 'lab.traffic[0].rate: does not apply to a `pcap`'],
  ['traffic: [{ from: h1, to: h2, speed: 2 }]', 'applies only to the replay'],
])('%s is refused', (lab, message) => {
  expect(() => withLab(`{ ${lab} }`)).toThrow(message);
});
