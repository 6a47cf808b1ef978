/** A whole number in JSON: a number while that holds it exactly, and above 2⁵³ a decimal string. */
export type Exact = number | string;

export function exact(value: bigint): Exact {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : String(value);
}

export function addExact(a: Exact, b: Exact, sign: 1 | -1 = 1): Exact {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + sign * b))
    return a + sign * b;
  return exact(BigInt(a) + BigInt(sign) * BigInt(b));
}
