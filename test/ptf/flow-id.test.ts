import { expect, test } from 'vitest';
import type { Classifier, FlowIdEntry, Layer } from '../../control/model/forwarding.ts';
import { flowId, mpls, packet } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, HOST, into, NONE, ONE, routesTo, useBench, WEST } from './bench.ts';

const [LSP, NEXT_LSP, VPN] = [1000, 1001, 2000];
const IDS = { transport: 70_000, service: 80_000 };
const POINTS = { transport: 0, service: 1 };

const classifier = (layer: Layer, hopByHop = true): Classifier => ({
  layer,
  path: 1,
  serviceLabel: VPN,
  match: {},
  priority: 1,
  marking: { kind: 'flow-id', flowId: IDS[layer], hopByHop, point: POINTS[layer], schedule: 0 },
});

const counted = (role: FlowIdEntry['role'], layers: Layer[] = ['transport', 'service']) =>
  layers.map((layer) => ({ layer, role, flowId: IDS[layer], point: POINTS[layer] }));

/** The stack of RFC 9714 §3.1, with a Flow-ID in each of `layers`. */
const stack = (layers: Layer[], lsp: number, lspTtl: number, bits = {}) => [
  mpls(lsp, { ttl: lspTtl }),
  ...(layers.includes('transport') ? flowId(IDS.transport, { ttl: lspTtl, ...bits }) : []),
  mpls(VPN, { ttl: 63 }),
  ...(layers.includes('service') ? flowId(IDS.service, { ttl: 63, ...bits }) : []),
];

const FIGURES: [string, Layer[]][] = [
  ['Figure 2, on the transport', ['transport']],
  ['Figure 3, on the service', ['service']],
  ['Figure 4, on both', ['transport', 'service']],
];

