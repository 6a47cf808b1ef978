import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../control/base/errors.ts';
import { parseCapture, readCapture } from '../../lab/capture/read.ts';
import { replay } from '../../lab/traffic/departures.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { framed, hex, IPV4_UDP, IPV6_UDP, MACS, pcap, pcapng } from './capture-files.ts';

const ethernetFrame = framed(`${MACS} 0800`);

describe('framing', () => {
  test.each([
    ['Ethernet', 1, `${MACS} 0800`],
    ['two VLAN tags', 1, `${MACS} 88a8 0064 8100 00c8 0800`],
    ['two labels', 1, `${MACS} 8847 003e8040 007d0140`],
    ['labels under a tag', 1, `${MACS} 8100 0064 8847 00012140`],
    ['a pseudowire with a control word', 1, `${MACS} 8847 003e8140 00000000 ${MACS} 0800`],
    ['a pseudowire without one', 1, `${MACS} 8847 003e8140 ${MACS} 8100 0005 0800`],
    ['PPPoE', 1, `${MACS} 8864 1100 0001 0022 0021`],
    ['Linux cooked', 113, '0000 0001 0006 0200000000010000 0800'],
    ['Linux cooked, version 2', 276, '0800 0000 00000002 0001 00 06 0200000000010000'],
    ['raw IP', 101, ''],
    ['raw IPv4', 228, ''],
    ['PPP', 9, 'ff03 0021'],
    ['PPP, compressed', 9, '21'],
    ['PPP with a label', 9, 'ff03 0281 003e8140'],
    ['PPP in HDLC', 50, 'ff03 0021'],
    ['PPP with a direction', 204, '01 ff03 0021'],
    ['Cisco HDLC', 104, '0f00 0800'],
    ['BSD loopback', 0, '02000000'],
  ])('%s comes off', (_name, linkType, lead) => {
    expect(parseCapture(pcap(linkType, [framed(lead)])).packets).toEqual([
      { offsetNs: 0n, bytes: IPV4_UDP, octets: 32 },
    ]);
  });

  test.each([
    [1, `${MACS} 86dd`],
    [1, `${MACS} 8847 00002140`],
    [9, '0057'],
    [229, ''],
  ])('IPv6 is found on link type %i', (linkType, lead) => {
    expect(parseCapture(pcap(linkType, [framed(lead, IPV6_UDP)])).packets[0]?.bytes).toEqual(IPV6_UDP);
  });

  test('padding goes, and frames that are not IP are counted', () => {
    const padded = framed(`${MACS} 0800`, Buffer.concat([IPV4_UDP, Buffer.alloc(14)]));
    const arp = framed(`${MACS} 0806`, Buffer.alloc(28));
    const query = framed(`${MACS} 8847 0000d101 1000000c`, Buffer.alloc(44));
    const { packets, skipped } = parseCapture(pcap(1, [arp, padded, query]));
    expect([packets.map(({ octets }) => octets), skipped]).toEqual([[32], 2]);
  });

  test.each([
    ['as its header says', '05dc'],
    ['from the wire when segmentation offload left the header at zero', '0000'],
  ])('a cut packet is replayed at its length, %s', (_name, length) => {
    const head = hex(`4500 ${length} 0001 0000 0111 0000 0a000101 0a000202 1388 138c`);
    const capture = parseCapture(pcap(1, [{ ...framed(`${MACS} 0800`, head), wireOctets: 1514 }]));
    const bare = (_version: number, octets: number) => {
      const frame = Buffer.alloc(octets);
      return { frame, packet: frame };
    };
    const [departure] = replay(capture, bare, { speed: 1, repeat: false });
    const restored = hex('4500 05dc 0001 0000 4011 5e0e 0a000101 0a000202 1388 138c');
    expect(departure?.frame).toEqual(Buffer.concat([restored, Buffer.alloc(1500 - 24)]));
  });
});

