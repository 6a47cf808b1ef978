import { decodeAddress, encodeAddress, familyOf, octetsOfFamily } from './address.ts';
import { bufferOf } from './errors.ts';

const FEC_TLV_TYPE = 0x0100;
const PREFIX_ELEMENT = 2;
const HEADER_OCTETS = 4;

/** A FEC TLV with one Prefix element, such as `10.0.2.0/24` (RFC 5036 §3.4.1). */
export function encodePrefixFec(prefix: string): Buffer {
  const [text = '', lengthText] = prefix.split('/');
  const address = encodeAddress(text);
  const bits = lengthText === undefined ? address.length * 8 : Number(lengthText);
  const element = [PREFIX_ELEMENT, 0, familyOf(address), bits, ...address.subarray(0, Math.ceil(bits / 8))];
  return Buffer.from([FEC_TLV_TYPE >> 8, FEC_TLV_TYPE & 0xff, 0, element.length, ...element]);
}

/** The prefix in a FEC, with or without its TLV header. Null for any other kind of FEC. */
export function decodePrefixFec(bytes: Uint8Array): string | null {
  const fec = bufferOf(bytes);
  const hasHeader = fec.length >= HEADER_OCTETS && (fec.readUInt16BE(0) & 0x3fff) === FEC_TLV_TYPE;
  const element = hasHeader ? fec.subarray(HEADER_OCTETS) : fec;
  if (element.length < 4 || element[0] !== PREFIX_ELEMENT) return null;
  const octets = octetsOfFamily(element.readUInt16BE(1));
  const bits = element.readUInt8(3);
  const end = 4 + Math.ceil(bits / 8);
  if (octets === undefined || bits > octets * 8 || element.length < end) return null;
  const address = Buffer.alloc(octets);
  element.copy(address, 0, 4, end);
  return `${decodeAddress(address)}/${bits}`;
}
