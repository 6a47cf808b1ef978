import { test } from 'vitest';
import {
  arp,
  ethernet,
  ipv6,
  mpls,
  neighbourAdvertisement,
  neighbourSolicitation,
  packet,
  payload,
  vlan,
} from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import {
  datagram,
  datagram6,
  EAST,
  face,
  HOST,
  into,
  OTHER_HOST,
  outOf,
  ownMac,
  peerMac,
  routesTo,
  useBench,
  WEST,
} from './bench.ts';

const PATH = { id: 1, segmentLists: [{ interface: EAST, labels: [100] }] };
const SWAP = { label: 100, kind: 'switch' as const, nextHops: [{ interface: EAST, label: 200 }] };

describeOnSwitches('routing', (kind) => {
  const bench = useBench(kind);
  const sent = datagram({ ttl: 63 });

  test('the longest prefix wins', async () => {
    const routes = [
      ...routesTo({ interface: OTHER_HOST }),
      ...['0.0.0.0/0', '::/0'].map((prefix) => ({ vrf: 0, prefix, to: { path: 1 } })),
    ];
    await bench.install({ routes, paths: [PATH] });
    await bench.forwards(HOST, datagram(), OTHER_HOST, sent);
    await bench.forwards(HOST, datagram6(), OTHER_HOST, datagram6({ ttl: 63 }));
    await bench.forwards(HOST, datagram({ dst: '10.0.3.1' }), EAST, [
      mpls(100, { ttl: 63 }),
      datagram({ dst: '10.0.3.1', ttl: 63 }),
    ]);
    for (const dst of ['224.0.0.5', '255.255.255.255'])
      await bench.drops(HOST, datagram({ dst }), 'no-route');
    for (const dst of ['ff02::2', 'fe80::9']) await bench.drops(HOST, datagram6({ dst }), 'no-route');
  });

  test('two VPNs with the same addresses stay apart', async () => {
    await bench.install({
      interfaces: [face(HOST, { vrf: 1 }), face(OTHER_HOST, { vrf: 2 })],
      paths: [PATH],
      labels: [1, 2].map((vrf) => ({ label: 2000 + vrf, kind: 'end', vrf })),
      routes: [HOST, OTHER_HOST].flatMap((host, at) => [
        { vrf: at + 1, prefix: '10.0.1.0/24', to: { interface: host } },
        ...routesTo({ path: 1, serviceLabel: 3001 + at }, at + 1),
      ]),
    });
    for (const [at, host] of [HOST, OTHER_HOST].entries()) {
      await bench.forwards(host, datagram(), EAST, [
        mpls(100, { ttl: 63 }),
        mpls(3001 + at, { ttl: 63 }),
        sent,
      ]);
      await bench.forwards(
        WEST,
        [mpls(2001 + at), datagram({ dst: '10.0.1.9' })],
        host,
        datagram({ dst: '10.0.1.9', ttl: 63 }),
      );
    }
    await bench.drops(WEST, [mpls(0), datagram()], 'no-route');
  });

  test('the egress takes the lower of the two TTLs, with a right checksum', async () => {
    await bench.install({ routes: routesTo({ interface: HOST }) });
    await bench.forwards(WEST, [mpls(0, { ttl: 250 }), datagram()], HOST, sent);
    for (let ttl = 2; ttl < 256; ttl += 23) {
      const src = `10.0.${ttl}.${255 - ttl}`;
      await bench.forwards(
        WEST,
        [mpls(0, { ttl }), datagram({ src, ttl: 255 })],
        HOST,
        datagram({ src, ttl: ttl - 1 }),
      );
    }
  });

  test.each([0, 1])('a TTL of %i expires', async (ttl) => {
    await bench.install({ routes: routesTo({ path: 1 }), paths: [PATH], labels: [SWAP] });
    await bench.drops(HOST, datagram({ ttl }), 'ttl-expired');
    await bench.drops(HOST, datagram6({ ttl }), 'ttl-expired');
    await bench.drops(WEST, [mpls(100, { ttl }), datagram()], 'ttl-expired');
    await bench.drops(WEST, [mpls(0, { ttl }), datagram()], 'ttl-expired');
  });

  test('tags choose the interface on the way in, and are its own on the way out', async () => {
    await bench.install({
      interfaces: [
        face(HOST, { id: 20, vlans: [10], vrf: 1 }),
        face(HOST, { id: 21, vlans: [10, 11], vrf: 2 }),
        face(EAST, { id: 22, vlans: [30, 31] }),
      ],
      routes: [
        ...routesTo({ interface: 21 }, 1),
        ...routesTo({ interface: 20 }, 2),
        ...routesTo({ interface: OTHER_HOST }),
      ],
      labels: [{ ...SWAP, nextHops: [{ interface: 22, label: 200 }] }],
    });
    const service = { tpid: 0x88a8 };
    await bench.forwards(HOST, [vlan(10), datagram()], HOST, [vlan(10, service), vlan(11), sent]);
    await bench.forwards(HOST, [vlan(10, service), vlan(11), datagram()], HOST, [vlan(10), sent]);
    await bench.forwards(HOST, [vlan(10), vlan(12), datagram()], OTHER_HOST, sent);
    await bench.forwards(WEST, [vlan(5), mpls(100), sent], EAST, [
      vlan(30, service),
      vlan(31),
      mpls(200, { ttl: 63 }),
      sent,
    ]);
  });

  test('a switched frame keeps tags that neither interface claims', async () => {
    await bench.install({ labels: [SWAP] });
    for (const tags of [[vlan(5, { priority: 3 })], [vlan(5), vlan(6)]]) {
      await bench.forwards(WEST, [tags, mpls(100), sent], EAST, [tags, mpls(200, { ttl: 63 }), sent]);
    }
  });

  test('ARP is answered for the gateway alone', async () => {
    await bench.install({ interfaces: [face(HOST, { gateways: ['10.0.1.254'] })] });
    const broadcast = ethernet({ src: peerMac(HOST), dst: 'ff:ff:ff:ff:ff:ff' });
    const asks = (target: string) =>
      packet(broadcast, arp({ operation: 'request', senderMac: peerMac(HOST), sender: '10.0.1.1', target }));
    bench.tester.send(HOST, asks('10.0.1.254'));
    const reply = arp({
      operation: 'reply',
      senderMac: ownMac(HOST),
      sender: '10.0.1.254',
      targetMac: peerMac(HOST),
      target: '10.0.1.1',
    });
    await bench.tester.verifyPacket(HOST, packet(outOf(HOST), reply));
    await bench.drops(HOST, asks('10.0.1.2'), 'unsupported-protocol');
    await bench.drops(OTHER_HOST, asks('10.0.1.254'), 'unsupported-protocol');
  });

  test('a neighbour solicitation for the gateway is answered, with or without its option', async () => {
    const [target, asker] = ['2001:db8:1::fffe', 'fe80::ffff:ffff:ffff:fffe'];
    await bench.install({ interfaces: [face(HOST, { gateways: [target] })] });
    const to = 'ff02::1:ff00:fffe';
    const answer = [
      ipv6({ src: target, dst: asker, ttl: 255 }),
      neighbourAdvertisement({ target, mac: ownMac(HOST) }),
    ];
    for (const option of [{ mac: peerMac(HOST) }, {}]) {
      await bench.forwards(
        HOST,
        [ipv6({ src: asker, dst: to, ttl: 255 }), neighbourSolicitation({ target, ...option })],
        HOST,
        answer,
      );
    }
    await bench.drops(
      HOST,
      [ipv6({ src: asker, dst: to, ttl: 254 }), neighbourSolicitation({ target })],
      'no-route',
    );
    await bench.drops(
      HOST,
      [ipv6({ src: '::', dst: to, ttl: 255 }), neighbourSolicitation({ target })],
      'no-route',
    );
  });

  test('each drop has its reason', async () => {
    const broken = { label: 101, kind: 'switch' as const, nextHops: [{ interface: 99, label: 200 }] };
    await bench.install({ labels: [SWAP, broken], routes: routesTo({ interface: HOST }) });
    const cut = (octets: number, ...layers: Parameters<typeof packet>) =>
      packet(into(WEST), ...layers).bytes.subarray(0, octets);
    await bench.drops(9, datagram(), 'unknown-interface');
    await bench.drops(WEST, cut(13, datagram()), 'malformed');
    await bench.drops(WEST, cut(60, datagram()), 'malformed');
    await bench.drops(WEST, cut(20, mpls(100), mpls(300)), 'malformed');
    await bench.drops(
      WEST,
      packet(ethernet({ src: peerMac(WEST), dst: ownMac(WEST), type: 0x88cc }), payload(46)),
      'unsupported-protocol',
    );
    await bench.drops(HOST, [mpls(100), datagram()], 'labelled-from-host');
    await bench.drops(WEST, [mpls(999), datagram()], 'unknown-label');
    await bench.drops(WEST, [mpls(0), mpls(999), datagram()], 'unknown-label');
    await bench.drops(WEST, [mpls(101), datagram()], 'no-next-hop');
    await bench.drops(WEST, [mpls(0), payload(46)], 'bad-payload');
    await bench.drops(WEST, datagram({ dst: '10.9.9.9' }), 'no-route');
  });
});
