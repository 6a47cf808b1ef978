import { InputError } from '../base/errors.ts';

const UNIT_NS = {
  h: 3_600_000_000_000n,
  min: 60_000_000_000n,
  s: 1_000_000_000n,
  ms: 1_000_000n,
  us: 1_000n,
  ns: 1n,
};
const DAY_NS = 24n * UNIT_NS.h;

const UNIT_SPELLINGS: [RegExp, bigint][] = [
  [/^(ns|nsecs?|nanoseconds?)$/, UNIT_NS.ns],
  [/^([uµμ](s|secs?)|microseconds?)$/, UNIT_NS.us],
  [/^(ms|msecs?|milliseconds?)$/, UNIT_NS.ms],
  [/^(s|secs?|seconds?)$/, UNIT_NS.s],
  [/^(m|mins?|minutes?)$/, UNIT_NS.min],
  [/^(h|hrs?|hours?)$/, UNIT_NS.h],
  [/^(d|days?)$/, DAY_NS],
];

/** Reads `1s`, `1000 ms`, `0.2ms` or `200µs`, exactly. */
export function durationNs(text: string): bigint {
  const [, whole = '', decimals = '', unit = ''] =
    /^(?=\.?\d)(\d{0,20})(?:\.(\d{0,20}))?\s*(\p{L}*)$/u.exec(text.trim().toLowerCase()) ?? [];
  if (whole + decimals === '')
    throw new InputError(`"${text}" is not a duration; write one like 1s or 200us`);
  const digits = BigInt(whole + decimals);
  if (unit === '' && digits === 0n) return 0n;
  if (unit === '') throw new InputError(`${text} has no unit; write ${text}s, ${text}ms or ${text}us`);
  const unitNs = UNIT_SPELLINGS.find(([pattern]) => pattern.test(unit))?.[1];
  if (unitNs === undefined)
    throw new InputError(`"${text}" has an unknown unit; use ns, us, ms, s, min, h or d`);
  const scale = 10n ** BigInt(decimals.length);
  if ((digits * unitNs) % scale !== 0n) throw new InputError(`${text} is not a whole number of nanoseconds`);
  return (digits * unitNs) / scale;
}

/** The shortest exact spelling, which `durationNs` reads back. */
export function formatDuration(ns: bigint): string {
  if (ns === 0n) return '0s';
  const [unit, unitNs] = Object.entries({ d: DAY_NS, ...UNIT_NS }).find(([, each]) => ns % each === 0n) ?? [
    'ns',
    1n,
  ];
  return `${ns / unitNs}${unit}`;
}

/** Reads `1%` as 0.01. A bare number is refused, since 0.5 could mean a half or half a percent. */
export function fraction(text: string): number {
  const [, digits, sign] = /^(\d+\.?\d*|\.\d+)\s*(%?)$/.exec(text.trim()) ?? [];
  if (digits === undefined) throw new InputError(`"${text}" is not a percentage; write one like 0.5%`);
  const value = Number(`${digits}e-2`);
  if (!sign && value !== 0) {
    const asShare = Number(digits) <= 1 ? ` or ${Number(`${digits}e2`)}%` : '';
    throw new InputError(`${text} has no unit; write a percentage, ${text}%${asShare}`);
  }
  if (value > 1) throw new InputError(`${text} is more than 100%`);
  return value;
}
