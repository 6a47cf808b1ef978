/**
 * BMv2 evaluates expressions on unbounded integers, and p4c adds masks for P4's widths. Here each integer
 * has known bounds, and code is generated only for the words that its user asks for.
 */
import type { Source, Word } from './source.ts';
import * as words from './words.ts';

export interface Bounds {
  min: bigint;
  max: bigint;
}

export interface Integer extends Bounds {
  /** Generates code for the lowest `count` words of the two's complement form. */
  low(count: number): Word[];
}

/** A shift is bounded as if by this at most. p4c masks the result, so no word above it is ever asked for. */
const LONGEST_SHIFT = 1n << 16n;

const ascending = (a: bigint, b: bigint): number => Number(a - b);
const smallest = (...values: bigint[]): bigint => values.sort(ascending)[0] as bigint;
const largest = (...values: bigint[]): bigint => values.sort(ascending).at(-1) as bigint;
const spanning = (...values: bigint[]): Bounds => ({ min: smallest(...values), max: largest(...values) });
const union = (a: Bounds, b: Bounds): Bounds => spanning(a.min, a.max, b.min, b.max);
const bitLength = (value: bigint): number => (value > 0n ? value.toString(2).length : 0);
const bitsOf = ({ min, max }: Bounds): number =>
  Math.max(bitLength(max), bitLength(~min)) + (min < 0n ? 1 : 0);
const sizeOf = (bounds: Bounds): number => words.wordCount(bitsOf(bounds));

export function boundsOfWidth(bits: number, signed: boolean): Bounds {
  const values = 1n << BigInt(bits);
  return signed ? { min: -values / 2n, max: values / 2n - 1n } : { min: 0n, max: values - 1n };
}

export function constant(value: bigint): Integer {
  return { min: value, max: value, low: (count) => words.wordsOf(value, count) };
}

/** `generate` is never asked for more words than the bounds need; the rest extend the sign. */
export function integer(out: Source, { min, max }: Bounds, generate: (count: number) => Word[]): Integer {
  if (min === max) return constant(min);
  const size = sizeOf({ min, max });
  return {
    min,
    max,
    low(count: number): Word[] {
      const known = generate(Math.min(count, size));
      const fill = min < 0n && count > size ? words.shiftWord(out, known[size - 1] ?? 0, '>>', 31) : 0;
      return words.times(count, (at) => known[at] ?? fill);
    },
  };
}

export function add(out: Source, a: Integer, b: Integer): Integer {
  return integer(out, spanning(a.min + b.min, a.max + b.max), (count) =>
    words.add(out, a.low(count), b.low(count)),
  );
}

export function subtract(out: Source, a: Integer, b: Integer): Integer {
  return integer(out, spanning(a.min - b.max, a.max - b.min), (count) =>
    words.add(out, a.low(count), words.invert(out, b.low(count)), 1),
  );
}

export function multiply(out: Source, a: Integer, b: Integer): Integer {
  const bounds = spanning(a.min * b.min, a.min * b.max, a.max * b.min, a.max * b.max);
  return integer(out, bounds, (count) => words.multiply(out, a.low(count), b.low(count)));
}

export function invert(out: Source, a: Integer): Integer {
  return integer(out, spanning(~a.min, ~a.max), (count) => words.invert(out, a.low(count)));
}

export function bitwise(out: Source, op: '&' | '|' | '^', a: Integer, b: Integer): Integer {
  const both = union(a, b);
  const masks = op === '&' ? [a, b].filter(({ min }) => min >= 0n).map(({ max }) => max) : [];
  const bounds =
    masks.length > 0 ? spanning(0n, smallest(...masks)) : boundsOfWidth(bitsOf(both), both.min < 0n);
  return integer(out, bounds, (count) => {
    const right = b.low(count);
    return a.low(count).map((word, at) => words.bitwise(out, op, word, right[at] ?? 0));
  });
}

/** A barrel shifter: one conditional shift for each bit of the amount. */
function shiftByVariable(out: Source, value: Word[], fill: Word, amount: Integer, direction: 1 | -1): Word[] {
  const bits = 32 * value.length;
  const [by] = amount.low(1);
  const fills = value.map(() => fill);
  let result = value;
  for (let step = 1; step < bits && step <= amount.max; step *= 2) {
    const shifted = words.slice(out, [...result, ...fills], direction * step, bits);
    result = words.choose(out, `(${by} & ${step}) !== 0`, shifted, result);
  }
  return amount.max < bits ? result : words.choose(out, less(amount, constant(BigInt(bits))), result, fills);
}

export function shiftLeft(out: Source, a: Integer, amount: Integer): Integer {
  const [least, most] = [smallest(amount.min, LONGEST_SHIFT), smallest(amount.max, LONGEST_SHIFT)];
  return integer(out, spanning(a.min << least, a.min << most, a.max << least, a.max << most), (count) =>
    least === most
      ? words.slice(out, a.low(count), -Number(least), 32 * count)
      : shiftByVariable(out, a.low(count), 0, amount, -1),
  );
}

export function shiftRight(out: Source, a: Integer, amount: Integer): Integer {
  const [least, most] = [smallest(amount.min, LONGEST_SHIFT), smallest(amount.max, LONGEST_SHIFT)];
  return integer(out, spanning(a.min >> least, a.min >> most, a.max >> least, a.max >> most), (count) => {
    if (least === most)
      return words.slice(out, a.low(count + Math.ceil(Number(least) / 32)), Number(least), 32 * count);
    const value = a.low(sizeOf(a) + 1);
    return shiftByVariable(out, value.slice(0, -1), value.at(-1) ?? 0, amount, 1).slice(0, count);
  });
}

/** The lowest `bits` bits, read as a signed number. */
export function wrapSigned(out: Source, a: Integer, bits: number): Integer {
  return integer(out, boundsOfWidth(bits, true), (count) => {
    const spare = Math.max(0, 32 * count - bits);
    const extend = (word: Word): Word =>
      words.shiftWord(out, words.shiftWord(out, word, '<<', spare), '>>', spare);
    return a.low(count).map((word, at) => (at === count - 1 ? extend(word) : word));
  });
}

export function choose(out: Source, condition: () => string, yes: Integer, no: Integer): Integer {
  return integer(out, union(yes, no), (count) =>
    words.choose(out, out.bind(condition()), yes.low(count), no.low(count)),
  );
}

export function clamp(out: Source, a: Integer, bounds: Bounds): Integer {
  const [floor, ceiling] = [constant(bounds.min), constant(bounds.max)];
  const capped = choose(out, () => less(ceiling, a), ceiling, a);
  return integer(out, bounds, choose(out, () => less(a, floor), floor, capped).low);
}

export function equal(a: Integer, b: Integer): string {
  const size = sizeOf(union(a, b));
  return words.equal(a.low(size), b.low(size));
}

export function less(a: Integer, b: Integer): string {
  const both = union(a, b);
  return words.less(a.low(sizeOf(both)), b.low(sizeOf(both)), both.min < 0n);
}