describeOnSwitches('RFC 9714 Flow-IDs', (kind) => {
  const bench = useBench(kind);
  const sent = datagram({ ttl: 63 });
  const ingress = (classifiers: Classifier[]) =>
    bench.install({
      routes: routesTo({ path: 1, serviceLabel: VPN }),
      paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [LSP] }] }],
      classifiers,
    });
  const transit = (flowIds: FlowIdEntry[], label: number | 'pop' = NEXT_LSP) =>
    bench.install({
      labels: [{ label: LSP, kind: 'switch', nextHops: [{ interface: EAST, label }] }],
      flowIds,
    });
  const egress = () =>
    bench.install({
      labels: [
        { label: LSP, kind: 'end' },
        { label: VPN, kind: 'end', vrf: 7 },
      ],
      routes: routesTo({ interface: HOST }, 7),
      flowIds: counted('egress'),
    });
  const expectCounted = async (layers: Layer[]) =>
    expect(await bench.gained(0, 1, 2, 3)).toEqual([
      layers.includes('transport') ? ONE : NONE,
      NONE,
      layers.includes('service') ? ONE : NONE,
      NONE,
    ]);

  test.each(FIGURES)('%s: the ingress pushes and counts', async (_, layers) => {
    await ingress(layers.map((layer) => classifier(layer)));
    await bench.forwards(HOST, datagram(), EAST, [stack(layers, LSP, 63), sent]);
    await expectCounted(layers);
  });

  test.each(FIGURES)('%s: a transit node swaps and counts', async (_, layers) => {
    await transit(counted('transit'));
    await bench.forwards(WEST, [stack(layers, LSP, 63), sent], EAST, [stack(layers, NEXT_LSP, 62), sent]);
    await expectCounted(layers);
  });

  test.each(FIGURES)('%s: the egress counts and pops', async (_, layers) => {
    await egress();
    await bench.forwards(WEST, [stack(layers, LSP, 62), sent], HOST, datagram({ ttl: 61 }));
    await expectCounted(layers);
  });

  test('Figure 4 in hex, with the L and D bits on both Flow-IDs and the T bit on the second', async () => {
    await ingress([classifier('transport'), classifier('service', false)]);
    await bench.setColour({ colour: 1, armed: true });
    bench.tester.send(HOST, packet(into(HOST), datagram({ dscp: 46 })));
    const [arrival] = await bench.tester.receiveAll();
    const figure = '8847 003e8a3f 0000fa3f 00012a3f 11170c00 007d0a3f 0000fa3f 00012a3f 13880f00 45';
    expect(arrival?.frame.toString('hex', 12, 47)).toBe(figure.replaceAll(' ', ''));
  });

  test('a colour change flips the L bit and the cell', async () => {
    await ingress([classifier('transport')]);
    await bench.setColour({ colour: 1 });
    await bench.forwards(HOST, datagram(), EAST, [stack(['transport'], LSP, 63, { l: 1 }), sent]);
    expect(await bench.gained(0, 1)).toEqual([NONE, ONE]);
  });

  test('one packet of each batch gets the D bit, once it is armed', async () => {
    const both: Layer[] = ['transport', 'service'];
    const sends = (d: number) => bench.forwards(HOST, datagram(), EAST, [stack(both, LSP, 63, { d }), sent]);
    await ingress(both.map((layer) => classifier(layer)));
    await sends(0);
    await bench.setColour({ armed: true });
    await sends(1);
    await sends(0);
    const [cell] = await bench.pipeline.readCells([0, 2], { seal: true });
    expect(cell?.batch).toMatchObject({ packets: 3, marks: 1 });
    await sends(1);
  });

  test('an edge-to-edge flow has the T bit, and is counted at the egress but not in transit', async () => {
    const marked = (lsp: number, ttl: number) => [stack(['transport'], lsp, ttl, { t: 1 }), sent];
    await ingress([classifier('transport', false)]);
    await bench.forwards(HOST, datagram(), EAST, marked(LSP, 63));
    await expectCounted(['transport']);
    await transit(counted('transit'));
    await bench.forwards(WEST, marked(LSP, 63), EAST, marked(NEXT_LSP, 62));
    await expectCounted([]);
    await egress();
    await bench.forwards(WEST, marked(LSP, 62), HOST, datagram({ ttl: 61 }));
    await expectCounted(['transport']);
  });

  test('a Flow-ID that the node was not given is forwarded uncounted', async () => {
    const both: Layer[] = ['transport', 'service'];
    await transit(counted('transit', ['transport']));
    await bench.forwards(WEST, [stack(both, LSP, 63), sent], EAST, [stack(both, NEXT_LSP, 62), sent]);
    await expectCounted(['transport']);
  });

  test('a penultimate hop pops the transport Flow-ID with its label, and leaves the service one', async () => {
    await transit(counted('transit'), 'pop');
    const left = [mpls(VPN, { ttl: 61 }), flowId(IDS.service, { ttl: 61 }), sent];
    await bench.forwards(WEST, [stack(['transport', 'service'], LSP, 62), sent], EAST, left);
    await expectCounted(['transport', 'service']);
  });

  test('a Flow-ID that is repeated between segments is counted once', async () => {
    await transit(counted('transit'), 'pop');
    const rest = (ttl: number) => [
      mpls(30, { ttl }),
      flowId(IDS.transport, { ttl }),
      mpls(31),
      flowId(IDS.transport),
    ];
    await bench.forwards(WEST, [mpls(LSP), flowId(IDS.transport), ...rest(64), sent], EAST, [
      ...rest(63),
      sent,
    ]);
    await expectCounted(['transport']);
  });

  test('Flow-IDs are found at the bottom of the deepest readable stack', async () => {
    await transit(counted('transit'));
    const segments = Array.from({ length: 16 }, (_, at) => mpls(100 + at));
    const rest = [segments, flowId(IDS.transport), mpls(VPN), flowId(IDS.service), sent];
    await bench.forwards(WEST, [mpls(LSP), ...rest], EAST, [mpls(NEXT_LSP, { ttl: 63 }), ...rest]);
    await expectCounted(['transport', 'service']);
  });

  test.each([
    ['15', [mpls(LSP), mpls(15)]],
    ['18 under 15', [mpls(LSP), mpls(15), mpls(18)]],
    ['15, on top', [mpls(15)]],
    ['18 under 15, deep down', [LSP, 30, 31, 32, 33, 34, 15, 18].map((label) => mpls(label))],
    ['15 under a Flow-ID', [mpls(LSP), ...flowId(IDS.transport), mpls(15)]],
  ])('bottom of stack on %s is discarded (§3)', async (_, labels) => {
    await transit(counted('transit'));
    await bench.drops(WEST, [labels, sent], 'bad-extension-label');
    await expectCounted([]);
  });

  test('a Flow-ID is never the top of the stack (§3)', async () => {
    await transit(counted('transit'));
    await bench.drops(WEST, [flowId(LSP), sent], 'unknown-label');
  });

  test.each([16, 17, 18])('%i is an ordinary label, on top or below', async (label) => {
    await bench.install({
      labels: [{ label, kind: 'switch', nextHops: [{ interface: EAST, label: 18 }] }],
      flowIds: counted('transit'),
    });
    const rest = [mpls(label), mpls(IDS.transport), sent];
    await bench.forwards(WEST, [mpls(label), ...rest], EAST, [mpls(18, { ttl: 63 }), ...rest]);
    await expectCounted([]);
  });

  test('another extended special-purpose label is passed on, and is no Flow-ID', async () => {
    await transit(counted('transit'));
    const rest = [mpls(15), mpls(16), mpls(IDS.transport), sent];
    await bench.forwards(WEST, [mpls(LSP), ...rest], EAST, [mpls(NEXT_LSP, { ttl: 63 }), ...rest]);
    await expectCounted([]);
  });
});
