import ipaddr from 'ipaddr.js';
import { WireError } from './errors.ts';

/** IANA Address Family Numbers, by the length of their addresses. */
const FAMILY_OCTETS = new Map([
  [1, 4],
  [2, 16],
]);

/** Undefined for a family that is not IP. */
export function octetsOfFamily(family: number): number | undefined {
  return FAMILY_OCTETS.get(family);
}

export function familyOf(address: Uint8Array): number {
  return address.length === 4 ? 1 : 2;
}

export function encodeAddress(address: string): Buffer {
  if (!ipaddr.isValid(address)) throw new RangeError(`"${address}" is not an IP address`);
  return Buffer.from(ipaddr.parse(address).toByteArray());
}

export function decodeAddress(bytes: Uint8Array): string {
  if (bytes.length === 4) return bytes.join('.');
  if (bytes.length === 16) return ipaddr.fromByteArray([...bytes]).toString();
  throw new WireError(`an IP address has 4 or 16 octets, not ${bytes.length}`);
}
