import { SECOND_NS } from '../../control/base/clock.ts';
import type { Host } from '../../control/config/network.ts';
import { ETHER_TYPE, ipVersion } from '../capture/framing.ts';
import type { Capture } from '../capture/read.ts';
import type { Random } from '../random.ts';
import { type Header, readHeader, refreshPacket, writePacket } from './ip.ts';
import type { Departure } from './source.ts';

/** Makes a zeroed frame with room for an IP packet, and gives that room too. */
export type Framer = (version: number, octets: number) => { frame: Buffer; packet: Buffer };

export function framer(sender: Host, dstMac: string): Framer {
  const addresses = Buffer.from(`${dstMac}${sender.mac}`.replaceAll(':', ''), 'hex');
  const tags = Buffer.alloc(4 * sender.vlans.length);
  sender.vlans.forEach((vlan, index) => {
    tags.writeUInt16BE(index < sender.vlans.length - 1 ? ETHER_TYPE.outerVlan : ETHER_TYPE.vlan, 4 * index);
    tags.writeUInt16BE(vlan, 4 * index + 2);
  });
  const lead = Buffer.concat([addresses, tags]);
  return (version, octets) => {
    const frame = Buffer.allocUnsafe(lead.length + 2 + octets).fill(0);
    frame.set(lead);
    frame.writeUInt16BE(version === 4 ? ETHER_TYPE.ipv4 : ETHER_TYPE.ipv6, lead.length);
    return { frame, packet: frame.subarray(lead.length + 2) };
  };
}

export interface Generation {
  /** With the first port of each range. */
  header: Header;
  srcPorts: number;
  dstPorts: number;
  octets: number;
  packetsPerSecond: number;
  burst: number;
  poisson: boolean;
}

/** Goes round every pair of ports, without end. */
export function* generate(generation: Generation, makeFrame: Framer, random: Random): Iterable<Departure> {
  const { header: first, srcPorts, dstPorts, octets, packetsPerSecond, burst, poisson } = generation;
  const meanGapNs = (burst * Number(SECOND_NS)) / packetsPerSecond;
  // A random phase keeps many generators from sending in step.
  let offsetNs = Math.floor(random() * Math.min(meanGapNs, Number(SECOND_NS)));
  for (let index = 0; ; index++) {
    const header = { ...first };
    if (header.dstPort !== null) header.dstPort += index % dstPorts;
    if (header.srcPort !== null) header.srcPort += Math.floor(index / dstPorts) % srcPorts;
    const { frame, packet } = makeFrame(header.src.length === 4 ? 4 : 6, octets);
    writePacket(packet, header);
    yield { offsetNs: BigInt(Math.round(offsetNs)), header, frame };
    if ((index + 1) % burst === 0) offsetNs += poisson ? -Math.log(1 - random()) * meanGapNs : meanGapNs;
  }
}

/** What the capture cut off a packet is sent as zeros. */
export function* replay(
  { packets }: Capture,
  makeFrame: Framer,
  { speed, repeat }: { speed: number; repeat: boolean },
): Iterable<Departure> {
  const lastNs = packets.at(-1)?.offsetNs ?? 0n;
  // Each repeat follows the last after the capture's mean gap.
  const repeatNs = lastNs > 0n ? lastNs + lastNs / BigInt(packets.length - 1) : SECOND_NS;
  for (let startNs = 0n; startNs === 0n || repeat; startNs += repeatNs) {
    for (const { offsetNs, bytes, octets } of packets) {
      const { frame, packet } = makeFrame(ipVersion(bytes, 0), octets);
      packet.set(bytes);
      refreshPacket(packet);
      const header = readHeader(packet);
      // The ledger keeps headers, which must not keep whole frames alive.
      header.src = Buffer.from(header.src);
      header.dst = Buffer.from(header.dst);
      yield { offsetNs: BigInt(Math.round(Number(startNs + offsetNs) / speed)), header, frame };
    }
  }
}
