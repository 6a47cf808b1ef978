import { expect, test } from 'vitest';
import type { Classifier, Forwarding, PathHead, SegmentList } from '../../control/model/forwarding.ts';
import { entropy, flowId, ignoring, mpls, packet, payload } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import {
  datagram,
  datagram6,
  EAST,
  HOST,
  into,
  NONE,
  ONE,
  outOf,
  routesTo,
  useBench,
  WEST,
} from './bench.ts';

const FLOW_ID = 70_000;
const range = (count: number, first = 100) => Array.from({ length: count }, (_, at) => first + at);
const entries = (labels: number[], ttl = 63) => labels.map((label) => mpls(label, { ttl }));
const flow = (marking: Classifier['marking']): Classifier[] => [
  { layer: 'transport', path: 1, match: {}, priority: 1, marking },
];
const BY_FLOW_ID = flow({ kind: 'flow-id', flowId: FLOW_ID, hopByHop: true, point: 0, schedule: 0 });
const BY_SFL = flow({ kind: 'sfl', schedule: 0, loss: { labels: [3000, 3001], point: 0 } });
const onService = (flows: Classifier[]) =>
  flows.map((one): Classifier => ({ ...one, layer: 'service', serviceLabel: 2000 }));

describeOnSwitches('label stacks', (kind) => {
  const bench = useBench(kind);
  const sent = datagram({ ttl: 63 });
  const ingress = (
    list: Omit<SegmentList, 'interface'>,
    more: Partial<Forwarding> = {},
    path: Partial<PathHead> = {},
  ) =>
    bench.install({
      routes: routesTo({ path: 1 }),
      paths: [{ id: 1, segmentLists: [{ interface: EAST, ...list }], ...path }],
      ...more,
    });
  const switching = (label: number, to: number | 'pop') => ({
    label,
    kind: 'switch' as const,
    nextHops: [{ interface: EAST, label: to }],
  });

  test.each(range(11, 0))('a list of %i labels is pushed, alone and with an SFL', async (depth) => {
    await ingress({ labels: range(depth) });
    await bench.forwards(HOST, datagram(), EAST, [entries(range(depth)), sent]);
    await ingress({ labels: range(depth) }, { classifiers: BY_SFL });
    await bench.forwards(HOST, datagram(), EAST, [entries([...range(depth), 3000]), sent]);
  });

  test.each([1, 10])('a Flow-ID follows the last of %i labels', async (depth) => {
    await ingress({ labels: range(depth) }, { classifiers: BY_FLOW_ID });
    await bench.forwards(HOST, datagram(), EAST, [entries(range(depth)), flowId(FLOW_ID, { ttl: 63 }), sent]);
  });

  test.each([[[0]], [[0, 4]], [[1, 2, 3]]])(
    'a Flow-ID is placed after segments %j of five',
    async (flowIdAfter) => {
      await ingress({ labels: range(5), flowIdAfter }, { classifiers: BY_FLOW_ID });
      const stack = entries(range(5)).flatMap((entry, at) =>
        flowIdAfter.includes(at) ? [entry, ...flowId(FLOW_ID, { ttl: 63 })] : [entry],
      );
      await bench.forwards(HOST, datagram(), EAST, [stack, sent]);
      expect(await bench.gained(0)).toEqual([ONE]);
    },
  );

  test.each([0, 1, 10])(
    'a service label, with its Flow-ID or as an SFL, follows %i labels',
    async (depth) => {
      const routes = routesTo({ path: 1, serviceLabel: 2000 });
      await ingress({ labels: range(depth) }, { routes, classifiers: onService(BY_FLOW_ID) });
      await bench.forwards(HOST, datagram(), EAST, [
        entries([...range(depth), 2000]),
        flowId(FLOW_ID, { ttl: 63 }),
        sent,
      ]);
      await ingress({ labels: range(depth) }, { routes, classifiers: onService(BY_SFL) });
      await bench.forwards(HOST, datagram(), EAST, [entries([...range(depth), 3000]), sent]);
    },
  );

  test('the most that can be pushed: ten labels with a Flow-ID each, entropy, a service label and its Flow-ID', async () => {
    const service = onService(
      flow({ kind: 'flow-id', flowId: 80_000, hopByHop: true, point: 1, schedule: 0 }),
    );
    await ingress(
      { labels: range(10), flowIdAfter: range(10, 0) },
      { routes: routesTo({ path: 1, serviceLabel: 2000 }), classifiers: [...BY_FLOW_ID, ...service] },
      { entropy: true },
    );
    const stack = [
      ...entries(range(10)).flatMap((entry) => [entry, ...flowId(FLOW_ID, { ttl: 63 })]),
      ...entropy(0, { ttl: 63 }),
      ...entries([2000]),
      ...flowId(80_000, { ttl: 63 }),
    ];
    bench.tester.send(HOST, packet(into(HOST), datagram()));
    await bench.tester.verifyPacket(EAST, ignoring(packet(outOf(EAST), stack, sent), 'mpls[41].label'));
    expect(await bench.gained(0, 2)).toEqual([ONE, ONE]);
  });

  test.each([0, 1, 23])('a binding label above %i others is replaced by a whole list', async (depth) => {
    await ingress({ labels: range(10) }, { labels: [{ label: 50, kind: 'bind', path: 1 }] });
    const under = range(depth, 500);
    await bench.forwards(WEST, [mpls(50), entries(under), sent], EAST, [
      entries([...range(10), ...under]),
      sent,
    ]);
  });

  test('the entropy pair follows the last segment and its Flow-ID, and is the same for a whole flow', async () => {
    await ingress({ labels: range(2) }, { classifiers: BY_FLOW_ID }, { entropy: true });
    const entropyOf = async (srcPort: number) => {
      bench.tester.send(HOST, packet(into(HOST), datagram({ srcPort })));
      const stack = [...entries(range(2)), ...flowId(FLOW_ID, { ttl: 63 }), ...entropy(0, { ttl: 63 })];
      const expected = packet(outOf(EAST), stack, datagram({ srcPort, ttl: 63 }));
      const frame = await bench.tester.verifyPacket(EAST, ignoring(expected, 'mpls[6].label'));
      return frame.readUInt32BE(14 + 6 * 4) >>> 12;
    };
    const [first, again, other] = [await entropyOf(1), await entropyOf(1), await entropyOf(2)];
    expect(first).toBeGreaterThanOrEqual(16);
    expect(again).toBe(first);
    expect(other).not.toBe(first);
  });

  test.each([
    ['a Flow-ID, then entropy', [mpls(100), ...flowId(FLOW_ID), ...entropy(999)]],
    ['entropy, then a Flow-ID', [mpls(100), ...entropy(999), ...flowId(FLOW_ID)]],
    ['a PSID, then a Flow-ID', [mpls(100), mpls(101), ...flowId(FLOW_ID)]],
    ['explicit null, then a Flow-ID', [mpls(0), ...flowId(FLOW_ID)]],
    ['entropy on top', [...entropy(999), mpls(101), ...flowId(FLOW_ID)]],
    ['four labels', [mpls(0), mpls(100), mpls(101), mpls(2), ...flowId(FLOW_ID)]],
  ])('the egress pops and counts %s', async (_, stack) => {
    await bench.install({
      labels: range(2).map((label) => ({ label, kind: 'end' })),
      routes: routesTo({ interface: HOST }),
      flowIds: [{ flowId: FLOW_ID, point: 0, role: 'egress', layer: 'transport' }],
    });
    await bench.forwards(WEST, [stack, datagram()], HOST, sent);
    await bench.forwards(WEST, [stack, datagram6()], HOST, datagram6({ ttl: 63 }));
    expect(await bench.gained(0)).toEqual([[2, 200]]);
  });

  test('a node ends its own segment and switches on the next, as one hop', async () => {
    await bench.install({
      labels: [{ label: 100, kind: 'end' }, switching(101, 201), switching(102, 'pop')],
    });
    await bench.forwards(WEST, [mpls(100, { ttl: 9 }), entries([101, 300]), sent], EAST, [
      mpls(201, { ttl: 8 }),
      entries([300]),
      sent,
    ]);
    await bench.forwards(WEST, [mpls(0, { ttl: 9 }), entries([100, 102, 300]), sent], EAST, [
      mpls(300, { ttl: 8 }),
      sent,
    ]);
  });

  test('an entropy pair that a penultimate hop left on top is popped before the next label is switched', async () => {
    await bench.install({ labels: [switching(101, 201)] });
    await bench.forwards(WEST, [entropy(999), mpls(101), sent], EAST, [entries([201]), sent]);
  });

  test('a penultimate hop hands the TTL down to IPv4 and IPv6, and pops the entropy pair', async () => {
    await bench.install({ labels: [switching(100, 'pop')] });
    await bench.forwards(WEST, [mpls(100, { ttl: 9 }), entropy(999), sent], EAST, datagram({ ttl: 8 }));
    await bench.forwards(WEST, [mpls(100, { ttl: 9 }), datagram6()], EAST, datagram6({ ttl: 8 }));
    await bench.drops(WEST, [mpls(100), payload(Buffer.alloc(60, 0xee))], 'bad-payload');
  });

  test('a stack deeper than the parser reads is switched on its top label, unmeasured', async () => {
    await bench.install({
      labels: [switching(100, 200)],
      flowIds: [{ flowId: FLOW_ID, point: 0, role: 'transit', layer: 'transport' }],
    });
    const rest = [entries(range(60, 500)), sent];
    const top = (label: number, ttl: number) => [mpls(label, { ttl }), flowId(FLOW_ID, { ttl })];
    await bench.forwards(WEST, [...top(100, 64), ...rest], EAST, [...top(200, 63), ...rest]);
    expect(await bench.gained(0)).toEqual([NONE]);
  });

  test('a node ends no more than four labels', async () => {
    await bench.install({ labels: [{ label: 100, kind: 'end' }] });
    await bench.drops(WEST, [entries([100, 100, 100, 100, 100]), sent], 'stack-too-deep');
  });

  test('labels take their class from the DSCP or the path, and keep it in transit', async () => {
    const expedited = datagram({ dscp: 46, ttl: 63 });
    await ingress({ labels: [100] }, { classifiers: BY_FLOW_ID, labels: [switching(100, 200)] });
    const stack = (label: number, ttl: number) => [
      mpls(label, { tc: 5, ttl }),
      flowId(FLOW_ID, { tc: 5, ttl }),
      expedited,
    ];
    await bench.forwards(HOST, datagram({ dscp: 46 }), EAST, stack(100, 63));
    await bench.forwards(WEST, stack(100, 63), EAST, stack(200, 62));
    await ingress({ labels: [100] }, {}, { trafficClass: 2, ttl: 'pipe' });
    await bench.forwards(HOST, datagram({ dscp: 46 }), EAST, [mpls(100, { tc: 2, ttl: 255 }), expedited]);
  });

  test('a packet that leaves one path and enters another is counted in both flows', async () => {
    const flowIds = [{ flowId: 80_000, point: 1, role: 'egress', layer: 'transport' } as const];
    await ingress(
      { labels: [100] },
      { classifiers: BY_FLOW_ID, flowIds, labels: [{ label: 50, kind: 'end' }] },
    );
    await bench.forwards(WEST, [mpls(50), flowId(80_000, { l: 1, d: 1 }), datagram()], EAST, [
      entries([100]),
      flowId(FLOW_ID, { ttl: 63 }),
      sent,
    ]);
    expect(await bench.gained(0, 1, 2, 3)).toEqual([ONE, NONE, NONE, ONE]);
  });
});
