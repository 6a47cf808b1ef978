/** `Math.max` and `Math.min` for bigints. Null stands for no value yet. */

export function larger(a: bigint, b: bigint): bigint {
  if (a > b) return a;
  return b;
}

export function smaller(a: bigint | null, b: bigint): bigint;
export function smaller(a: bigint | null, b: bigint | null): bigint | null;
export function smaller(a: bigint | null, b: bigint | null): bigint | null {
  return a === null || (b !== null && b < a) ? b : a;
}
