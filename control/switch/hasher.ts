export const HASH_ALGORITHMS = ['csum16', 'crc32'] as const;

const CRC32_TABLE = Int32Array.from({ length: 256 }, (_, octet) => {
  let remainder = octet;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
  return remainder;
});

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

  crc32(): number {
    let remainder = -1;
    for (let bit = 0; bit < this.#bits; bit += 8) {
      const octet = (this.#words[bit >> 5] as number) >>> (24 - (bit & 31));
      remainder = (CRC32_TABLE[(remainder ^ octet) & 0xff] as number) ^ (remainder >>> 8);
    }
    return ~remainder;
  }
}
