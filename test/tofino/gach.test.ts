/** Punting and stamping in the Tofino program, run as its twin. */
import { beforeAll, expect, test } from 'vitest';
import type { GachOut } from '../../control/targets/pipeline/pipeline.ts';
import { ach, mpls, packet, payload } from '../../lab/ptf/index.ts';
import { datagram, EAST, outOf, WEST } from '../ptf/bench.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { useTwin } from './bench.ts';

const [GAL, SWAPPED, ENDED] = [13, 100, 101];
const [DIRECT_LOSS, DELAY, COMBINED] = [0x0a, 0x0c, 0x0d];
const SECOND = 1_000_000_000n;
const WRAP = 2n ** 48n;
const ON_LINK = [{ label: GAL, tc: 0, ttl: 1 }];

describeOnSwitches("Tofino's G-ACh", (kind) => {
  const bench = useTwin(kind);

  beforeAll(async () => {
    await bench.install({
      routes: [{ vrf: 0, prefix: '10.0.2.0/24', to: { path: 1 } }],
      paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [200], counter: 3 }] }],
      labels: [
        { label: SWAPPED, kind: 'switch', nextHops: [{ interface: EAST, label: 201 }], counter: 1 },
        { label: ENDED, kind: 'end', counter: 2 },
      ],
    });
    // Five packets of 100 octets come from the west and leave to the east, three of them by the path.
    for (const label of [SWAPPED, SWAPPED, ENDED, ENDED, ENDED]) bench.send(WEST, [mpls(label), datagram()]);
    await bench.frames();
  }, 120_000);

  /** Gives the frames that leave. A clock probe behind the packet-out shows that it has been taken. */
  async function sent(given: Omit<GachOut, 'port' | 'labels'> & Partial<GachOut>) {
    bench.pipeline.sendGach({ port: EAST, labels: ON_LINK, ...given });
    await bench.pipeline.readTicks();
    return bench.frames();
  }

  const leaving = (channelType: number, message: Buffer, ...above: number[]) => {
    const stack = [...above, GAL].map((label) => mpls(label, { ttl: 1 }));
    return [{ port: EAST, frame: packet(outOf(EAST), stack, ach(channelType), payload(message)).bytes }];
  };

  test.each([
    ['a link', [], 5n, false],
    ['a path that ends here', [mpls(ENDED)], 3n, false],
    ['a path whose TTL ends here', [mpls(SWAPPED, { ttl: 1 })], 2n, true],
  ])('a query on %s is punted with its time and the counts of data', async (_, above, packets, expired) => {
    const message = Buffer.alloc(52, 7);
    bench.ticks = WRAP - 5n;
    bench.send(WEST, [above, mpls(GAL), ach(DIRECT_LOSS), payload(message)]);
    const channel = { packets, octets: 100n * packets };
    expect(await bench.punted()).toMatchObject([
      { port: WEST, expired, channelType: DIRECT_LOSS, message, arrivalTicks: WRAP - 5n, channel },
    ]);
  });

  test('one for a node further on is switched, and not counted', () =>
    bench.forwards(WEST, [mpls(SWAPPED), mpls(GAL), ach(DELAY), payload(44)], EAST, [
      mpls(201, { ttl: 63 }),
      mpls(GAL),
      ach(DELAY),
      payload(44),
    ]));

  test.each([
    [20, { kind: 'link' }, 'packets', 5],
    [44, { kind: 'link' }, 'octets', 500],
    [44, { kind: 'channel', counter: 3 }, 'packets', 3],
    [20, { kind: 'channel', counter: 3 }, 'octets', 300],
  ] as const)('the count at octet %i is of %j, in %s', async (offset, source, unit, expected) => {
    const [channelType, message] = [offset === 20 ? DIRECT_LOSS : COMBINED, Buffer.alloc(offset + 32, 7)];
    const labels = [{ label: 200, tc: 0, ttl: 1 }, ...ON_LINK];
    const frames = await sent({
      labels,
      channelType,
      message,
      count: { offset, source, unit, narrow: true },
    });
    message.writeBigUInt64BE(BigInt(expected), offset);
    expect(frames).toEqual(leaving(channelType, message, 200));
  });

  test.each([
    ['within a second', 1_000n, 400_000_000n, 1_234n],
    ['on the last nanosecond of a second', 1_000n, 999_999_000n, 999n],
    ['on the first of the next', 1_000n, 999_999_000n, 1_000n],
    ['two seconds on', 1_000n, 900_000_000n, 1_500_000_000n],
    ['across a wrap of the low 32 bits', 2n ** 32n - 1n, 100_000_000n, 2n],
    ['across a wrap of the clock', WRAP - 1n, 999_999_999n, 2n],
    ['a little before the estimated moment', 5n * SECOND, 1_000n, -2_000n],
  ])('the transmit time is right %s', async (_, ticks, nanoseconds, waitedNs) => {
    const [message, sinceEpochNs] = [Buffer.alloc(44), 1_800_000_000n * SECOND + nanoseconds];
    bench.ticks = ticks + waitedNs;
    const frames = await sent({ channelType: DELAY, message, time: { format: 'ptp', ticks, sinceEpochNs } });
    message.writeUInt32BE(Number((sinceEpochNs + waitedNs) / SECOND), 12);
    message.writeUInt32BE(Number((sinceEpochNs + waitedNs) % SECOND), 16);
    expect(frames).toEqual(leaving(DELAY, message));
  });

  test('a message that waited too long to be stamped right is not sent', async () => {
    bench.ticks = 10n * SECOND + 2n ** 32n;
    const time = { format: 'ptp', ticks: 10n * SECOND, sinceEpochNs: 1_800_000_000n * SECOND } as const;
    expect(await sent({ channelType: DELAY, message: Buffer.alloc(44), time })).toEqual([]);
  });
});
