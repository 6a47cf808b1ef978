import { expect, onTestFinished, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { mpls, packet, startNode } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { datagram } from './bench.ts';

const yaml = `
version: 1
nodes: { pe1: { address: 192.0.2.1 }, pe2: { address: 192.0.2.2 } }
hosts: { h1: { at: "pe1:1", address: 10.0.1.1/24 }, h2: { at: "pe2:1", address: 10.0.2.2/24 } }
links: [{ between: ["pe1:2", "pe2:2"] }]
paths:
  east: { via: [pe1, pe2], labels: [100], to: 10.0.2.0/24, reverse: west }
  west: { via: [pe2, pe1], to: 10.0.1.0/24, reverse: east }
flows: { video: { path: east, marking: sfl, sfl: { labels: [801, 802, 803, 804] } } }
`;

describeOnSwitches('a node of a network file', (kind) => {
  test('forwards, changes colour and counts as planned, and says how a test went wrong', async () => {
    const node = await startNode({ network: { yaml }, node: 'pe1', switch: kind });
    onTestFinished(() => node.stop());
    const send = () => node.tester.send(1, packet(node.into(1), datagram()));
    const marked = (sfl: number) =>
      packet(node.outOf(2), mpls(100, { ttl: 63 }), mpls(sfl, { ttl: 63 }), datagram({ ttl: 63 }));

    send();
    await node.turn({ delayBatch: 1 });
    send();
    await node.tester.verifyPacket(2, marked(801));
    await expect(node.tester.verifyNoOtherPackets()).rejects.toThrow('expected no more packets, but port 2');
    await expect(node.tester.verifyPacket(2, marked(801))).rejects.toThrow(
      'mpls[1].label: expected 801, got 804',
    );
    await expect(node.tester.verifyPacket(2, marked(801))).rejects.toThrow('no packet left port 2');
    expect(await node.counts('video')).toEqual({ packets: 2, octets: 200 });

    node.tester.send(1, packet(node.into(1), datagram({ ttl: 1 })));
    expect(await node.newDrops()).toEqual({ 'ttl-expired': 1 });
    await expect(node.counts('voice')).rejects.toThrow('pe1 does not count "voice"; it counts video');
    expect(() => node.into(7)).toThrow('pe1 has no port 7');
  });
});

test('a node that cannot be started is refused with the reason', async () => {
  const file = packageFile('examples', 'starter.yaml');
  await expect(startNode({ network: { file }, node: 'nowhere' })).rejects.toThrow('no node "nowhere"');
  const crowded = { yaml: yaml.replace('pe1:1', 'pe1:509') };
  await expect(startNode({ network: crowded, node: 'pe1' })).rejects.toThrow('move what is on port 509');
});
