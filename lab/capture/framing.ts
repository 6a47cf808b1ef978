/** Finds the IP packet under the framing of a link. Each function gives its offset, or null. */
export type FindIp = (frame: Buffer, at: number) => number | null;

export const ETHER_TYPE = {
  ipv4: 0x0800,
  ipv6: 0x86dd,
  vlan: 0x8100,
  outerVlan: 0x88a8,
  earlyOuterVlan: 0x9100,
  mpls: 0x8847,
  mplsMulticast: 0x8848,
  pppoe: 0x8864,
} as const;

export const ETHERNET_OCTETS = 14;
export const IPV4_HEADER_OCTETS = 20;
export const IPV6_HEADER_OCTETS = 40;
export const LINK_TYPE_ETHERNET = 1;

const GAL = 13;
const VLAN_TYPES: number[] = [ETHER_TYPE.vlan, ETHER_TYPE.outerVlan, ETHER_TYPE.earlyOuterVlan];
/** Pseudowires may nest, but a hostile file must not exhaust the stack. */
const DEEPEST_OFFSET = 512;

export const ipVersion = (frame: Buffer, at: number): number => (frame[at] ?? 0) >> 4;

const rawIp: FindIp = (frame, at) => {
  const version = ipVersion(frame, at);
  if (version === 6) return at + IPV6_HEADER_OCTETS <= frame.length ? at : null;
  if (version !== 4 || at + IPV4_HEADER_OCTETS > frame.length) return null;
  return (frame.readUInt8(at) & 0xf) * 4 >= IPV4_HEADER_OCTETS ? at : null;
};

/** The offset just under a label stack, or null for a stack that is cut or ends in the GAL. */
export function underLabels(frame: Buffer, top: number): number | null {
  for (let at = top; at + 4 <= frame.length; at += 4) {
    const entry = frame.readUInt32BE(at);
    if (entry & 0x100) return entry >>> 12 === GAL ? null : at + 4;
  }
  return null;
}

/**
 * Where IP could start in what a label stack carries, likeliest first. Nothing on the wire says which:
 * it is IP, or a pseudowire's frame with or without a control word (RFC 4385 §2).
 */
export function payloadCandidates(frame: Buffer, at: number): number[] {
  const afterControlWord = ipVersion(frame, at) === 0 ? ethernet(frame, at + 4) : null;
  return [rawIp(frame, at), afterControlWord, ethernet(frame, at)].filter((offset) => offset !== null);
}

const mpls: FindIp = (frame, top) => {
  const at = underLabels(frame, top);
  if (at === null || at > DEEPEST_OFFSET) return null;
  const afterControlWord = (): number | null => (ipVersion(frame, at) === 0 ? ethernet(frame, at + 4) : null);
  return rawIp(frame, at) ?? afterControlWord() ?? ethernet(frame, at);
};

const ppp: FindIp = (frame, start) => {
  const at = frame[start] === 0xff && frame[start + 1] === 0x03 ? start + 2 : start;
  if (at + 2 > frame.length) return null;
  // An odd first octet is a compressed protocol field (RFC 1661 §6.5).
  const octets = frame.readUInt8(at) & 1 ? 1 : 2;
  const protocol = frame.readUIntBE(at, octets);
  if (protocol === 0x21 || protocol === 0x57) return rawIp(frame, at + octets);
  return protocol === 0x281 || protocol === 0x283 ? mpls(frame, at + octets) : null;
};

function byEtherType(frame: Buffer, typeAt: number, payloadAt: number): number | null {
  if (payloadAt > frame.length) return null;
  let type = frame.readUInt16BE(typeAt);
  let at = payloadAt;
  for (; VLAN_TYPES.includes(type) && at + 4 <= frame.length; at += 4) type = frame.readUInt16BE(at + 2);
  if (type === ETHER_TYPE.ipv4 || type === ETHER_TYPE.ipv6) return rawIp(frame, at);
  if (type === ETHER_TYPE.mpls || type === ETHER_TYPE.mplsMulticast) return mpls(frame, at);
  return type === ETHER_TYPE.pppoe ? ppp(frame, at + 6) : null;
}

export const ethernet: FindIp = (frame, at) => byEtherType(frame, at + 12, at + ETHERNET_OCTETS);

const loopback: FindIp = (frame, at) => rawIp(frame, at + 4);
const ciscoHdlc: FindIp = (frame, at) => byEtherType(frame, at + 2, at + 4);

/** By the LINKTYPE numbers of pcap files. */
export const LINK_TYPES: ReadonlyMap<number, FindIp> = new Map<number, FindIp>([
  [0, loopback],
  [LINK_TYPE_ETHERNET, ethernet],
  [9, ppp],
  [12, rawIp],
  [14, rawIp],
  [50, (frame, at) => (frame[at] === 0xff ? ppp : ciscoHdlc)(frame, at)],
  [101, rawIp],
  [104, ciscoHdlc],
  [108, loopback],
  [113, (frame, at) => byEtherType(frame, at + 14, at + 16)], // Linux cooked
  [204, (frame, at) => ppp(frame, at + 1)], // PPP after a direction octet
  [219, mpls],
  [228, rawIp],
  [229, rawIp],
  [276, (frame, at) => byEtherType(frame, at, at + 20)], // Linux cooked, version 2
]);
