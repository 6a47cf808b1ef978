import { hasPorts, TRANSPORT_OCTETS } from '../../control/config/ip-protocols.ts';
import { IPV4_HEADER_OCTETS, IPV6_HEADER_OCTETS, ipVersion } from '../capture/framing.ts';

export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17, icmpv6: 58 } as const;

const TTL = 64;
const IPV6_FRAGMENT = 44;
const IPV6_AUTHENTICATION = 51;
const IPV6_OPTION_HEADERS = [0, 43, 60];
const CHECKSUM_AT: Record<number, number> = { 1: 2, 6: 16, 17: 6, 58: 2 };

/** What a flow can match in a packet. Addresses are 4 or 16 octets. */
export interface Header {
  src: Buffer;
  dst: Buffer;
  protocol: number;
  /** Null without ports, as in ICMP, and in all but a first fragment. */
  srcPort: number | null;
  dstPort: number | null;
  dscp: number;
}

const ipHeaderOctets = ({ src }: Header): number =>
  src.length === 4 ? IPV4_HEADER_OCTETS : IPV6_HEADER_OCTETS;

export function headersOctets(header: Header): number {
  return ipHeaderOctets(header) + (TRANSPORT_OCTETS[header.protocol] ?? 0);
}

/** RFC 1071. */
function checksum(bytes: Buffer, from: number, to: number, initial = 0): number {
  let sum = initial;
  for (let at = from; at < to; at += 2) sum += (bytes.readUInt8(at) << 8) | (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}

function sealIpv4(packet: Buffer): void {
  packet.writeUInt16BE(packet.length, 2);
  packet.writeUInt16BE(0, 10);
  const headerOctets = Math.min((packet.readUInt8(0) & 0xf) * 4, packet.length & ~1);
  packet.writeUInt16BE(checksum(packet, 0, headerOctets), 10);
}

function writeTransport(packet: Buffer, header: Header, payload?: Uint8Array): void {
  const { protocol } = header;
  const at = ipHeaderOctets(header);
  const octets = packet.length - at;
  if (hasPorts(protocol)) {
    packet.writeUInt16BE(header.srcPort ?? 0, at);
    packet.writeUInt16BE(header.dstPort ?? 0, at + 2);
  }
  if (protocol === PROTOCOL.udp) packet.writeUInt16BE(octets, at + 4);
  // A header of five words, the ACK flag and a full window.
  if (protocol === PROTOCOL.tcp) packet.writeUInt32BE(0x5010_ffff, at + 12);
  // Echo requests.
  if (protocol === PROTOCOL.icmp) packet.writeUInt8(8, at);
  if (protocol === PROTOCOL.icmpv6) packet.writeUInt8(128, at);

  if (payload) packet.set(payload, headersOctets(header));

  const checksumAt = CHECKSUM_AT[protocol];
  if (checksumAt === undefined) return;
  // The addresses of the pseudo-header lie just before the transport header, and zeros add nothing.
  const end = headersOctets(header) + (payload?.length ?? 0);
  const sum =
    protocol === PROTOCOL.icmp
      ? checksum(packet, at, end)
      : checksum(packet, at - 2 * header.src.length, end, protocol + octets);
  packet.writeUInt16BE(sum || 0xffff, at + checksumAt);
}

/** Makes `packet`, which holds zeros, an IP packet of its own length. */
export function writePacket(packet: Buffer, header: Header, payload?: Uint8Array): void {
  if (header.src.length === 4) {
    packet.writeUInt16BE(0x4500 | (header.dscp << 2), 0);
    packet.writeUInt16BE(0x4000, 6); // Don't fragment
    packet.writeUInt16BE((TTL << 8) | header.protocol, 8);
    packet.set(header.src, 12);
    packet.set(header.dst, 16);
    sealIpv4(packet);
  } else {
    packet.writeUInt16BE(0x6000 | (header.dscp << 6), 0);
    packet.writeUInt16BE(packet.length - IPV6_HEADER_OCTETS, 4);
    packet.writeUInt16BE((header.protocol << 8) | TTL, 6);
    packet.set(header.src, 8);
    packet.set(header.dst, 24);
  }
  writeTransport(packet, header, payload);
}

/** Readies a recorded packet for another journey: a TTL that lasts, and a length and checksum that hold. */
export function refreshPacket(packet: Buffer): void {
  const version = ipVersion(packet, 0);
  const ttlAt = version === 4 ? 8 : 7;
  packet.writeUInt8(Math.max(packet.readUInt8(ttlAt), TTL), ttlAt);
  if (version === 4) sealIpv4(packet);
}

interface Transport {
  protocol: number;
  /** Null in a later fragment. */
  at: number | null;
}

function ipv4Transport(packet: Buffer): Transport {
  const later = (packet.readUInt16BE(6) & 0x1fff) !== 0;
  return { protocol: packet.readUInt8(9), at: later ? null : (packet.readUInt8(0) & 0xf) * 4 };
}

function ipv6Transport(packet: Buffer): Transport {
  let protocol = packet.readUInt8(6);
  let at = IPV6_HEADER_OCTETS;
  while (at + 8 <= packet.length) {
    const next = packet.readUInt8(at);
    if (protocol === IPV6_FRAGMENT && packet.readUInt16BE(at + 2) >= 8) return { protocol: next, at: null };
    if (protocol === IPV6_FRAGMENT) at += 8;
    else if (protocol === IPV6_AUTHENTICATION) at += (packet.readUInt8(at + 1) + 2) * 4;
    else if (IPV6_OPTION_HEADERS.includes(protocol)) at += (packet.readUInt8(at + 1) + 1) * 8;
    else break;
    protocol = next;
  }
  return { protocol, at };
}

/** `packet` holds at least a fixed IPv4 or IPv6 header. */
export function readHeader(packet: Buffer): Header {
  const ipv4 = ipVersion(packet, 0) === 4;
  const { protocol, at } = ipv4 ? ipv4Transport(packet) : ipv6Transport(packet);
  const ported = at !== null && hasPorts(protocol) && at + 4 <= packet.length;
  return {
    src: ipv4 ? packet.subarray(12, 16) : packet.subarray(8, 24),
    dst: ipv4 ? packet.subarray(16, 20) : packet.subarray(24, 40),
    protocol,
    srcPort: ported ? packet.readUInt16BE(at) : null,
    dstPort: ported ? packet.readUInt16BE(at + 2) : null,
    dscp: (packet.readUInt16BE(0) >> (ipv4 ? 2 : 6)) & 0x3f,
  };
}

/** The same for two packets exactly when their headers are. */
export function headerKey({ src, dst, protocol, srcPort, dstPort, dscp }: Header): string {
  return `${src.toString('latin1')}${dst.toString('latin1')} ${protocol} ${srcPort} ${dstPort} ${dscp}`;
}
