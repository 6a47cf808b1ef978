export interface Prefix {
  value: number;
  prefixLength: number;
}

/** The fewest prefixes that cover a range, both ends included, of a field of up to 32 bits. */
export function prefixesOf(from: number, to: number, bits: number): Prefix[] {
  const prefixes: Prefix[] = [];
  for (let value = from; value <= to; ) {
    let free = bits;
    while (value % 2 ** free !== 0 || value + 2 ** free - 1 > to) free--;
    prefixes.push({ value, prefixLength: bits - free });
    value += 2 ** free;
  }
  return prefixes;
}
