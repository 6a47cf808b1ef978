import ipaddr from 'ipaddr.js';
import { type Field, type Layer, packFields, type Surroundings, toInteger } from './packet.ts';

const macField = (name: string, mac: string): Field => [name, 48, BigInt(`0x${mac.replaceAll(':', '')}`)];
const addressBytes = (address: string): Buffer => Buffer.from(ipaddr.parse(address).toByteArray());
const bytesField = (name: string, bytes: Uint8Array): Field => [name, 8 * bytes.length, toInteger(bytes)];
const addressField = (name: string, address: string): Field => bytesField(name, addressBytes(address));

/** RFC 1071, over `fields` with their checksum zero and over `more`. */
function withChecksum(fields: Field[], ...more: Buffer[]): Field[] {
  const bytes = Buffer.concat([packFields(fields), ...more, Buffer.alloc(1)]);
  let sum = 0;
  for (let at = 0; at + 1 < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return fields.map((field) => (field[0] === 'checksum' ? ['checksum', 16, sum ^ 0xffff] : field));
}

/** A header whose checksum takes in the IP pseudo-header, if an IP header comes directly before. */
function upperLayer(name: string, protocol: number, header: (around: Surroundings) => Field[]): Layer {
  const fields = (around: Surroundings): Field[] => {
    const { previous, payload } = around;
    const own = header(around);
    if (!previous?.addresses) return own;
    const length = packFields(own).length + payload.length;
    return withChecksum(own, previous.addresses, Buffer.of(0, protocol, length >> 8, length), payload);
  };
  return { name, protocol, fields };
}

export function ethernet({ dst, src, type }: { dst: string; src: string; type?: number }): Layer {
  return {
    name: 'ethernet',
    fields: ({ next }) => [
      macField('dst', dst),
      macField('src', src),
      ['type', 16, type ?? next?.etherType ?? 0],
    ],
  };
}

/** `tpid` is 0x88a8 for a service tag. */
export function vlan(
  id: number,
  { priority = 0, tpid = 0x8100 }: { priority?: number; tpid?: number } = {},
): Layer {
  return {
    name: 'vlan',
    etherType: tpid,
    fields: ({ next }) => [
      ['priority', 3, priority],
      ['dei', 1, 0],
      ['id', 12, id],
      ['type', 16, next?.etherType ?? 0],
    ],
  };
}

export interface LabelOptions {
  tc?: number;
  ttl?: number;
  bottom?: boolean;
}

export function mpls(label: number, { tc = 0, ttl = 64, bottom }: LabelOptions = {}): Layer {
  return {
    name: 'mpls',
    etherType: 0x8847,
    fields: ({ next }) => [
      ['label', 20, label],
      ['tc', 3, tc],
      ['bottom', 1, Number(bottom ?? next?.name !== 'mpls')],
      ['ttl', 8, ttl],
    ],
  };
}

export interface FlowIdOptions extends Omit<LabelOptions, 'bottom'> {
  l?: number;
  d?: number;
  t?: number;
}

/** The three entries of RFC 9714 Figure 1. `tc` and `ttl` are those of labels 15 and 18. */
export function flowId(id: number, { l = 0, d = 0, t = 0, ...above }: FlowIdOptions = {}): Layer[] {
  return [mpls(15, above), mpls(18, above), mpls(id, { tc: (l << 2) | (d << 1) | t, ttl: 0 })];
}

/** The two entries of RFC 6790 §4.2. */
export function entropy(label: number, above: Omit<LabelOptions, 'bottom'> = {}): Layer[] {
  return [mpls(7, above), mpls(label, { tc: above.tc ?? 0, ttl: 0 })];
}

/** RFC 4385 §3 */
export function controlWord({
  length = 0,
  sequence = 0,
}: {
  length?: number;
  sequence?: number;
} = {}): Layer {
  return {
    name: 'controlWord',
    fields: () => [
      ['flags', 10, 0],
      ['length', 6, length],
      ['sequence', 16, sequence],
    ],
  };
}

/** RFC 5586 §2.1 */
export function ach(channelType: number, { version = 0 }: { version?: number } = {}): Layer {
  return {
    name: 'ach',
    fields: () => [
      ['nibble', 4, 1],
      ['version', 4, version],
      ['reserved', 8, 0],
      ['channelType', 16, channelType],
    ],
  };
}

export interface IpOptions {
  src: string;
  dst: string;
  ttl?: number;
  dscp?: number;
  protocol?: number;
}

export interface Ipv4Options extends IpOptions {
  id?: number;
  moreFragments?: boolean;
  /** In units of 8 octets. */
  fragmentOffset?: number;
  /** A multiple of 4 octets. */
  options?: Uint8Array;
  totalLength?: number;
}

const NO_NEXT_HEADER = 59;

export function ipv4(given: Ipv4Options): Layer {
  const { src, dst, ttl = 64, dscp = 0, options = Buffer.alloc(0) } = given;
  const fields = ({ next, payload }: Surroundings): Field[] =>
    withChecksum([
      ['version', 4, 4],
      ['ihl', 4, 5 + options.length / 4],
      ['dscp', 6, dscp],
      ['ecn', 2, 0],
      ['totalLength', 16, given.totalLength ?? 20 + options.length + payload.length],
      ['id', 16, given.id ?? 1],
      ['flags', 3, given.moreFragments ? 1 : 0],
      ['fragmentOffset', 13, given.fragmentOffset ?? 0],
      ['ttl', 8, ttl],
      ['protocol', 8, given.protocol ?? next?.protocol ?? NO_NEXT_HEADER],
      ['checksum', 16, 0],
      addressField('src', src),
      addressField('dst', dst),
      bytesField('options', options),
    ]);
  return { name: 'ipv4', etherType: 0x0800, addresses: Buffer.concat([src, dst].map(addressBytes)), fields };
}

export function ipv6({ src, dst, ttl = 64, dscp = 0, protocol }: IpOptions): Layer {
  const fields = ({ next, payload }: Surroundings): Field[] => [
    ['version', 4, 6],
    ['dscp', 6, dscp],
    ['ecn', 2, 0],
    ['flowLabel', 20, 0],
    ['payloadLength', 16, payload.length],
    ['nextHeader', 8, protocol ?? next?.protocol ?? NO_NEXT_HEADER],
    ['hopLimit', 8, ttl],
    addressField('src', src),
    addressField('dst', dst),
  ];
  return { name: 'ipv6', etherType: 0x86dd, addresses: Buffer.concat([src, dst].map(addressBytes)), fields };
}

/** Hop-by-hop options (0), routing (43) or destination options (60), filled with zeros. */
export function ipv6Extension(protocol: number, octets: number = 8): Layer {
  const fields = ({ next }: Surroundings): Field[] => [
    ['nextHeader', 8, next?.protocol ?? NO_NEXT_HEADER],
    ['length', 8, octets / 8 - 1],
    ['data', 8 * (octets - 2), 0],
  ];
  return { name: 'extension', protocol, fields };
}

/** `offset` is in units of 8 octets. */
export function ipv6Fragment({ offset, more }: { offset: number; more: boolean }): Layer {
  const fields = ({ next }: Surroundings): Field[] => [
    ['nextHeader', 8, next?.protocol ?? NO_NEXT_HEADER],
    ['reserved', 8, 0],
    ['offset', 13, offset],
    ['flags', 3, more ? 1 : 0],
    ['id', 32, 1],
  ];
  return { name: 'fragment', protocol: 44, fields };
}

export interface PortOptions {
  srcPort: number;
  dstPort: number;
}

export function udp({ srcPort, dstPort }: PortOptions): Layer {
  return upperLayer('udp', 17, ({ payload }) => [
    ['srcPort', 16, srcPort],
    ['dstPort', 16, dstPort],
    ['length', 16, 8 + payload.length],
    ['checksum', 16, 0],
  ]);
}

export function tcp({ srcPort, dstPort }: PortOptions): Layer {
  return upperLayer('tcp', 6, () => [
    ['srcPort', 16, srcPort],
    ['dstPort', 16, dstPort],
    ['sequence', 32, 0],
    ['acknowledgement', 32, 0],
    ['offsetAndFlags', 16, 0x5010],
    ['window', 16, 0xffff],
    ['checksum', 16, 0],
    ['urgent', 16, 0],
  ]);
}

export interface ArpOptions {
  operation: 'request' | 'reply';
  senderMac: string;
  sender: string;
  targetMac?: string;
  target: string;
}

export function arp({
  operation,
  senderMac,
  sender,
  targetMac = '00:00:00:00:00:00',
  target,
}: ArpOptions): Layer {
  const fields = (): Field[] => [
    ['formats', 48, 0x0001_0800_06_04],
    ['operation', 16, operation === 'request' ? 1 : 2],
    macField('senderMac', senderMac),
    addressField('sender', sender),
    macField('targetMac', targetMac),
    addressField('target', target),
  ];
  return { name: 'arp', etherType: 0x0806, fields };
}

function neighbour(type: number, flags: number, target: string, optionType: number, mac?: string): Layer {
  const option: Field[] = mac
    ? [['optionType', 8, optionType], ['optionLength', 8, 1], macField('mac', mac)]
    : [];
  return upperLayer('neighbour', 58, () => [
    ['type', 8, type],
    ['code', 8, 0],
    ['checksum', 16, 0],
    ['flags', 32, flags],
    addressField('target', target),
    ...option,
  ]);
}

/** RFC 4861 §4.3 */
export function neighbourSolicitation({ target, mac }: { target: string; mac?: string }): Layer {
  return neighbour(135, 0, target, 1, mac);
}

/** RFC 4861 §4.4, as a router answers a solicitation. */
export function neighbourAdvertisement({ target, mac }: { target: string; mac: string }): Layer {
  return neighbour(136, 0xe000_0000, target, 2, mac);
}

/** These bytes, or this many that count upwards. */
export function payload(content: Uint8Array | number): Layer {
  const bytes = typeof content === 'number' ? Uint8Array.from({ length: content }, (_, at) => at) : content;
  return { name: 'payload', fields: () => [bytesField('bytes', bytes)] };
}
