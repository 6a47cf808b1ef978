import { expect, test } from 'vitest';
import type { Forwarding } from '../../control/model/forwarding.ts';
import {
  ach,
  controlWord,
  entropy,
  flowId,
  type Layer,
  mpls,
  packet,
  payload,
  vlan,
} from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, HOST, into, NONE, NORTH, routesTo, useBench, WEST } from './bench.ts';

const [LSP, PSID, SFL, PW, TRANSIT, PLAIN, FLOW_ID] = [100, 101, 102, 103, 104, 105, 70_000];
const MESSAGE = Buffer.alloc(52, 0xab);
const QUERY = [mpls(13), ach(0x0a), payload(MESSAGE)];

const FORWARDING: Partial<Forwarding> = {
  routes: routesTo({ interface: HOST }),
  labels: [
    { label: LSP, kind: 'end', counter: 0 },
    { label: PSID, kind: 'end', counter: 1 },
    { label: SFL, kind: 'end', cell: 2 },
    { label: PW, kind: 'pseudowire', interface: HOST, controlWord: true, counter: 2, cell: 3 },
    { label: TRANSIT, kind: 'switch', nextHops: [{ interface: EAST, label: 200 }], counter: 3 },
    { label: PLAIN, kind: 'end' },
  ],
  flowIds: [{ flowId: FLOW_ID, point: 0, role: 'egress', layer: 'transport' }],
};

