import { expect, test } from 'vitest';
import type { Classifier, PacketMatch } from '../../control/model/forwarding.ts';
import {
  ipv4,
  ipv6,
  ipv6Extension,
  ipv6Fragment,
  type Layer,
  packet,
  payload,
  tcp,
  udp,
} from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, datagram6, EAST, HOST, into, routesTo, useBench } from './bench.ts';

const V4 = { src: '10.0.1.1', dst: '10.0.2.2' };
const V6 = { src: '2001:db8:1::1', dst: '2001:db8:2::2' };
const PORTS = { srcPort: 40_000, dstPort: 5004 };
const VOICE: PacketMatch = { protocol: 17, dstPort: { from: 5004, to: 5004 } };
/** Bytes that would be the voice flow's ports, if anything mistook them for ports. */
const DECOY = Buffer.from('138c'.repeat(4), 'hex');
const FIRST_ID = 70_000;

describeOnSwitches('classification', (kind) => {
  const bench = useBench(kind);
  const install = (classifiers: Classifier[]) =>
    bench.install({
      routes: routesTo({ path: 1 }),
      paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [100] }] }],
      classifiers,
    });
  /** The first match wins, and the last flow takes the rest. */
  const installFlows = (...matches: PacketMatch[]) =>
    install(
      [...matches, {}].map((match, point) => ({
        layer: 'transport',
        path: 1,
        match,
        priority: 100 - point,
        marking: { kind: 'flow-id', flowId: FIRST_ID + point, hopByHop: false, point, schedule: 0 },
      })),
    );
  const flowOf = async (layers: Layer[]) => {
    const sent = packet(into(HOST), layers);
    bench.tester.send(HOST, sent);
    const [arrival] = await bench.tester.receiveAll();
    // Past the fields that a hop changes, the packet is as it was.
    expect(arrival?.frame.subarray(30 + 12)).toEqual(sent.bytes.subarray(14 + 12));
    return ((arrival?.frame.readUInt32BE(26) ?? 0) >>> 12) - FIRST_ID;
  };

  test.each<[PacketMatch, Layer[][], Layer[][]]>([
    [
      { src: '10.0.1.0/25' },
      [datagram({ src: '10.0.1.127' })],
      [datagram({ src: '10.0.1.128' }), datagram6()],
    ],
    [{ dst: '2001:db8:2::2' }, [datagram6()], [datagram6({ dst: '2001:db8:2::3' }), datagram()]],
    [{ src: '0.0.0.0/0' }, [datagram()], [datagram6()]],
    [
      { protocol: 6 },
      [
        [ipv4(V4), tcp(PORTS)],
        [ipv6(V6), tcp(PORTS)],
      ],
      [datagram()],
    ],
    [{ dscp: 46 }, [datagram({ dscp: 46 }), datagram6({ dscp: 46 })], [datagram({ dscp: 47 })]],
    [
      { srcPort: { from: 0, to: 1023 } },
      [datagram({ srcPort: 0 }), datagram6({ srcPort: 1023 })],
      [datagram({ srcPort: 1024 }), [ipv4({ ...V4, protocol: 1 }), payload(Buffer.alloc(8))]],
    ],
  ])('%j takes its own packets and no others', async (match, own, others) => {
    await installFlows(match);
    for (const layers of own) expect(await flowOf(layers)).toBe(0);
    for (const layers of others) expect(await flowOf(layers)).toBe(1);
  });

  test('ports are found past IPv4 options, and not in them', async () => {
    await installFlows(VOICE);
    for (const octets of [4, 8, 12, 40]) {
      const header = ipv4({ ...V4, options: Buffer.alloc(octets, DECOY) });
      expect(await flowOf([header, udp(PORTS)])).toBe(0);
      expect(await flowOf([header, udp({ srcPort: 1, dstPort: 2 })])).toBe(1);
    }
  });

  test('only a first fragment has ports; the others still have a protocol', async () => {
    await installFlows(VOICE, { protocol: 17 });
    const rest = { ...payload(DECOY), protocol: 17 };
    expect(await flowOf([ipv4({ ...V4, moreFragments: true }), udp(PORTS)])).toBe(0);
    expect(await flowOf([ipv4({ ...V4, fragmentOffset: 1 }), rest])).toBe(1);
    expect(await flowOf([ipv6(V6), ipv6Fragment({ offset: 0, more: true }), udp(PORTS)])).toBe(0);
    expect(await flowOf([ipv6(V6), ipv6Fragment({ offset: 1, more: false }), rest])).toBe(1);
  });

  test('up to four IPv6 extension headers are skipped; a longer chain has no protocol to match', async () => {
    await installFlows(VOICE, { protocol: 17 });
    const four = [
      ipv6Extension(0),
      ipv6Extension(60, 1024),
      ipv6Extension(43, 24),
      ipv6Fragment({ offset: 0, more: true }),
    ];
    expect(await flowOf([ipv6(V6), ...four.slice(0, 1), udp(PORTS)])).toBe(0);
    expect(await flowOf([ipv6(V6), ...four, udp(PORTS)])).toBe(0);
    expect(await flowOf([ipv6(V6), ...four, ipv6Extension(60), udp(PORTS)])).toBe(2);
  });

  test('Ethernet padding is neither ports nor octets', async () => {
    await installFlows(VOICE);
    expect(
      await flowOf([ipv4({ ...V4, protocol: 17, totalLength: 20 }), payload(Buffer.alloc(26, DECOY))]),
    ).toBe(1);
    expect(await bench.gained(2)).toEqual([[1, 20]]);
  });

  test('a flow that fits a policy is forwarded unmarked and reported, again only if it sends again', async () => {
    await install([
      {
        layer: 'transport',
        path: 1,
        match: { protocol: 17 },
        priority: 1,
        marking: { kind: 'discover', policy: 9 },
      },
    ]);
    const notice = async (...sent: Layer[][]) => {
      for (const layers of sent) bench.tester.send(HOST, packet(into(HOST), layers));
      const arrivals = await bench.tester.receiveAll();
      expect(arrivals.map(({ frame }) => frame.readUInt32BE(14))).toEqual(sent.map(() => 0x0006413f));
      return (await bench.pipeline.readNewFlows()).sort((a, b) => a.src.localeCompare(b.src));
    };
    const common = { policy: 9, protocol: 17, dscp: 0, ...PORTS };
    expect(
      await notice(datagram(), datagram(), datagram6({ dscp: 1 }), [ipv4(V4), tcp(PORTS)]),
    ).toMatchObject([
      { ...common, ...V4 },
      { ...common, ...V6, dscp: 1 },
    ]);
    expect(await notice()).toEqual([]);
    expect(await notice(datagram())).toMatchObject([V4]);
  });
});
