import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { PcapWriter } from '../../lab/capture/write.ts';
import { seededRandom } from '../../lab/random.ts';
import { hex, MACS, pcap } from '../lab/capture-files.ts';
import { LINE } from '../support/networks.ts';
import { startSystem } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { describeWithTshark, tsharkFields } from '../support/tshark.ts';

const PLUGIN = ['-X', `lua_script:${packageFile('wireshark/mpls-pm.lua')}`];

/** Runs a lab for four seconds, and gives a reader of its first core link together with its UDP. */
async function capture(yaml: string, files = ['pe1-p1.pcap']) {
  const pcapFolder = tempFolder();
  const system = await startSystem(LINE + yaml, { pcapFolder });
  await system.run('4s');
  await system.finish();
  await system.stop();
  const merged = join(pcapFolder, 'merged.pcapng');
  execFileSync('mergecap', ['-w', merged, ...files.map((file) => join(pcapFolder, file))]);
  const read = <F extends string>(...fields: F[]) => {
    const rows = tsharkFields(merged, [...fields, '_ws.expert.message'], ...PLUGIN);
    expect(rows.flatMap((row) => row['_ws.expert.message'])).toEqual([]);
    return rows;
  };
  return { system, read, pcapFolder };
}

const distinct = (values: string[]) => [...new Set(values)].sort();

