import { P4InfoError } from './status.ts';

/** An unsigned field value. Values read from a switch are always `bigint`. */
export type Value = number | bigint | boolean;

export const allOnes = (bits: number): bigint => (1n << BigInt(bits)) - 1n;

/** Checks that `value` fits the field, which `owner` and its name identify in the error. */
export function fitted(value: unknown, field: { name: string; bitwidth: number }, owner: string): bigint {
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isSafeInteger(value)) {
    const whole = BigInt(value as Value);
    if (BigInt.asUintN(field.bitwidth, whole) === whole) return whole;
  }
  throw new P4InfoError(
    value === undefined
      ? `${owner} needs a value for ${field.name}`
      : `${field.name} of ${owner} is ${field.bitwidth} bits wide and cannot hold ${String(value)}`,
  );
}

/** The canonical form: big-endian, as short as possible, never empty (P4Runtime, "Bytestrings"). */
export function toBytes(value: bigint, leastOctets: number = 1): Buffer {
  if (value <= 0xffff_ffffn && leastOctets <= 4) {
    const small = Number(value);
    const bytes = Buffer.allocUnsafe(Math.max(4 - (Math.clz32(small) >> 3), leastOctets));
    for (let at = bytes.length - 1, rest = small; at >= 0; at--, rest >>>= 8) bytes[at] = rest;
    return bytes;
  }
  const hex = value.toString(16);
  return Buffer.from(hex.padStart(Math.max(hex.length + (hex.length % 2), 2 * leastOctets), '0'), 'hex');
}

export function fromBytes(bytes: Buffer): bigint {
  if (bytes.length === 0) return 0n;
  return bytes.length <= 6 ? BigInt(bytes.readUIntBE(0, bytes.length)) : BigInt(`0x${bytes.toString('hex')}`);
}
