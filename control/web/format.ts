import type { Exact } from '../base/exact.ts';
import { formatDelay, formatNs, formatRate, formatRatio } from '../base/format.ts';
import type { Hop } from '../model/block-results.ts';

export const UNKNOWN = 'unknown';

type Maybe = number | null | undefined;
export type Format = (value: Maybe) => string;

function orUnknown(format: (value: number) => string): Format {
  return (value) => (typeof value === 'number' ? format(value) : UNKNOWN);
}

export const duration: Format = orUnknown(formatNs);
export const percent: Format = orUnknown(formatRatio);
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
export const count = (value: Exact | Maybe): string =>
  typeof value === 'string' ? whole.format(BigInt(value)) : orUnknown(whole.format)(value);
export const oneWayDelay = (ns: Maybe, errorNs: Maybe): string =>
  typeof ns === 'number' ? formatDelay(ns, errorNs) : UNKNOWN;
export const bitRate: Format = orUnknown((bits) => formatRate(bits).replace(/[kMGT]?$/, ' $&bit/s'));

export const hopName = ({ from, to }: Hop): string => `${from} → ${to}`;

export const timeOfDay = (time: Date | string): string => new Date(time).toLocaleTimeString('en-GB');

export const dayOf = (time: Date): string =>
  time.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' });

/** With its day, unless that is today. */
export function moment(time: string): string {
  const day = dayOf(new Date(time));
  return day === dayOf(new Date()) ? timeOfDay(time) : `${day} ${timeOfDay(time)}`;
}

export type Severity = 'unknown' | 'clean' | 'slight' | 'heavy';

export function severity(lossRatio: Maybe): Severity {
  if (typeof lossRatio !== 'number') return 'unknown';
  if (lossRatio === 0) return 'clean';
  return lossRatio < 0.01 ? 'slight' : 'heavy';
}
