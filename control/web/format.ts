import type { Hop } from '../api/views.ts';

export const UNKNOWN = 'unknown';

type Maybe = number | null | undefined;

const threeDigits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

function scaled(value: Maybe, units: string[]): string {
  if (value === null || value === undefined) return UNKNOWN;
  const step = Math.min(Math.max(Math.floor(Math.log10(Math.abs(value)) / 3), 0), units.length - 1);
  return `${threeDigits.format(value / 1000 ** step)} ${units[step]}`;
}

export const duration = (ns: Maybe): string => scaled(ns, ['ns', 'µs', 'ms', 's']);

export const bitRate = (bits: Maybe): string =>
  scaled(bits, ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s', 'Tbit/s']);

export const count = (value: Maybe): string =>
  value === null || value === undefined ? UNKNOWN : whole.format(value);

export const percent = (ratio: Maybe): string =>
  ratio === null || ratio === undefined ? UNKNOWN : `${threeDigits.format(ratio * 100)}%`;

export const hopName = ({ from, to }: Hop): string => `${from} → ${to}`;

export const timeOfDay = (time: Date | string): string => new Date(time).toLocaleTimeString('en-GB');

export type Severity = 'unknown' | 'clean' | 'slight' | 'heavy';

export function severity(lossRatio: Maybe): Severity {
  if (lossRatio === null || lossRatio === undefined) return 'unknown';
  if (lossRatio === 0) return 'clean';
  return lossRatio < 0.01 ? 'slight' : 'heavy';
}
