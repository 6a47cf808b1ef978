import { expect, test } from 'vitest';
import { flowId, mpls } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, face, HOST, NONE, NORTH, routesTo, useBench, WEST } from './bench.ts';

const FLOW_ID = 70_000;
const filler = (count: number) => Array.from({ length: count }, (_, at) => mpls(500 + at));

describeOnSwitches('domain boundaries (RFC 9714 §8)', (kind) => {
  const bench = useBench(kind);
  const install = () =>
    bench.install({
      interfaces: [face(NORTH, { boundary: true })],
      labels: [
        { label: 100, kind: 'switch', nextHops: [{ interface: EAST, label: 200 }] },
        { label: 101, kind: 'switch', nextHops: [{ interface: NORTH, label: 201 }] },
        { label: 102, kind: 'switch', nextHops: [{ interface: NORTH, label: 'pop' }] },
      ],
      routes: routesTo({ path: 1 }),
      paths: [{ id: 1, segmentLists: [{ interface: NORTH, labels: [300] }] }],
      classifiers: [
        {
          layer: 'transport',
          path: 1,
          match: {},
          priority: 1,
          marking: { kind: 'flow-id', flowId: 80_000, hopByHop: true, point: 1, schedule: 0 },
        },
      ],
      flowIds: [{ flowId: FLOW_ID, point: 0, role: 'transit', layer: 'transport' }],
    });

  test.each([0, 2, 12])('a Flow-ID under %i more labels neither enters nor leaves', async (depth) => {
    await install();
    const rest = [filler(depth), flowId(FLOW_ID), datagram()];
    await bench.drops(NORTH, [mpls(100), ...rest], 'flow-id-at-boundary');
    await bench.drops(HOST, [mpls(100), ...rest], 'flow-id-at-boundary');
    expect(await bench.gained(0)).toEqual([NONE]);
    await bench.drops(WEST, [mpls(101), ...rest], 'flow-id-at-boundary');
  });

  test('a stack too deep to search does not cross', async () => {
    await install();
    await bench.drops(NORTH, [mpls(100), filler(40), datagram()], 'stack-too-deep');
    await bench.drops(WEST, [mpls(101), filler(40), datagram()], 'stack-too-deep');
  });

  test('a Flow-ID is not pushed across, and the packet is not counted as sent', async () => {
    await install();
    await bench.drops(HOST, datagram(), 'flow-id-at-boundary');
    expect(await bench.gained(2)).toEqual([NONE]);
  });

  test('other labels cross, as does a packet whose Flow-ID is popped here', async () => {
    await install();
    await bench.forwards(NORTH, [mpls(100), mpls(18), datagram()], EAST, [
      mpls(200, { ttl: 63 }),
      mpls(18),
      datagram(),
    ]);
    await bench.forwards(WEST, [mpls(102), flowId(FLOW_ID), mpls(300), datagram()], NORTH, [
      mpls(300, { ttl: 63 }),
      datagram(),
    ]);
  });
});
