/** One line of the report: a figure measured several times, beside its target. */
export interface Figure {
  what: string;
  unit: string;
  /** One value for each repeat. */
  values: number[];
  target?: { atLeast: number } | { atMost: number };
}

export interface BenchOptions {
  /** Scales every duration: 1 is the documented method, and less is a smoke run. */
  scale: number;
}

/** A benchmark. It yields its figures as it gets them. */
export interface Row {
  name: string;
  title: string;
  /** Says why the row cannot run on this machine, or returns null. */
  obstacle(): string | null;
  run(options: BenchOptions): AsyncIterable<Figure>;
}

/** The value at or below which `fraction` of the values lie, interpolated. */
export function quantile(values: readonly number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * fraction;
  const below = sorted[Math.floor(at)] ?? Number.NaN;
  const above = sorted[Math.ceil(at)] ?? Number.NaN;
  return below + (above - below) * (at % 1);
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

const numberFormat = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

function againstTarget({ target, values }: Figure): string {
  if (!target) return '';
  const [words, met] =
    'atLeast' in target
      ? [`at least ${numberFormat.format(target.atLeast)}`, median(values) >= target.atLeast]
      : [`at most ${numberFormat.format(target.atMost)}`, median(values) <= target.atMost];
  return `${words}: ${met ? 'met' : 'MISSED'}`;
}

export const TABLE_HEAD = '| What | Median | Range | Target |\n| --- | --- | --- | --- |';

export function tableLine(figure: Figure): string {
  const at = (fraction: number): string => numberFormat.format(quantile(figure.values, fraction));
  const range = figure.values.length > 1 ? `${at(0)} to ${at(1)} (n = ${figure.values.length})` : '';
  return `| ${figure.what} | ${at(0.5)} ${figure.unit} | ${range} | ${againstTarget(figure)} |`;
}
