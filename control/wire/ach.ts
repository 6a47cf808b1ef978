import { bufferOf, unsigned, WireError } from './errors.ts';

export const ACH_OCTETS = 4;
/** The first nibble 0001, then version 0 (RFC 5586 §2.1). */
const FIRST_OCTET = 0x10;

/** Puts an Associated Channel Header before a message. */
export function encodeAch(channelType: number, message: Uint8Array): Buffer {
  const header = Buffer.from([FIRST_OCTET, 0, 0, 0]);
  header.writeUInt16BE(unsigned(channelType, 16, 'a channel type'), 2);
  return Buffer.concat([header, message]);
}

export function decodeAch(bytes: Uint8Array): { channelType: number; message: Buffer } {
  const buffer = bufferOf(bytes);
  if (buffer.length < ACH_OCTETS) throw new WireError(`an ACH has 4 octets, not ${buffer.length}`);
  if (buffer[0] !== FIRST_OCTET) {
    throw new WireError(`an ACH of version 0 starts with 0x10, not 0x${buffer.toString('hex', 0, 1)}`);
  }
  return { channelType: buffer.readUInt16BE(2), message: buffer.subarray(ACH_OCTETS) };
}
