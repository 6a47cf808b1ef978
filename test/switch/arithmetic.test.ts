import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeOnSwitches } from '../support/switches.ts';
import { Op, pack, startExerciser, unpack } from './exerciser/exerciser.ts';

const WIDTHS = [13, 32, 48, 64, 97];

/** What the P4 specification says that the exerciser's expressions come to. */
function expected(width: number, wideA: bigint, wideB: bigint, by: bigint) {
  const cut = (value: bigint) => BigInt.asUintN(width, value);
  const clamp = (value: bigint, low: bigint, high: bigint) =>
    [low, value, high].sort((x, y) => Number(x - y))[1];
  const [a, b] = [cut(wideA), cut(wideB)];
  const [signedA, signedB] = [BigInt.asIntN(width, a), BigInt.asIntN(width, b)];
  const half = 1n << BigInt(width - 1);
  return [
    a + b,
    a - b,
    a * b,
    (a & ~b) | (a ^ (b >> 3n)),
    a << by,
    a >> by,
    clamp(a + b, 0n, cut(-1n)),
    clamp(a - b, 0n, cut(-1n)),
    signedA >> by,
    signedA * signedB,
    clamp(signedA + signedB, -half, half - 1n),
    clamp(a, 0n, b),
    signedA < signedB ? a : b,
    (a << BigInt(width - 5)) | (a >> 5n),
    -a,
    4n * BigInt(a === b) + 2n * BigInt(a >= b) + BigInt(a > b || b === 0n),
  ].map(cut);
}

/** Carries and signs go wrong at the edges of words, so most words are edge values. */
const word = fc.oneof(
  fc.constantFrom(0n, 1n, 0x7fffffffn, 0x80000000n, 0xffffffffn),
  fc.bigInt(0n, 0xffffffffn),
);
const operand = (bits: number) =>
  fc.tuple(word, word, word, word).map((words) =>
    BigInt.asUintN(
      bits,
      words.reduce((all, next) => (all << 32n) | next),
    ),
  );

describeOnSwitches('arithmetic', (kind) => {
  test('equals exact arithmetic at every width', async () => {
    const { exchange } = await startExerciser({ kind });
    const shift = fc.oneof(fc.bigInt(0n, 100n), fc.bigInt(0n, 255n));
    for (const [a, b, by] of fc.sample(fc.tuple(operand(100), operand(97), shift), {
      seed: 6374,
      numRuns: 500,
    })) {
      const request = pack([Op.arithmetic, 8], [5, 3], [a, 100], [b, 97], [by, 8]);
      const reply = await exchange(request);
      const results = unpack(
        reply.subarray(request.length),
        WIDTHS.flatMap((width) => Array(16).fill(width)),
      );
      expect(reply.subarray(0, request.length)).toEqual(request);
      expect(results, `a=${a} b=${b} by=${by}`).toEqual(WIDTHS.flatMap((width) => expected(width, a, b, by)));
    }
  });
});
