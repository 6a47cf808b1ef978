import { describe, expect, test } from 'vitest';
import {
  ach,
  controlWord,
  ethernet,
  flowId,
  type Layer,
  mpls,
  packet,
  payload,
  vlan,
} from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram, EAST, face, HOST, into, NONE, outOf, useBench, WEST } from './bench.ts';

const [LSP, PW, SFL, FLOW_ID] = [100, 2000, 3000, 70_000];
const src = '08:00:00:00:01:11';
const to = (dst: string): Layer[] => [ethernet({ src, dst }), ...datagram()];

const FRAMES: [string, Layer[]][] = [
  ['a MAC address that looks like a control word', to('00:00:00:00:00:01')],
  ['one that looks like an ACH', to('10:00:00:0a:00:01')],
  ['one that looks like IPv4', to('45:00:00:14:00:01')],
  ['one that looks like IPv4 with options', to('4f:00:00:40:00:01')],
  ['one that looks like IPv6', to('60:00:00:00:00:08')],
  ['VLAN tags', [ethernet({ src, dst: src }), vlan(5), vlan(6), ...datagram()]],
  [
    'labels of its own',
    [ethernet({ src, dst: src }), mpls(LSP), ...flowId(FLOW_ID), mpls(13), ach(0xa), payload(52)],
  ],
  ['a broken stack', [ethernet({ src, dst: src }), mpls(LSP), mpls(15), payload(46)]],
  ['no IP at all', [ethernet({ src, dst: src, type: 0x88cc }), payload(46)]],
];

describeOnSwitches('Ethernet pseudowires', (kind) => {
  const bench = useBench(kind);

  describe.each([false, true])('with control word: %s', (hasWord) => {
    const word = hasWord ? [controlWord()] : [];
    const install = () =>
      bench.install({
        interfaces: [face(HOST, { pseudowire: { path: 1, label: PW, controlWord: hasWord } })],
        paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [LSP] }] }],
        classifiers: [
          {
            layer: 'service',
            path: 1,
            serviceLabel: PW,
            match: {},
            priority: 1,
            marking: { kind: 'flow-id', flowId: FLOW_ID, hopByHop: true, point: 0, schedule: 0 },
          },
        ],
        labels: [
          { label: LSP, kind: 'switch', nextHops: [{ interface: EAST, label: 200 }] },
          { label: 200, kind: 'end' },
          { label: PW, kind: 'pseudowire', interface: HOST, controlWord: hasWord },
          { label: SFL, kind: 'pseudowire', interface: HOST, controlWord: hasWord, cell: 4 },
        ],
        flowIds: [{ flowId: FLOW_ID, point: 1, role: 'egress', layer: 'service' }],
      });

    test.each(FRAMES)(
      'a frame with %s crosses unchanged, and each node counts the same',
      async (_, inner) => {
        await install();
        const frame = packet(inner);
        const one = [1, frame.bytes.length + 4 * word.length];
        const labelled = (lsp: number, ttl: number) => [
          mpls(lsp, { ttl }),
          mpls(PW, { ttl: 255 }),
          ...flowId(FLOW_ID, { ttl: 255 }),
          ...word,
          payload(frame.bytes),
        ];

        bench.tester.send(HOST, frame);
        await bench.tester.verifyPacket(EAST, packet(outOf(EAST), labelled(LSP, 255)));
        expect(await bench.gained(0, 2)).toEqual([one, NONE]);
        await bench.forwards(WEST, labelled(LSP, 255), EAST, labelled(200, 254));
        expect(await bench.gained(2)).toEqual([one]);
        bench.tester.send(WEST, packet(into(WEST), labelled(200, 254)));
        await bench.tester.verifyPacket(HOST, frame);
        expect(await bench.gained(2)).toEqual([one]);
      },
    );

    test('what is shorter than an Ethernet header is not delivered', async () => {
      await install();
      for (const octets of [0, 13]) await bench.drops(WEST, [mpls(PW), word, payload(octets)], 'bad-payload');
    });

    test('an SFL stands in for the pseudowire label', async () => {
      await install();
      bench.tester.send(WEST, packet(into(WEST), mpls(SFL), word, to(src)));
      await bench.tester.verifyPacket(HOST, packet(to(src)));
      expect(await bench.gained(4)).toEqual([[1, 114 + 4 * word.length]]);
    });
  });

  test('a control word gives the length of a short frame, and must be there if agreed', async () => {
    await bench.install({
      interfaces: [face(HOST, { pseudowire: { path: 1, label: PW, controlWord: true } })],
      paths: [{ id: 1, segmentLists: [{ interface: EAST, labels: [] }] }],
      labels: [{ label: PW, kind: 'pseudowire', interface: HOST, controlWord: true }],
    });
    const short = [ethernet({ src, dst: src, type: 0x88cc }), payload(28)];
    bench.tester.send(HOST, packet(short));
    await bench.tester.verifyPacket(
      EAST,
      packet(outOf(EAST), mpls(PW, { ttl: 255 }), controlWord({ length: 46 }), short),
    );
    await bench.drops(WEST, [mpls(PW), datagram()], 'bad-payload');
  });
});
