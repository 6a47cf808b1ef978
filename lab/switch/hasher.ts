export const HASH_ALGORITHMS = ['csum16', 'crc16', 'crc32'] as const;

function reflectedCrcTable(polynomial: number): Int32Array {
  return Int32Array.from({ length: 256 }, (_, octet) => {
    let remainder = octet;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? polynomial : 0);
    return remainder;
  });
}

const CRC16_ARC = reflectedCrcTable(0xa001);
const CRC32 = reflectedCrcTable(0xedb88320);

/** Collects a string of bits and hashes it. A last part of an octet is padded with zeros. */
export class Hasher {
  readonly #words: number[] = [0];
  #bits = 0;

  reset(): void {
    this.#words[0] = 0;
    this.#bits = 0;
  }

  /** `value` has 1 to 32 bits. */
  append(value: number, bits: number): void {
    const words = this.#words;
    const at = this.#bits >> 5;
    const spare = 32 - (this.#bits & 31) - bits;
    words[at] = (words[at] as number) | (spare >= 0 ? value << spare : value >>> -spare);
    if (spare <= 0) words[at + 1] = spare === 0 ? 0 : value << (32 + spare);
    this.#bits += bits;
  }

  /** The Internet checksum (RFC 1071). */
  csum16(): number {
    let sum = 0;
    for (let at = this.#bits >> 5; at >= 0; at--) {
      const word = this.#words[at] as number;
      sum += (word >>> 16) + (word & 0xffff);
    }
    while (sum > 0xffff) sum = (sum >>> 16) + (sum & 0xffff);
    return sum ^ 0xffff;
  }

  crc16(): number {
    return this.#crc(CRC16_ARC, 0);
  }

  crc32(): number {
    return ~this.#crc(CRC32, -1);
  }

  #crc(table: Int32Array, initial: number): number {
    let remainder = initial;
    for (let bit = 0; bit < this.#bits; bit += 8) {
      const octet = (this.#words[bit >> 5] as number) >>> (24 - (bit & 31));
      remainder = (table[(remainder ^ octet) & 0xff] as number) ^ (remainder >>> 8);
    }
    return remainder;
  }
}
