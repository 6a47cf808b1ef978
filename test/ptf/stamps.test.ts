import { expect, test } from 'vitest';
import type { Forwarding } from '../../control/model/forwarding.ts';
import type { CountStamp, GachOut } from '../../control/targets/pipeline/pipeline.ts';
import { ach, mpls, packet, payload, vlan } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, face, HOST, into, NORTH, OTHER_HOST, outOf, routesTo, useBench } from './bench.ts';

const MESSAGE = Buffer.alloc(76, 0xab);
const stack = (...labels: number[]) => labels.map((label) => ({ label, tc: 0, ttl: 255 }));
const wire = (...labels: number[]) => [
  ...labels.map((label) => mpls(label, { ttl: 255 })),
  ach(0x0d),
  payload(MESSAGE),
];

const FORWARDING: Partial<Forwarding> = {
  interfaces: [
    face(NORTH, { vlans: [7] }),
    face(OTHER_HOST, { pseudowire: { path: 1, label: 50, controlWord: true, counter: 1 } }),
  ],
  routes: routesTo({ path: 1 }),
  paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [100], counter: 0 }] }],
  labels: [{ label: 300, kind: 'switch', nextHops: [{ interface: EAST, label: 301 }] }],
  classifiers: [
    {
      layer: 'transport',
      path: 1,
      match: { dscp: 46 },
      priority: 1,
      marking: { kind: 'sfl', schedule: 0, loss: { labels: [30, 31], point: 1 } },
    },
  ],
};

describeOnSwitches('G-ACh packets that the controller sends', (kind) => {
  const bench = useBench(kind);
  const send = async (given: Partial<GachOut>) => {
    bench.pipeline.sendGach({ labels: stack(100, 13), channelType: 0x0d, message: MESSAGE, ...given });
    await bench.flushCpu();
  };
  /** Gives the eight octets at `offset`, and checks that the rest of the message is untouched. */
  const stamped = async (offset: number, given: Partial<GachOut>) => {
    await send({ port: EAST, ...given });
    const [arrival] = await bench.tester.receiveAll();
    const message = Buffer.from(arrival?.frame.subarray(-MESSAGE.length) ?? []);
    const value = message.readBigUInt64BE(offset);
    expect(message.fill(0xab, offset, offset + 8)).toEqual(MESSAGE);
    return value;
  };

  test("it leaves as given, with its link's addresses and tags", async () => {
    await bench.install(FORWARDING);
    await send({ port: EAST });
    await bench.tester.verifyPacket(EAST, packet(outOf(EAST), wire(100, 13)));
    await send({ port: NORTH, labels: stack(13) });
    await bench.tester.verifyPacket(NORTH, packet(outOf(NORTH), vlan(7), wire(13)));
    await send({ port: EAST, labels: stack(100, 50) });
    await bench.tester.verifyPacket(EAST, packet(outOf(EAST), wire(100, 50)));
  });

  test('without a port it is label switched, and keeps its TTL', async () => {
    await bench.install(FORWARDING);
    await send({ labels: stack(300, 400, 13) });
    await bench.tester.verifyPacket(EAST, packet(outOf(EAST), wire(301, 400, 13)));
    await send({ labels: stack(999, 13) });
    expect(await bench.newDrops()).toEqual({ 'unknown-label': 1 });
  });

  test.each([
    ['ptp', 1_797_750_000_999_999_000n, (stamp: bigint) => stamp & 0xffff_ffffn],
    [
      'ntp',
      4_006_738_800_999_999_000n,
      (stamp: bigint) => ((stamp & 0xffff_ffffn) * 1_000_000_000n + 0xffff_ffffn) >> 32n,
    ],
  ] as const)(
    'its %s transmit time lies between two readings of the clock',
    async (format, sinceEpochNs, nanoseconds) => {
      await bench.install(FORWARDING);
      // From a base far in the past, and from one that is a little ahead of the switch.
      for (const aheadTicks of [-3_600_000_000n, 500_000n]) {
        const before = (await bench.pipeline.readTicks())?.ticks ?? 0n;
        const base = before + aheadTicks;
        const stamp = await stamped(12, { time: { format, ticks: BigInt.asUintN(48, base), sinceEpochNs } });
        const after = (await bench.pipeline.readTicks())?.ticks ?? 0n;
        expect(nanoseconds(stamp)).toBeLessThan(1_000_000_000n);
        const sinceBaseNs = (stamp >> 32n) * 1_000_000_000n + nanoseconds(stamp) - sinceEpochNs;
        expect(sinceBaseNs % 1000n).toBe(0n);
        expect(base + sinceBaseNs / 1000n).toBeGreaterThanOrEqual(before);
        expect(base + sinceBaseNs / 1000n).toBeLessThanOrEqual(after);
      }
    },
  );

  // Two datagrams of class 0 and one of class 5 enter the path, as does one 114-octet frame by the pseudowire.
  test.each<[Partial<CountStamp> & Pick<CountStamp, 'source'>, bigint]>([
    [{ source: { kind: 'link' } }, 4n],
    [{ source: { kind: 'link' }, unit: 'octets', offset: 44 }, 418n],
    [{ source: { kind: 'link' }, trafficClass: 5 }, 1n],
    [{ source: { kind: 'channel', counter: 0 }, narrow: true }, 4n],
    [{ source: { kind: 'channel', counter: 0 }, trafficClass: 0, unit: 'octets' }, 318n],
    [{ source: { kind: 'channel', counter: 1 }, unit: 'octets' }, 118n],
    [{ source: { kind: 'cell', cell: 2 } }, 1n],
    [{ source: { kind: 'cell', cell: 2 }, unit: 'octets', offset: 44 }, 100n],
  ])('its transmit count is written for %j', async (given, expected) => {
    await bench.install(FORWARDING);
    const count: CountStamp = { offset: 20, unit: 'packets', ...given };
    const before = await stamped(count.offset, { count });
    for (const dscp of [0, 0, 46]) bench.tester.send(HOST, packet(into(HOST), datagram({ dscp })));
    bench.tester.send(OTHER_HOST, packet(into(HOST), datagram()));
    expect(await bench.tester.receiveAll()).toHaveLength(4);
    expect((await stamped(count.offset, { count })) - before).toBe(expected);
  });

  test("a link's count includes a stack that is too deep to read", async () => {
    await bench.install(FORWARDING);
    const count: CountStamp = { offset: 20, unit: 'packets', source: { kind: 'link' } };
    const before = await stamped(20, { count });
    bench.tester.send(NORTH, packet(into(NORTH), vlan(7), mpls(300), Array(60).fill(mpls(500)), datagram()));
    expect(await bench.tester.receiveAll()).toHaveLength(1);
    expect(await stamped(20, { count })).toBe(before + 1n);
  });

  test('it is stamped under the deepest stack, and refused under a deeper one', async () => {
    await bench.install(FORWARDING);
    const deep = (depth: number) => ({
      labels: stack(...Array.from({ length: depth }, (_, at) => 500 + at), 13),
      count: { offset: 20, unit: 'packets', source: { kind: 'channel', counter: 9 } } as const,
    });
    expect(await stamped(20, deep(24))).toBe(0n);
    await expect(send(deep(25))).rejects.toThrow('cannot stamp');
  });
});
