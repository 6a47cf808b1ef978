/** Bytes from a peer that break their format. A mistake of our own is a RangeError instead. */
export class WireError extends Error {
  override readonly name: string = 'WireError';
}

/** Returns `value` if it fits an unsigned field of `bits` bits. */
export function unsigned(value: number, bits: number, field: string): number {
  if (Number.isInteger(value) && value >= 0 && value < 2 ** bits) return value;
  throw new RangeError(`${field} is ${value}, which does not fit ${bits} bits`);
}

/** Sees the same memory as a Buffer. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
