import { expect, test } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import type { Forwarding } from '../../control/model/forwarding.ts';
import { openPipeline } from '../../control/targets/pipeline/open.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { flowId, mpls } from '../../lab/ptf/index.ts';
import { startSwitchUnderTest } from '../../lab/ptf/switch-under-test.ts';
import {
  datagram,
  datagram6,
  EAST,
  face,
  forwardingWith,
  HOST,
  routesTo,
  useBench,
  WEST,
} from '../ptf/bench.ts';
import { describeOnSwitches } from '../support/switches.ts';

const NOTHING = { inserted: 0, modified: 0, deleted: 0 };

const network = (label: number, id: number, boundsNs = [1000n, 5000n]): Partial<Forwarding> => ({
  interfaces: [
    face(HOST, { gateways: ['10.0.1.254', '2001:db8:1::fe'] }),
    face(WEST, { id: 9, vlans: [5, 6] }),
  ],
  routes: [...routesTo({ path: 1 }), { vrf: 3, prefix: '0.0.0.0/0', to: { interface: HOST } }],
  paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [label] }] }],
  labels: [{ label: 50, kind: 'switch', nextHops: [{ interface: EAST, label: 51 }] }],
  flowIds: [{ flowId: 900, point: 1, role: 'transit', layer: 'transport' }],
  buckets: [{ point: 1, boundsNs }],
  classifiers: [
    {
      layer: 'transport',
      path: 1,
      match: {
        src: '10.0.0.0/15',
        dscp: 0,
        srcPort: { from: 0, to: 65_535 },
        dstPort: { from: 0, to: 5004 },
      },
      priority: 1,
      marking: { kind: 'flow-id', flowId: id, hopByHop: true, point: 0, schedule: 0 },
    },
  ],
});

describeOnSwitches('installing a plan', (kind) => {
  const bench = useBench(kind);
  const install = (given: Partial<Forwarding>, upTo?: 'prepare' | 'commit') =>
    bench.pipeline.install(forwardingWith(given), { upTo });
  const pushes = (label: number, id: number) =>
    bench.forwards(HOST, datagram(), EAST, [
      mpls(label, { ttl: 63 }),
      flowId(id, { ttl: 63 }),
      datagram({ ttl: 63 }),
    ]);
  const firstBound = async () =>
    Number((await bench.device.client.readTable('transport.buckets'))[0]?.params?.b0);

  test('a new controller reads the tables and colours back, and writes nothing', async () => {
    await bench.install(network(100, 700));
    await bench.setColour({ colour: 1, delayBatch: 0 });
    const { client } = bench.device;
    const next = await openPipeline({ client, target: v1modelTarget(), clock: systemClock, log: silentLog });
    expect(next.colours()).toEqual([{ schedule: 0, colour: 1, armed: false, delayBatch: 0 }]);
    expect(await next.install(forwardingWith(network(100, 700)))).toEqual(NOTHING);
    next.close();
  });

  test('a change writes only its own entries, and a flow starts only at the commit', async () => {
    await bench.install(network(100, 700));
    expect(await install(network(101, 701), 'prepare')).toEqual({ ...NOTHING, modified: 1 });
    await pushes(101, 700);
    expect(await install(network(101, 701), 'commit')).toEqual({ ...NOTHING, modified: 1 });
    await pushes(101, 701);
  });

  test('what is no longer wanted works until the last stage', async () => {
    await bench.install(network(100, 700));
    await install({}, 'commit');
    await bench.forwards(HOST, datagram6(), EAST, [mpls(100, { ttl: 63 }), datagram6({ ttl: 63 })]);
    await install({ schedules: [] });
    await bench.drops(HOST, datagram6(), 'no-route');
    expect(bench.pipeline.colours()).toEqual([]);
  });

  test('a value that does not fit is refused before anything is written', async () => {
    await bench.install(network(100, 700));
    await expect(install(network(101, 2 ** 20))).rejects.toThrow('flow_id');
    await expect(install(network(101, 700, Array(13).fill(1n)))).rejects.toThrow('13 bucket bounds');
    await pushes(100, 700);
  });

  test("a query's bucket bounds last until the plan changes that point's", async () => {
    await bench.install(network(100, 700));
    await bench.pipeline.setBuckets(1, [7000n]);
    await install(network(101, 700));
    expect(await firstBound()).toBe(7);
    await install(network(101, 700, [2000n]));
    expect(await firstBound()).toBe(2);
    await expect(bench.pipeline.setBuckets(5, [1n])).rejects.toThrow('point 5 counts no arriving flow');
  });

  test('a switch without a CPU port is told from one that is gone', async () => {
    await expect(startSwitchUnderTest({ kind, cpuPort: null })).rejects.toThrow(
      'start it with "--cpu-port 510"',
    );
  });
});
