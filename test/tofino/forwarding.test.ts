/** What the Tofino program does to a frame, run as its twin. */
import { beforeAll, expect, test } from 'vitest';
import type { Classifier } from '../../control/model/forwarding.ts';
import { arp, ethernet, flowId, mpls, packet, payload, vlan } from '../../lab/ptf/index.ts';
import { datagram, datagram6, EAST, face, HOST, outOf, ownMac, peerMac, WEST } from '../ptf/bench.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { useTwin } from './bench.ts';

const [SWAPPED, POPPED, ENDED, ARRIVING_SFL] = [100, 101, 102, 103];
const [NEXT, SEGMENTS, SFLS] = [200, [201, 202, 203, 204], [210, 211, 212, 213]] as const;
const [PUSHED_ID, TRANSIT_ID, EGRESS_ID] = [70_000, 70_001, 70_002];
const POINT = { pushed: 1, loss: 2, delay: 3, transit: 4, egress: 5, sfl: 6 };
const TAGGED = 9;

const classifier = (from: number, to: number, marking: Classifier['marking']): Classifier => ({
  layer: 'transport',
  path: 1,
  match: { protocol: 17, dstPort: { from, to } },
  priority: from,
  marking,
});
const TO_HOST = { dst: '10.0.1.1' };

describeOnSwitches("Tofino's forwarding", (kind) => {
  const bench = useTwin(kind);

  beforeAll(async () => {
    await bench.install({
      interfaces: [
        face(HOST, { gateways: ['10.0.1.254'] }),
        face(WEST),
        face(EAST),
        face(EAST, { id: TAGGED, vlans: [30, 40], boundary: true }),
      ],
      routes: [
        { vrf: 0, prefix: '10.0.1.0/24', to: { interface: HOST } },
        { vrf: 0, prefix: '2001:db8:1::/64', to: { interface: HOST } },
        { vrf: 0, prefix: '10.0.2.0/24', to: { path: 1 } },
        { vrf: 0, prefix: '2001:db8:2::/64', to: { path: 1 } },
        { vrf: 0, prefix: '10.0.3.0/24', to: { path: 2 } },
      ],
      paths: [
        { id: 1, segmentLists: [{ interface: EAST, labels: [NEXT] }] },
        { id: 2, segmentLists: [{ interface: EAST, labels: [...SEGMENTS] }] },
      ],
      labels: [
        { label: SWAPPED, kind: 'switch', nextHops: [{ interface: EAST, label: NEXT }] },
        { label: POPPED, kind: 'switch', nextHops: [{ interface: EAST, label: 'pop' }] },
        { label: TAGGED + 100, kind: 'switch', nextHops: [{ interface: TAGGED, label: NEXT }] },
        { label: ENDED, kind: 'end' },
        { label: ARRIVING_SFL, kind: 'end', cell: 2 * POINT.sfl },
      ],
      flowIds: [
        { flowId: TRANSIT_ID, point: POINT.transit, role: 'transit', layer: 'transport' },
        { flowId: EGRESS_ID, point: POINT.egress, role: 'egress', layer: 'transport' },
      ],
      classifiers: [
        classifier(6001, 6006, {
          kind: 'flow-id',
          flowId: PUSHED_ID,
          hopByHop: true,
          point: POINT.pushed,
          schedule: 0,
        }),
        classifier(7000, 7000, {
          kind: 'sfl',
          schedule: 0,
          loss: { labels: [SFLS[0], SFLS[1]], point: POINT.loss },
          delay: { labels: [SFLS[2], SFLS[3]], point: POINT.delay },
        }),
      ],
    });
  }, 120_000);

  test('the ingress pushes a segment list with the TTL and class of the packet', async () => {
    const ip = { dst: '10.0.3.3', dscp: 46 };
    const stack = SEGMENTS.map((label) => mpls(label, { tc: 5, ttl: 63 }));
    await bench.forwards(HOST, [datagram(ip)], EAST, [stack, datagram({ ...ip, ttl: 63 })]);
    await bench.forwards(HOST, [datagram6()], EAST, [mpls(NEXT, { ttl: 63 }), datagram6({ ttl: 63 })]);
  });

  test('a flow gets its Flow-ID, the colour of its block, and one D bit a batch', async () => {
    const sends = (dstPort: number, bits?: { l: 0 | 1; d: 0 | 1 }) =>
      bench.forwards(HOST, [datagram({ dstPort })], EAST, [
        mpls(NEXT, { ttl: 63 }),
        bits ? flowId(PUSHED_ID, { ...bits, ttl: 63 }) : [],
        datagram({ dstPort, ttl: 63 }),
      ]);
    await sends(6000);
    await sends(6007);
    await sends(6001, { l: 0, d: 0 });
    await bench.setColour({ colour: 1 });
    await sends(6006, { l: 1, d: 0 });
    await bench.setColour({ colour: 1, armed: true });
    bench.ticks = 5_000n;
    await sends(6003, { l: 1, d: 1 });
    bench.ticks = 6_000n;
    await sends(6003, { l: 1, d: 0 });
    expect(await bench.read(2 * POINT.pushed)).toMatchObject({ packets: 1n, octets: 100n });
    expect(await bench.read(2 * POINT.pushed + 1)).toMatchObject({
      packets: 3n,
      batch: { marks: 1, markedTicks: 5_000n },
    });
    await sends(6003, { l: 1, d: 1 });
  });

  test.each([
    [{ colour: 0 }, SFLS[0], 2 * POINT.loss],
    [{ colour: 1 }, SFLS[1], 2 * POINT.loss + 1],
    [{ colour: 1, delayBatch: 0 }, SFLS[2], 2 * POINT.delay],
    [{ colour: 0, delayBatch: 1 }, SFLS[3], 2 * POINT.delay + 1],
  ] as const)('in the state %j a flow gets SFL %i', async (state, sfl, cell) => {
    await bench.setColour(state);
    await bench.forwards(HOST, [datagram6({ dstPort: 7000 })], EAST, [
      mpls(NEXT, { ttl: 63 }),
      mpls(sfl, { ttl: 63 }),
      datagram6({ dstPort: 7000, ttl: 63 }),
    ]);
    expect(await bench.read(cell)).toMatchObject({ packets: 1n, octets: 100n });
  });

  test('a transit node swaps, and counts a Flow-ID unless it is edge to edge', async () => {
    for (const t of [0, 1] as const) {
      await bench.forwards(WEST, [mpls(SWAPPED), flowId(TRANSIT_ID, { l: 1, d: 1, t }), datagram()], EAST, [
        mpls(NEXT, { ttl: 63 }),
        flowId(TRANSIT_ID, { l: 1, d: 1, t, ttl: 63 }),
        datagram(),
      ]);
    }
    expect(await bench.read(2 * POINT.transit + 1)).toMatchObject({ packets: 1n, batch: { marks: 1 } });
  });

  test('a popped label hands its TTL on, and takes its Flow-ID with it', async () => {
    const popped = mpls(POPPED, { ttl: 10 });
    await bench.forwards(WEST, [popped, mpls(5000), datagram()], EAST, [mpls(5000, { ttl: 9 }), datagram()]);
    await bench.forwards(WEST, [popped, flowId(9999), datagram()], EAST, [datagram({ ttl: 9 })]);
    await bench.forwards(WEST, [mpls(ENDED), mpls(ENDED), mpls(SWAPPED), mpls(5000), datagram()], EAST, [
      mpls(NEXT, { ttl: 63 }),
      mpls(5000),
      datagram(),
    ]);
  });

  test('the egress counts a Flow-ID or an SFL, and routes what is under it', async () => {
    const delivered = [datagram({ ...TO_HOST, ttl: 19 })];
    const top = mpls(ENDED, { ttl: 20 });
    await bench.forwards(WEST, [top, flowId(EGRESS_ID, { t: 1 }), datagram(TO_HOST)], HOST, delivered);
    await bench.forwards(WEST, [top, mpls(ARRIVING_SFL), datagram(TO_HOST)], HOST, delivered);
    for (const point of [POINT.egress, POINT.sfl])
      expect(await bench.read(2 * point)).toMatchObject({ packets: 1n, octets: 100n });
  });

  test('VLAN tags are taken off and put on', async () => {
    const tags = [vlan(30, { tpid: 0x88a8 }), vlan(40)];
    await bench.forwards(WEST, [mpls(TAGGED + 100), datagram()], EAST, [
      tags,
      mpls(NEXT, { ttl: 63 }),
      datagram(),
    ]);
    await bench.forwards(EAST, [tags, mpls(ENDED), datagram(TO_HOST)], HOST, [
      datagram({ ...TO_HOST, ttl: 63 }),
    ]);
  });

  test('a host is told the MAC address of its gateway', async () => {
    const [host, gateway] = ['10.0.1.1', '10.0.1.254'];
    const [hostMac, mac] = [peerMac(HOST), ownMac(HOST)];
    const asks = (target: string) => [
      arp({ operation: 'request', senderMac: hostMac, sender: host, target }),
    ];
    bench.send(HOST, asks(gateway));
    const reply = arp({
      operation: 'reply',
      senderMac: mac,
      sender: gateway,
      targetMac: hostMac,
      target: host,
    });
    await bench.verify(HOST, packet(outOf(HOST), reply));
    await bench.drops(HOST, asks('10.0.1.9'), 'no-next-hop');
  });

  const ends = (count: number) => new Array(count).fill(mpls(ENDED));
  test.each([
    ['unknown-interface', 7, [datagram()]],
    ['labelled-from-host', HOST, [mpls(SWAPPED), datagram()]],
    ['unknown-label', WEST, [mpls(999), datagram()]],
    ['ttl-expired', WEST, [mpls(SWAPPED, { ttl: 1 }), datagram()]],
    ['ttl-expired', HOST, [datagram({ ttl: 1 })]],
    ['no-route', HOST, [datagram({ dst: '10.9.9.9' })]],
    ['stack-too-deep', WEST, [ends(4), datagram()]],
    ['bad-extension-label', WEST, [mpls(SWAPPED), mpls(15), datagram()]],
    ['bad-payload', WEST, [mpls(SWAPPED), payload(40)]],
    ['flow-id-at-boundary', WEST, [mpls(TAGGED + 100), flowId(9999), datagram()]],
    [
      'flow-id-at-boundary',
      EAST,
      [vlan(30, { tpid: 0x88a8 }), vlan(40), mpls(SWAPPED), flowId(9999), datagram()],
    ],
  ] as const)('drops for %s, from port %i', (reason, port, layers) => bench.drops(port, [...layers], reason));

  test('a packet-out header is obeyed only from the CPU port', async () => {
    const before = await bench.pipeline.readDrops();
    const header = ethernet({ dst: `00:00:0${EAST}:00:00:00`, src: '00:00:00:00:00:00', type: 0x88b5 });
    bench.twin.send(HOST, packet(header, payload(Buffer.alloc(60))).bytes);
    expect(await bench.frames()).toEqual([]);
    expect((await bench.pipeline.readDrops())['unsupported-protocol']).toBe(
      before['unsupported-protocol'] + 1n,
    );
  });
});
