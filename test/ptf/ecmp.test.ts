import { expect, test } from 'vitest';
import type { Classifier } from '../../control/model/forwarding.ts';
import {
  entropy,
  ethernet,
  flowId,
  ipv4,
  ipv6,
  ipv6Extension,
  ipv6Fragment,
  type Layer,
  mpls,
  packet,
  payload,
  udp,
} from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, datagram6, EAST, HOST, into, NORTH, routesTo, useBench, WEST } from './bench.ts';

const FLOWS = 48;
const share = (ports: number[], port: number) => ports.filter((one) => one === port).length / ports.length;

describeOnSwitches('ECMP', (kind) => {
  const bench = useBench(kind);
  const install = (hashSeed = 1, classifiers: Classifier[] = [], ports = [EAST, NORTH]) =>
    bench.install({
      hashSeed,
      classifiers,
      routes: routesTo({ path: 1 }),
      paths: [{ id: 1, segmentLists: ports.map((port) => ({ interface: port, labels: [100] })) }],
      labels: [
        { label: 100, kind: 'switch', nextHops: ports.map((port) => ({ interface: port, label: 200 })) },
      ],
    });

  /** The port by which each flow leaves. Its number is its packet's last octet. */
  const portsOf = async (from: number, layers: (flow: number) => (Layer | Layer[])[]) => {
    for (let flow = 0; flow < FLOWS; flow++) {
      bench.tester.send(from, packet(into(from), ...layers(flow), payload(Buffer.of(flow))));
    }
    const arrivals = await bench.tester.receiveAll();
    expect(arrivals).toHaveLength(FLOWS);
    return arrivals.sort((a, b) => (a.frame.at(-1) ?? 0) - (b.frame.at(-1) ?? 0)).map(({ port }) => port);
  };
  const plain = (flow: number) => [datagram({ srcPort: 1000 + flow })];

  test('flows of both IP versions spread, by weight', async () => {
    await install();
    for (const make of [datagram, datagram6]) {
      const ports = await portsOf(HOST, (flow) => [make({ srcPort: 1000 + flow })]);
      expect(Math.abs(share(ports, EAST) - 0.5)).toBeLessThan(0.2);
    }
    await install(1, [], [EAST, EAST, EAST, NORTH]);
    expect(Math.abs(share(await portsOf(HOST, plain), EAST) - 0.75)).toBeLessThan(0.2);
  });

  test('the ingress keeps a flow on its list through every colour change', async () => {
    await install();
    const unmarked = await portsOf(HOST, plain);
    const marking: Classifier['marking'] = {
      kind: 'sfl',
      schedule: 0,
      loss: { labels: [30, 31], point: 0 },
      delay: { labels: [32, 33], point: 1 },
    };
    await install(1, [{ layer: 'transport', path: 1, match: {}, priority: 1, marking }]);
    for (const state of [{}, { colour: 1 }, { delayBatch: 1 }] as const) {
      await bench.setColour(state);
      expect(await portsOf(HOST, plain)).toEqual(unmarked);
    }
  });

  test('a transit node ignores colours, D bits and SFLs', async () => {
    await install();
    const unmarked = await portsOf(WEST, (flow) => [mpls(100), ...plain(flow)]);
    expect(new Set(unmarked).size).toBe(2);
    for (const marks of [flowId(70_000), flowId(70_000, { l: 1, d: 1 }), [mpls(3000)], [mpls(3001)]]) {
      expect(await portsOf(WEST, (flow) => [mpls(100), marks, ...plain(flow)])).toEqual(unmarked);
    }
  });

  test('an entropy label alone decides, at any depth', async () => {
    await install();
    const ports = await portsOf(WEST, (flow) => [mpls(100), entropy(1000 + flow), datagram()]);
    expect(new Set(ports).size).toBe(2);
    const segments = Array.from({ length: 9 }, (_, at) => mpls(500 + at));
    expect(
      await portsOf(WEST, (flow) => [mpls(100), segments, entropy(1000 + flow), ...plain(flow)]),
    ).toEqual(ports);
  });

  test("a datagram's fragments stay together", async () => {
    await install();
    const addresses = (flow: number) => ({ src: `10.0.1.${flow}`, dst: '10.0.2.2', protocol: 17 });
    const first = await portsOf(HOST, (flow) => [
      ipv4({ ...addresses(flow), moreFragments: true }),
      udp({ srcPort: flow, dstPort: 9 }),
    ]);
    expect(
      await portsOf(HOST, (flow) => [ipv4({ ...addresses(flow), fragmentOffset: 1 }), payload(8)]),
    ).toEqual(first);
  });

  test('so do IPv6 fragments, though the later ones do not name the protocol', async () => {
    await install();
    const header = (flow: number) => ipv6({ src: `2001:db8:1::${flow}`, dst: '2001:db8:2::2' });
    const upper = [ipv6Extension(60), udp({ srcPort: 1, dstPort: 9 })];
    const fragment = (offset: number) =>
      portsOf(HOST, (flow) => [header(flow), ipv6Fragment({ offset, more: true }), upper]);
    expect(await fragment(1)).toEqual(await fragment(0));
  });

  test.each(['45:00:00:14:00:01', '60:00:00:00:00:08'])(
    'a pseudowire without a control word keeps to one branch, though its frames go to %s',
    async (dst) => {
      await install();
      const inner = ethernet({ src: '08:00:00:00:01:11', dst });
      const ports = await portsOf(WEST, (flow) => [
        mpls(100),
        mpls(2000),
        inner,
        datagram({ ttl: flow, dscp: flow }),
      ]);
      expect(new Set(ports).size).toBe(1);
    },
  );

  test("what one node sends one way, the next node's seed spreads again", async () => {
    await install(1);
    const first = await portsOf(HOST, plain);
    await install(2);
    const second = (await portsOf(HOST, plain)).filter((_, flow) => first[flow] === EAST);
    expect(Math.abs(share(second, EAST) - 0.5)).toBeLessThan(0.3);
  });
});