describeOnSwitches('G-ACh packets that arrive', (kind) => {
  const bench = useBench(kind);
  const punt = async (...layers: (Layer | Layer[])[]) => {
    bench.tester.send(WEST, packet(into(WEST), ...layers));
    const [gach, ...others] = await bench.punted();
    if (!gach || others.length > 0) throw new Error('expected one packet at the CPU port');
    return gach;
  };

  test('a query reaches the controller whole, with the time of its arrival', async () => {
    await bench.install(FORWARDING);
    const before = await bench.pipeline.readTicks();
    const gach = await punt(vlan(5), mpls(LSP, { tc: 3, ttl: 250 }), QUERY);
    const after = await bench.pipeline.readTicks();
    expect(gach).toMatchObject({
      port: WEST,
      labels: [
        { label: LSP, tc: 3, ttl: 250 },
        { label: 13, tc: 0, ttl: 64 },
      ],
      expired: false,
      channelType: 0x0a,
      message: MESSAGE,
    });
    expect(gach.arrivalTicks).toBeGreaterThan(before?.ticks ?? Number.NaN);
    expect(gach.arrivalTicks).toBeLessThan(after?.ticks ?? Number.NaN);
  });

  const tc5 = (label: number, ttl = 64) => mpls(label, { tc: 5, ttl });
  test.each<[string, (Layer | Layer[])[], Layer[], number]>([
    ['link', QUERY, [tc5(PLAIN)], 100],
    ['LSP', [mpls(LSP), QUERY], [tc5(LSP)], 100],
    ['LSP, under an SFL', [mpls(LSP), mpls(SFL), QUERY], [tc5(LSP)], 100],
    ['PSID', [mpls(LSP), mpls(PSID), entropy(999), QUERY], [tc5(PLAIN), tc5(PSID)], 100],
    ['pseudowire, by GAL', [mpls(LSP), mpls(PW), QUERY], [tc5(PW), controlWord()], 104],
    ['pseudowire, by ACH alone', [mpls(PW), QUERY.slice(1)], [tc5(PW), controlWord()], 104],
    ['LSP that it expires on', [mpls(TRANSIT, { ttl: 1 }), QUERY], [tc5(TRANSIT)], 100],
  ])('it brings the count of its %s, in which queries are not counted', async (_, query, labels, octets) => {
    await bench.install(FORWARDING);
    const before = (await punt(...query)).channel;
    for (let sent = 0; sent < 3; sent++) bench.tester.send(WEST, packet(into(WEST), labels, datagram()));
    expect(await bench.tester.receiveAll()).toHaveLength(3);
    const after = (await punt(...query)).channel;
    if (!before || !after) throw new Error('the query brought no count');
    expect([after.packets - before.packets, after.octets - before.octets]).toEqual([3n, BigInt(3 * octets)]);
    const byClass = after.byClass.map(({ packets }, tc) =>
      Number(packets - (before.byClass[tc]?.packets ?? 0n)),
    );
    expect(byClass).toEqual([0, 0, 0, 0, 0, 3, 0, 0]);
  });

  test('a link counts a stack that is too deep to read, as a packet of no octets', async () => {
    await bench.install(FORWARDING);
    const before = (await punt(QUERY)).channel;
    const rest = [Array(60).fill(mpls(500)), datagram()];
    await bench.forwards(WEST, [mpls(TRANSIT), ...rest], EAST, [mpls(200, { ttl: 63 }), ...rest]);
    expect((await punt(QUERY)).channel).toMatchObject({
      packets: before.packets + 1n,
      octets: before.octets,
    });
  });

  test('a label without a counter brings no count', async () => {
    await bench.install(FORWARDING);
    expect(await punt(mpls(PLAIN), QUERY)).toMatchObject({ channel: null, cell: null });
  });

  test.each<[string, Layer[], number]>([
    ['an SFL', [mpls(LSP), mpls(SFL)], 2],
    ['a Flow-ID', [mpls(LSP), ...flowId(FLOW_ID, { l: 1 })], 1],
  ])('under %s it brings the cell, and is not counted in it', async (_, labels, cell) => {
    await bench.install(FORWARDING);
    await bench.forwards(WEST, [labels, datagram()], HOST, datagram({ ttl: 63 }));
    await punt(labels, QUERY);
    expect((await punt(labels, QUERY)).cell).toEqual({ cell, packets: 1n, octets: 100n });
  });

  test('in transit it is forwarded uncounted until its TTL runs out', async () => {
    await bench.install(FORWARDING);
    const stack = (label: number, ttl: number) => [mpls(label, { ttl }), flowId(FLOW_ID, { ttl }), QUERY];
    await bench.forwards(WEST, stack(TRANSIT, 2), EAST, stack(200, 1));
    expect(await punt(...stack(TRANSIT, 1))).toMatchObject({ expired: true, message: MESSAGE });
    expect(await bench.gained(0)).toEqual([NONE]);
  });

  test('a loopback query turns round in the fast path (RFC 9779 §4.2.3)', async () => {
    await bench.install(FORWARDING);
    await bench.forwards(WEST, [mpls(LSP), mpls(PSID), mpls(TRANSIT), mpls(300), QUERY], EAST, [
      mpls(200, { ttl: 63 }),
      mpls(300),
      QUERY,
    ]);
  });

  test('a GAL needs an ACH of version 0, and a link to arrive on', async () => {
    await bench.install(FORWARDING);
    await bench.drops(WEST, [mpls(13), datagram()], 'bad-payload');
    await bench.drops(WEST, [mpls(13)], 'bad-payload');
    await bench.drops(WEST, [mpls(13), ach(0x0a, { version: 1 }), payload(MESSAGE)], 'bad-payload');
    await bench.drops(HOST, QUERY, 'labelled-from-host');
  });

  test("a flood is metered before the CPU port, and uses up only its own link's share", async () => {
    await bench.install({ ...FORWARDING, gachLimit: { packetsPerSecond: 1, burstPackets: 5 } });
    for (let sent = 0; sent < 50; sent++) bench.tester.send(WEST, packet(into(WEST), QUERY));
    bench.tester.send(NORTH, packet(into(NORTH), QUERY));
    const ports = (await bench.punted()).map(({ port }) => port);
    expect(ports.at(-1)).toBe(NORTH);
    expect(ports.length - 1).toBeGreaterThanOrEqual(5);
    expect(ports.length - 1).toBeLessThan(25);
    expect(await bench.newDrops()).toEqual({ 'cpu-rate-limit': 51 - ports.length });
  });
});
