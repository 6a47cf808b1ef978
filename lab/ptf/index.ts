/** A small vocabulary for packet tests, after PTF: build a packet, send it, verify what comes out. */
export * from './layers.ts';
export { type NodeOptions, type NodeUnderTest, startNode } from './node.ts';
export { describeDifference, ignoring, type Layer, type Packet, packet } from './packet.ts';
export { type Arrival, PacketTester, type Ports, type Sentinel, type TesterOptions } from './tester.ts';
