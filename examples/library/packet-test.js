// A packet test of one node: pe1 must push the path's label and the voice flow's Flow-ID, and count the packet.
import assert from 'node:assert/strict';
import { flowId, ipv4, mpls, packet, payload, startNode, udp } from 'mpls-pm/ptf';

const yaml = `
version: 1
nodes: { pe1: { address: 192.0.2.1 }, pe2: { address: 192.0.2.2 } }
hosts: { h1: { at: "pe1:1", address: 10.0.1.1/24 }, h2: { at: "pe2:1", address: 10.0.2.2/24 } }
links: [{ between: ["pe1:2", "pe2:2"] }]
paths: { east: { via: [pe1, pe2], labels: [100], to: 10.0.2.0/24 } }
flows: { voice: { path: east, match: { protocol: udp, dstPort: 5004 }, flowId: 7000, hopByHop: true } }
`;
const voice = (ttl) => [
  ipv4({ src: '10.0.1.1', dst: '10.0.2.2', ttl }),
  udp({ srcPort: 9, dstPort: 5004 }),
  payload(72),
];

// Add `switch: 'bmv2'` to run the same test on simple_switch_grpc.
const pe1 = await startNode({ network: { yaml }, node: 'pe1' });
try {
  await pe1.turn({ colour: 1 });
  pe1.tester.send(1, packet(pe1.into(1), voice(64)));
  const stack = [mpls(100, { ttl: 63 }), ...flowId(7000, { l: 1, ttl: 63 })];
  await pe1.tester.verifyPacket(2, packet(pe1.outOf(2), stack, voice(63)));
  await pe1.tester.verifyNoOtherPackets();
  assert.deepEqual(await pe1.counts('voice'), { packets: 1, octets: 100 });
  console.log('pe1 marks and counts the voice flow');
} finally {
  await pe1.stop();
}