describeWithTshark('the Wireshark plugin', () => {
  test('shows each Flow-ID with its colour, delay mark and type', async () => {
    const { system, read } = await capture(`
flows:
  hops: { path: east, match: { protocol: udp, dstPort: 5001 }, hopByHop: true, flowId: 7001 }
  edges: { path: east, match: { protocol: udp, dstPort: 5002 }, flowId: 7002 }
lab: { traffic: [{ from: h1, to: h2, dstPort: 5001-5002, rate: 100 }] }`);
    const rows = read('flowid.id', 'flowid.l', 'flowid.d', 'flowid.t', 'frame.time_epoch');
    for (const [flow, id, type] of [
      ['hops', '7001', '0'],
      ['edges', '7002', '1'],
    ]) {
      const own = rows.filter((row) => row['flowid.id'][0] === id);
      expect(own).toHaveLength(system.truth(flow).sent);
      expect(distinct(own.flatMap((row) => row['flowid.t']))).toEqual([type]);
      const offColour = own.filter(
        (row) => Math.floor(Number(row['frame.time_epoch'])) % 2 !== Number(row['flowid.l']),
      );
      expect(offColour).toEqual([]);
      const marked = own.filter((row) => row['flowid.d'][0] === '1');
      expect(marked.length).toBe(system.blocksOf(flow).filter(({ delay }) => delay.markedNs !== null).length);
    }
  });

  test('shows the RFC 9571 messages and the SFL TLV', async () => {
    const { read } = await capture(`
flows:
  video: { path: east, marking: sfl, buckets: [5ms, 20ms], sfl: { labels: [9001, 9002, 9003, 9004] } }
lab: { traffic: [{ from: h1, to: h2, rate: 100 }] }`);
    const rows = read(
      ...(['pwach.channel_type', 'rfc6374.response_code', 'rfc6374.tlv.sfl', 'rfc6374.packets'] as const),
      ...(['rfc6374.bucket.bound', 'rfc6374.bucket.count', 'rfc6374.gap.min', 'rfc6374.gap.max'] as const),
      ...(['rfc6374.gap.sum', 'rfc6374.gap.squares', 'rfc6374.first', 'rfc6374.last'] as const),
    );
    expect(distinct(rows.flatMap((row) => row['rfc6374.tlv.sfl']))).toEqual(['9001', '9002', '9003', '9004']);
    const answers = (type: number) =>
      rows.filter(
        (row) => Number(row['pwach.channel_type']) === type && Number(row['rfc6374.response_code']) === 1,
      );

    // Packets 10 ms apart make gaps of 10 ms, all in the second bucket.
    const gaps = answers(0x11).find((row) => Number(row['rfc6374.packets']) > 2);
    const count = Number(gaps?.['rfc6374.packets']) - 1;
    expect(gaps).toMatchObject({
      'rfc6374.gap.min': ['0.010000000'],
      'rfc6374.gap.max': ['0.010000000'],
      'rfc6374.gap.sum': [(count / 100).toFixed(9)],
      'rfc6374.gap.squares': [String(count * 1e14)],
    });
    expect(
      answers(0x10).map((row) => [row['rfc6374.bucket.bound'], row['rfc6374.bucket.count']]),
    ).toContainEqual([
      ['500000', '2000000', '18446744073709551615'],
      ['0', String(count), '0'],
    ]);
    const average = answers(0x12).find((row) => Number(row['rfc6374.packets']) === count + 1);
    const [firstMs, lastMs] = [average?.['rfc6374.first'], average?.['rfc6374.last']].map((time) =>
      Date.parse(`${time}`),
    );
    expect(lastMs - firstMs).toBe(count * 10);
    expect(new Date(firstMs).getUTCFullYear()).toBe(2027);
  });

  test('shows the TLVs of sessions, and responses over UDP', async () => {
    const { read, pcapFolder } = await capture(
      `
sessions:
  named: { link: "pe1:2", id: 1, checkDestination: true, padding: 10 }
  steered: { path: east, id: 2, returnPath: west }
  outside: { path: east, id: 3, measure: loss, response: udp }`,
      ['pe1-p1.pcap', 'udp.pcap'],
    );
    const rows = read(
      ...(['rfc6374.tlv.type', 'rfc6374.tlv.ipv4', 'rfc6374.tlv.port', 'rfc6374.tlv.return_label'] as const),
      ...(['rfc7876', 'udp.dstport', 'ip.dst', 'mpls.label', 'mpls_pm.flags.r', '_ws.col.Info'] as const),
    );
    const titled = (title: string) => rows.findLast((row) => row['_ws.col.Info'][0] === title);

    expect(titled('DM query, session 1')?.['rfc6374.tlv.type']).toEqual(
      expect.arrayContaining(['0', '129', '130']),
    );
    expect(titled('DM query, session 1')?.['rfc6374.tlv.ipv4'].sort()).toEqual(['192.0.2.1', '192.0.2.2']);
    expect(titled('DM query, session 2')?.['rfc6374.tlv.return_label']).not.toEqual([]);
    const query = titled('Direct LM query, session 3');
    expect(query?.['rfc6374.tlv.type']).toContain('131');
    expect(titled('Direct LM response, session 3')).toMatchObject({
      rfc7876: [expect.any(String)],
      'ip.dst': ['192.0.2.1'],
      'udp.dstport': query?.['rfc6374.tlv.port'],
      'mpls_pm.flags.r': ['1'],
    });

    const told = [...PLUGIN, '-o', 'rfc7876.type:Direct LM'];
    const alone = tsharkFields(join(pcapFolder, 'udp.pcap'), ['_ws.col.Info'], ...told);
    expect(distinct(alone.flatMap((row) => row['_ws.col.Info']))).toEqual(['Direct LM response, session 3']);
  });

  test('reads TLVs laid out from the RFC figures, and flags bad ones without a Lua error', () => {
    const file = join(tempFolder(), 'made.pcap');
    const writer = new PcapWriter(file);
    const query = (tlvs: string, length = 44 + hex(tlvs).length) =>
      hex(`${MACS} 8847 0000d101 1000000c 0000 ${length.toString(16).padStart(4, '0')} 30000000 00000040
        ${'00'.repeat(32)} ${tlvs}`);
    const sound = `0602 01 2a  0204 000003e8  0300  050e 0000 010a 0000 003e80ff 007d01ff
      8312 1234 20010db8000000000000000000000001`;
    const bad = [
      query('06'),
      query('0605 00'),
      query('0601 00'),
      query('0200'),
      query('', 200),
      query('', 8),
    ];
    for (const frame of [query(sound), ...bad]) writer.write(0n, frame);
    writer.close();

    const tlv = ['block', 'block.r', 'interval', 'return_label', 'port', 'ipv6'].map(
      (name) => `rfc6374.tlv.${name}`,
    );
    const [first, ...rest] = tsharkFields(file, [...tlv, 'rfc6374.malformed', '_ws.lua.error'], ...PLUGIN);
    expect(Object.values(first)).toEqual([
      ['42'],
      ['1'],
      ['1000'],
      ['1000', '2000'],
      ['4660'],
      ['2001:db8::1'],
      [],
      [],
    ]);
    expect(rest.map((row) => [row['rfc6374.malformed'].length, row['_ws.lua.error']])).toEqual(
      bad.map(() => [1, []]),
    );
  });

  test('raises no Lua error on a mangled message, and does not blame one that the capture cut', () => {
    const random = seededRandom(1, 'wireshark');
    const below = (limit: number) => Math.floor(random() * limit);
    const tlvs = '0602012a 0406010002329000 0106 0001c0000201 050a 0000 0106 0000 003e81ff 8306 1234c0000201';
    const fixedOctets = { '0a': 52, '0c': 44, '0d': 76, '10': 16, '11': 52, '12': 44 };
    const sound = Object.entries(fixedOctets).map(([type, octets]) => {
      const message = Buffer.concat([hex('0801 0000 33300000'), Buffer.alloc(octets - 8), hex(tlvs)]);
      message.writeUInt16BE(message.length, 2);
      return Buffer.concat([
        hex(`${MACS} 8847 003e80ff 0000f0ff 000120ff 00064000 0000d101 100000${type}`),
        message,
      ]);
    });
    const cut = sound.flatMap((frame) =>
      Array.from({ length: frame.length - 14 }, (_, at) => ({
        bytes: frame.subarray(0, 14 + at),
        wireOctets: frame.length,
      })),
    );
    const mangled = Array.from({ length: 3000 }, () => {
      const bytes = Buffer.from(sound[below(sound.length)]);
      for (let edits = 1 + below(5); edits > 0; edits--)
        bytes[14 + below(bytes.length - 14)] = below(2) ? below(256) : below(8);
      return { bytes: below(4) ? bytes : bytes.subarray(0, 14 + below(bytes.length)) };
    });
    const file = join(tempFolder(), 'mangled.pcap');
    writeFileSync(file, pcap(1, [...cut, ...mangled]));

    const rows = tsharkFields(file, ['frame.number', '_ws.lua.error', 'rfc6374.malformed'], ...PLUGIN);
    expect(rows.filter((row) => row['_ws.lua.error'].length > 0).slice(0, 5)).toEqual([]);
    const blamed = rows.map((row) => row['rfc6374.malformed'].length > 0);
    expect(blamed.indexOf(true)).toBeGreaterThanOrEqual(cut.length);
  });
});
