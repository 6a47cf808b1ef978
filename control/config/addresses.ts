import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { InputError } from '../base/errors.ts';

export interface IpPrefix {
  family: 4 | 6;
  /** As written: it may have host bits. */
  value: bigint;
  length: number;
}

export const widthOf = (family: 4 | 6): number => (family === 4 ? 32 : 128);

function hostBits({ family, length }: IpPrefix): bigint {
  return (1n << BigInt(widthOf(family) - length)) - 1n;
}

export const firstAddress = (prefix: IpPrefix): bigint => prefix.value & ~hostBits(prefix);
export const lastAddress = (prefix: IpPrefix): bigint => prefix.value | hostBits(prefix);

/** Reads `ADDRESS/LENGTH`, or a bare address as a host route. */
export function parsePrefix(text: string): IpPrefix {
  const [address = '', length, ...extra] = text.split('/').map((part) => part.trim());
  // Stricter than ipaddr.js, which reads 10.1 as an address and 010 as octal.
  const family = address.includes('%') || extra.length > 0 ? 0 : isIP(address);
  if (family !== 4 && family !== 6) {
    const cause =
      /^[\d.]+$/.test(address) && /(^|\.)0\d/.test(address) ? '; leave out the leading zeros' : '';
    throw new InputError(`"${text}" is not an IPv4 or IPv6 address${cause}`);
  }
  const width = widthOf(family);
  if (length !== undefined && !(/^\d{1,3}$/.test(length) && Number(length) <= width)) {
    throw new InputError(`"${text}" needs a prefix length from 0 to ${width} after the slash`);
  }
  const value =
    family === 4
      ? BigInt(address.split('.').reduce((sum, octet) => sum * 256 + Number(octet), 0))
      : ipaddr.IPv6.parse(address).parts.reduce((sum, part) => (sum << 16n) | BigInt(part), 0n);
  return { family, value, length: length === undefined ? width : Number(length) };
}

export function formatAddress(family: 4 | 6, value: bigint): string {
  if (family === 4) return [24, 16, 8, 0].map((shift) => (Number(value) >>> shift) & 0xff).join('.');
  return new ipaddr.IPv6([...Buffer.from(value.toString(16).padStart(32, '0'), 'hex')]).toRFC5952String();
}

export function formatSubnet(prefix: IpPrefix): string {
  return `${formatAddress(prefix.family, firstAddress(prefix))}/${prefix.length}`;
}

/** Gives a test of whether a prefix shares an address with any of these. */
export function overlapTest(prefixes: IpPrefix[]): (other: IpPrefix) => boolean {
  const ranges = prefixes.map((each) => ({ ...each, first: firstAddress(each), last: lastAddress(each) }));
  return (other) => {
    const [low, high] = [firstAddress(other), lastAddress(other)];
    return ranges.some(({ family, first, last }) => family === other.family && first <= high && low <= last);
  };
}

/** Reads the colon, hyphen, Cisco and bare forms. */
export function parseMac(text: string): string {
  const groups = text.toLowerCase().split(/[:.\- ]/);
  const digits = (groups.length === 6 ? groups.map((group) => group.padStart(2, '0')) : groups).join('');
  const even = groups.length === 6 || groups.every((group) => group.length === 12 / groups.length);
  if (!even || groups.includes('') || !/^[0-9a-f]{12}$/.test(digits)) {
    throw new InputError(`"${text}" is not a MAC address; write one like 08:00:00:00:01:11`);
  }
  return digits.replace(/..(?!$)/g, '$&:');
}

/** Splits `NODE:PORT`. */
export function parsePort(text: string): { node: string; port: number } {
  const [, node, port] = /^([^:]*[^:\s])\s*:\s*(\d{1,5})$/.exec(text) ?? [];
  if (node === undefined) throw new InputError(`"${text}" is not a port; write NODE:PORT, like "pe1:2"`);
  return { node, port: Number(port) };
}

/** Splits `HOST:PORT` or `[IPV6]:PORT`. */
export function parseEndpoint(text: string): { host: string; port: number } {
  const [, ipv6, name, digits] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  const host = ipv6 ?? name;
  if (host === undefined || Number(digits) > 65535) {
    throw new InputError(`"${text}" is not HOST:PORT; write it like "127.0.0.1:50051" or "[::1]:50051"`);
  }
  return { host, port: Number(digits) };
}
