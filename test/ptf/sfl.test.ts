import { expect, test } from 'vitest';
import type { Classifier, LabelEntry, Layer } from '../../control/model/forwarding.ts';
import { mpls } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, HOST, NONE, ONE, routesTo, useBench, WEST } from './bench.ts';

const [LSP, NEXT_LSP, VPN] = [1000, 1001, 2000];
const [A, B, C, D] = [3000, 3001, 3002, 3003];
const VRF = 7;

interface Figure {
  name: string;
  layer: Layer;
  inVpn: boolean;
  /** What lies under the LSP label. */
  under: (sfl: number) => number[];
}

const FIGURES: Figure[] = [
  { name: '§4.1, in place of the application label', layer: 'service', inVpn: true, under: (sfl) => [sfl] },
  { name: '§4.2, under a single label', layer: 'transport', inVpn: false, under: (sfl) => [sfl] },
  { name: '§4.3, above the application label', layer: 'transport', inVpn: true, under: (sfl) => [sfl, VPN] },
];

describeOnSwitches('RFC 8957 synonymous flow labels', (kind) => {
  const bench = useBench(kind);
  const sent = datagram({ ttl: 63 });
  const at63 = (labels: number[]) => labels.map((label) => mpls(label, { ttl: 63 }));

  const ingress = ({ layer, inVpn }: Figure, withDelay = true) => {
    const service = inVpn ? { serviceLabel: VPN } : {};
    const marking: Classifier['marking'] = {
      kind: 'sfl',
      schedule: 0,
      loss: { labels: [A, B], point: 0 },
      ...(withDelay && { delay: { labels: [C, D], point: 1 } }),
    };
    return bench.install({
      routes: routesTo({ path: 1, ...service }),
      paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [LSP] }] }],
      classifiers: [
        { layer, path: 1, ...service, match: { dstPort: { from: 5004, to: 5004 } }, priority: 1, marking },
      ],
    });
  };

  const egress = ({ layer, inVpn }: Figure) => {
    const vrf = layer === 'service' ? VRF : 0;
    const sfls = [A, B, C, D].map((label, cell): LabelEntry => ({ label, kind: 'end', vrf, cell }));
    return bench.install({
      labels: [{ label: LSP, kind: 'end' }, { label: VPN, kind: 'end', vrf: VRF }, ...sfls],
      routes: routesTo({ interface: HOST }, inVpn ? VRF : 0),
    });
  };

  test.each(FIGURES)('$name: the ingress pushes each batch its label', async (figure) => {
    await ingress(figure);
    const states = [{}, { colour: 1 }, { delayBatch: 0 }, { colour: 1, delayBatch: 1 }] as const;
    for (const [cell, state] of states.entries()) {
      await bench.setColour(state);
      await bench.forwards(HOST, datagram(), EAST, [at63([LSP, ...figure.under(A + cell)]), sent]);
      expect(await bench.gained(0, 1, 2, 3)).toEqual([0, 1, 2, 3].map((one) => (one === cell ? ONE : NONE)));
    }
  });

  test.each(FIGURES)('$name: other traffic keeps the normal stack', async (figure) => {
    await ingress(figure);
    const normal = at63(figure.inVpn ? [LSP, VPN] : [LSP]);
    await bench.forwards(HOST, datagram({ dstPort: 53 }), EAST, [normal, datagram({ dstPort: 53, ttl: 63 })]);
    expect(await bench.gained(0)).toEqual([NONE]);
  });

  test.each(FIGURES)('$name: a transit node swaps or pops the LSP label alone', async ({ under }) => {
    const via = (label: number | 'pop') =>
      bench.install({ labels: [{ label: LSP, kind: 'switch', nextHops: [{ interface: EAST, label }] }] });
    const arriving = [at63([LSP, ...under(A)]), sent];
    await via(NEXT_LSP);
    await bench.forwards(WEST, arriving, EAST, [mpls(NEXT_LSP, { ttl: 62 }), at63(under(A)), sent]);
    await via('pop');
    await bench.forwards(WEST, arriving, EAST, [mpls(A, { ttl: 62 }), at63(under(A).slice(1)), sent]);
    expect(await bench.gained(0)).toEqual([NONE]);
  });

  test.each(FIGURES)(
    '$name: the egress counts and delivers, with or without the LSP label',
    async (figure) => {
      await egress(figure);
      await bench.forwards(WEST, [at63([LSP, ...figure.under(B)]), sent], HOST, datagram({ ttl: 62 }));
      await bench.forwards(WEST, [at63(figure.under(C)), sent], HOST, datagram({ ttl: 62 }));
      expect(await bench.gained(0, 1, 2, 3)).toEqual([NONE, ONE, ONE, NONE]);
    },
  );

  test("in an armed delay batch the block's first packet takes the loss SFL, and no other does", async () => {
    await ingress(FIGURES[1] as Figure);
    for (const colour of [0, 1] as const) {
      await bench.setColour({ colour, delayBatch: colour, armed: true });
      for (const sfl of [A, C, C])
        await bench.forwards(HOST, datagram(), EAST, [at63([LSP, sfl + colour]), sent]);
    }
    expect((await bench.gained(0, 1, 2, 3)).map(([packets]) => packets)).toEqual([1, 1, 2, 2]);
  });

  test('a flow without delay labels stays in its loss batch', async () => {
    await ingress(FIGURES[1] as Figure, false);
    await bench.setColour({ colour: 1, delayBatch: 0 });
    await bench.forwards(HOST, datagram(), EAST, [at63([LSP, B]), sent]);
    expect(await bench.gained(0, 1, 2)).toEqual([NONE, ONE, NONE]);
  });
});
