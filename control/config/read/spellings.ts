import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { InputError } from '../../base/errors.ts';
import {
  firstAddress,
  formatAddress,
  formatSubnet,
  parseEndpoint,
  parseMac,
  parsePort,
  parsePrefix,
} from '../addresses.ts';
import { HIGHEST_LABEL, LOWEST_LABEL, type Spelling } from '../schema/fields.ts';
import { durationNs, formatDuration, fraction } from '../units.ts';
import { suggestion } from './suggestions.ts';

const PROTOCOLS = new Map(
  Object.entries({
    icmp: 1,
    igmp: 2,
    ipip: 4,
    tcp: 6,
    udp: 17,
    ipv6: 41,
    rsvp: 46,
    gre: 47,
    esp: 50,
    ah: 51,
    icmpv6: 58,
    eigrp: 88,
    ospf: 89,
    pim: 103,
    vrrp: 112,
    l2tp: 115,
    sctp: 132,
    udplite: 136,
  }),
);

/** RFC 2474, 2597, 3246 and 8622. */
const DSCPS = new Map<string, number>([
  ['be', 0],
  ['default', 0],
  ['le', 1],
  ['ef', 46],
  ...[0, 1, 2, 3, 4, 5, 6, 7].map((selector): [string, number] => [`cs${selector}`, selector * 8]),
  ...[1, 2, 3, 4].flatMap((af) =>
    [1, 2, 3].map((drop): [string, number] => [`af${af}${drop}`, af * 8 + drop * 2]),
  ),
]);

const LONGEST_NAME = 128;

/** Reads decimal, `0x` and `1_000`. A comma is refused: it groups thousands or marks decimals, by country. */
export function parseNumber(text: string): number {
  const digits = text.replace(/(?<=\d)_(?=\d)/g, '');
  if (/^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|0x[\da-f]+)$/i.test(digits)) return Number(digits);
  const cause = /^[\d,.' ]+$/.test(text) ? '; leave out separators, and use a point for decimals' : '';
  throw new InputError(`"${text}" is not a number${cause}`);
}

function wholeUpTo(text: string, highest: number): number {
  const value = parseNumber(text);
  if (Number.isInteger(value) && value >= 0 && value <= highest) return value;
  throw new InputError(`must be a whole number from 0 to ${highest}, not ${text}`);
}

function namedNumber(text: string, names: Map<string, number>, highest: number, kind: string): number {
  if (!/^\p{L}/u.test(text)) return wholeUpTo(text, highest);
  const value = names.get(text.toLowerCase());
  if (value === undefined) throw new InputError(`unknown ${kind} "${text}"${suggestion(text, names.keys())}`);
  return value;
}

export function protocolNumber(protocol: string | number): number {
  return namedNumber(String(protocol), PROTOCOLS, 255, 'protocol');
}

export function protocolName(protocol: number): string | number {
  for (const [name, number] of PROTOCOLS) if (number === protocol) return name;
  return protocol;
}

export function portRange(ports: string | number): [number, number] {
  if (typeof ports === 'number') return [ports, ports];
  const [, low = ports, high = low] = /^(\d+)\s*(?:-|–|\.\.)\s*(\d+)$/.exec(ports) ?? [];
  const range: [number, number] = [wholeUpTo(low, 65535), wholeUpTo(high, 65535)];
  if (range[0] > range[1]) throw new InputError(`the range ${ports} runs backwards; write ${high}-${low}`);
  return range;
}

/** The name of a flow or a session, which may be any visible text that can be one step of a URL. */
export function parseFreeName(text: string): string {
  if (text === '' || text.length > LONGEST_NAME)
    throw new InputError(`a name has 1 to ${LONGEST_NAME} characters`);
  if (/[\p{Cc}\p{Cf}\p{Cs}]/u.test(text))
    throw new InputError(`${JSON.stringify(text)} cannot be a name; leave out the invisible characters`);
  if (['.', '..', '__proto__'].includes(text)) throw new InputError(`"${text}" cannot be a name`);
  return text.normalize();
}

/** Any other name. Colons and slashes are kept for joining it to a port or to another name. */
export function parseName(text: string): string {
  const name = parseFreeName(text);
  if (/[:/]/.test(name))
    throw new InputError(`"${name}" cannot be a name here; leave out colons and slashes`);
  return name;
}

function parseLabel(text: string): number {
  const label = parseNumber(text);
  if (Number.isInteger(label) && label >= LOWEST_LABEL && label <= HIGHEST_LABEL) return label;
  const cause =
    label >= 0 && label < LOWEST_LABEL ? `label ${text} is reserved (RFC 3032)` : `${text} is not a label`;
  throw new InputError(`${cause}; use ${LOWEST_LABEL} to ${HIGHEST_LABEL}`);
}

/** Each takes a value as typed and gives its one canonical spelling, or throws an `InputError`. */
export const SPELLINGS: Record<Spelling, (text: string, folder: string) => string | number> = {
  name: parseName,
  freeName: parseFreeName,
  mac: parseMac,
  label: parseLabel,
  duration: (text) => formatDuration(durationNs(text)),
  protocol: (text) => protocolName(protocolNumber(text)),
  dscp: (text) => namedNumber(text, DSCPS, 63, 'DSCP'),
  file: (text, folder) => resolve(folder, text.replace(/^~(?=\/)/, homedir)),

  percent(text: string): string {
    fraction(text);
    return `${text.replace(/\s*%$/, '')}%`;
  },

  address(text: string): string {
    const { family, value, length } = parsePrefix(text);
    if (length !== (family === 4 ? 32 : 128)) throw new InputError(`write the address without /${length}`);
    return formatAddress(family, value);
  },

  interface(text: string): string {
    const { family, value, length } = parsePrefix(text);
    return `${formatAddress(family, value)}/${length}`;
  },

  prefix(text: string): string {
    const prefix = parsePrefix(text);
    if (prefix.value === firstAddress(prefix)) return formatSubnet(prefix);
    const host = formatAddress(prefix.family, prefix.value);
    throw new InputError(
      `${text} has host bits; write ${formatSubnet(prefix)} for the subnet or ${host} for the host`,
    );
  },

  port(text: string): string {
    const { node, port } = parsePort(text);
    return `${parseName(node)}:${port}`;
  },

  endpoint(text: string): string {
    parseEndpoint(text);
    return text;
  },

  portRange(text: string): string | number {
    const [low, high] = portRange(text);
    return low === high ? low : `${low}-${high}`;
  },
};