describe('file formats', () => {
  const frames = [3072, 1024, 2048].map((ticks) => ({ ...ethernetFrame, ticks }));

  test.each([
    ['pcap', pcap(1, frames), 1_024_000n],
    ['big-endian pcap', pcap(1, frames, { big: true }), 1_024_000n],
    ['nanosecond pcap', pcap(1, frames, { nanoseconds: true }), 1024n],
    ['gzipped pcap', gzipSync(pcap(1, frames)), 1_024_000n],
    ['pcapng', pcapng(1, frames), 1_024_000n],
    ['big-endian nanosecond pcapng', pcapng(1, frames, { big: true, resolution: 9 }), 1024n],
    ['pcapng in binary fractions', pcapng(1, frames, { resolution: 0x80 | 10 }), 1_000_000_000n],
    ['pcapng without times', pcapng(1, frames, { simple: true }), 0n],
    ['gzipped pcapng', gzipSync(pcapng(1, frames)), 1_024_000n],
  ])('%s gives its packets in order of time', (_name, file, gapNs) => {
    expect(parseCapture(file).packets.map(({ offsetNs }) => offsetNs)).toEqual([0n, gapNs, 2n * gapNs]);
  });

  test('each section of a pcapng file has its own byte order and interfaces', () => {
    const file = Buffer.concat([
      pcapng(1, [ethernetFrame]),
      pcapng(101, [framed('', IPV6_UDP)], { big: true }),
    ]);
    expect(parseCapture(file).packets.map(({ bytes }) => bytes)).toEqual([IPV4_UDP, IPV6_UDP]);
  });
});

describe('a bad capture', () => {
  const two = [ethernetFrame, ethernetFrame];

  test.each([
    [pcap(1, two).subarray(0, -5), 'is cut short after 1 whole packets'],
    [pcapng(1, two).subarray(0, -5), 'is cut short after 1 whole packets'],
    [pcap(1, two).subarray(0, 10), 'is cut short after 0 whole packets'],
    [Buffer.alloc(0), 'is cut short'],
    [gzipSync(pcap(1, two)).subarray(0, -12), 'is cut short: its gzip stream has no end'],
    [pcap(105, two), 'has unknown link type 105'],
    [pcapng(127, two), 'has unknown link type 127'],
    [Buffer.concat([pcapng(1, two).subarray(0, -4), Buffer.alloc(4)]), 'is damaged'],
    [Buffer.from('version: 1\n'), 'is neither a pcap nor a pcapng file'],
    [pcap(1, [framed(`${MACS} 0806`)]), 'has no IP packet in its 1 frames'],
  ])('is named with its fault (%#)', (bytes, fault) => {
    const file = join(tempFolder(), 'trace.pcap');
    writeFileSync(file, bytes);
    expect(() => readCapture(file)).toThrow(`The capture ${file} ${fault}`);
  });

  test('of too many packets says how to split it', () => {
    expect(parseCapture(pcap(1, two), 2).packets).toHaveLength(2);
    expect(() => parseCapture(pcap(1, two), 1)).toThrow('has more than 1 packets; "editcap -c 1 IN OUT"');
  });

  test('that is too large is refused unread', () => {
    const file = join(tempFolder(), 'sparse.pcap');
    writeFileSync(file, pcap(1, two));
    truncateSync(file, 513 * 2 ** 20);
    expect(() => readCapture(file)).toThrow('is larger than 512 MiB');
  });

  test('that is missing, or is a folder, says so', () => {
    expect(() => readCapture(join(tempFolder(), 'absent.pcap'))).toThrow('there is no such file');
    expect(() => readCapture(tempFolder())).toThrow('is not a regular file');
  });

  test('however mangled, gives packets that can be replayed or an InputError', () => {
    const stacked = [
      framed(`${MACS} 8100 0064 8847 003e8140 00000000 ${MACS} 86dd`, IPV6_UDP),
      ethernetFrame,
    ];
    const sound = [
      pcap(1, stacked),
      pcap(9, [framed('ff03 0281 003e8140')], { big: true }),
      pcap(276, [framed('0800 0000 00000002 0001 00 06 0200000000010000')]),
      pcapng(1, stacked),
      pcapng(1, stacked, { big: true, simple: true }),
      gzipSync(pcap(1, stacked)),
    ];
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 6 });
    const bare = (_version: number, octets: number) => ({
      frame: Buffer.alloc(0),
      packet: Buffer.alloc(octets),
    });
    const survives = (original: Buffer, changes: [number, number][], cut: number | null) => {
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      try {
        const capture = parseCapture(bytes.subarray(0, cut ?? undefined));
        expect([...replay(capture, bare, { speed: 1, repeat: false })]).toHaveLength(capture.packets.length);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    };
    fc.assert(fc.property(fc.constantFrom(...sound), edits, fc.option(fc.nat(300), { freq: 2 }), survives), {
      seed: 6374,
      numRuns: 5000,
    });
  });
});
