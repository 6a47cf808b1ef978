/**
 * Arithmetic of any width on 32-bit words, least significant first, so that generated code needs no BigInt.
 * Words past the end of an array are zero. What is known at compile time is folded away.
 */
import type { Source, Word } from './source.ts';

export const wordCount = (bits: number): number => Math.max(1, Math.ceil(bits / 32));
export const lowMask = (bits: number): number => (bits >= 32 ? -1 : bits <= 0 ? 0 : (2 ** bits - 1) | 0);
export const times = <T>(count: number, make: (at: number) => T): T[] =>
  Array.from({ length: count }, (_, at) => make(at));

export function wordsOf(value: bigint, count: number): number[] {
  return times(count, (at) => Number(BigInt.asIntN(32, value >> BigInt(32 * at))));
}

const unsigned = (word: Word): string => (typeof word === 'number' ? `${word >>> 0}` : `(${word} >>> 0)`);

export function bitwise(out: Source, op: '&' | '|' | '^', a: Word, b: Word): Word {
  if (typeof a === 'number' && typeof b === 'number') return op === '&' ? a & b : op === '|' ? a | b : a ^ b;
  if (typeof a === 'number') return bitwise(out, op, b, a);
  if (b === 0) return op === '&' ? 0 : a;
  if (b === -1 && op !== '^') return op === '&' ? a : -1;
  return out.bind(`${a} ${op} ${b}`);
}

export function shiftWord(out: Source, word: Word, op: '<<' | '>>', by: number): Word {
  if (typeof word === 'number') return op === '<<' ? word << by : word >> by;
  return by === 0 ? word : out.bind(`${word} ${op} ${by}`);
}

/** `bits` bits from bit `from` upward. Below bit 0 there are zeros, so a negative `from` shifts left. */
export function slice(out: Source, words: readonly Word[], from: number, bits: number): Word[] {
  return times(wordCount(bits), (at) => {
    const index = Math.floor(from / 32) + at;
    const offset = from - 32 * Math.floor(from / 32);
    const wanted = Math.min(32, bits - 32 * at);
    const lowBits = Math.min(wanted, 32 - offset);
    const low = bitwise(out, '&', shiftWord(out, words[index] ?? 0, '>>', offset), lowMask(lowBits));
    if (lowBits === wanted) return low;
    const high = bitwise(out, '&', words[index + 1] ?? 0, lowMask(wanted - lowBits));
    return bitwise(out, '|', low, shiftWord(out, high, '<<', lowBits));
  });
}

/** As many words as `a` has. */
export function add(out: Source, a: readonly Word[], b: readonly Word[], carryIn: 0 | 1 = 0): Word[] {
  let carry: Word = carryIn;
  return a.map((word, at) => {
    const terms = [word, b[at] ?? 0, carry].filter((term) => term !== 0);
    carry = 0;
    if (terms.length <= 1) return terms[0] ?? 0;
    if (at === a.length - 1) return out.bind(`(${terms.join(' + ')}) | 0`);
    const sum = out.bind(terms.map(unsigned).join(' + '));
    carry = out.bind(`${sum} > 0xffffffff ? 1 : 0`);
    return out.bind(`${sum} | 0`);
  });
}

export const invert = (out: Source, words: readonly Word[]): Word[] =>
  words.map((word) => bitwise(out, '^', word, -1));

/** As many words as `a` has, by long multiplication. */
export function multiply(out: Source, a: readonly Word[], b: readonly Word[]): Word[] {
  let product: Word[] = a.map(() => 0);
  for (const [row, factor] of b.entries()) {
    for (const [half, offset] of [
      ['Math.imul', row],
      ['multiplyHigh', row + 1],
    ] as const) {
      const partial = a.map((_, at) => {
        const word = a[at - offset] ?? 0;
        return word === 0 || factor === 0 ? 0 : out.bind(`${half}(${word}, ${factor})`);
      });
      product = add(out, product, partial);
    }
  }
  return product;
}

export function choose(out: Source, condition: string, yes: readonly Word[], no: readonly Word[]): Word[] {
  return yes.map((word, at) =>
    word === no[at] ? word : out.bind(`${condition} ? ${word} : ${no[at] ?? 0}`),
  );
}

export function equal(a: readonly Word[], b: readonly Word[]): string {
  const tests = a.flatMap((word, at) => (word === (b[at] ?? 0) ? [] : `${word} === ${b[at] ?? 0}`));
  return `(${tests.join(' && ') || 'true'})`;
}

export function less(a: readonly Word[], b: readonly Word[], signed: boolean): string {
  return a.reduce<string>((lower, word, at) => {
    const other = b[at] ?? 0;
    const here =
      signed && at === a.length - 1 ? `${word} < ${other}` : `${unsigned(word)} < ${unsigned(other)}`;
    return at === 0 ? `(${here})` : `(${word} === ${other} ? ${lower} : ${here})`;
  }, 'false');
}
