import { formatDelay, formatNs, formatRate, formatRatio } from '../../base/format.ts';
import { printable } from '../../base/log.ts';

export interface Column<Row> {
  title: string;
  /** Null shows as a dash, which means unknown. */
  cell(row: Row): string | number | null;
  /** Figures line up on the right. */
  figure?: boolean;
  /** For rows that are printed one at a time. */
  width?: number;
}

const orNull =
  (format: (value: number) => string) =>
  (value: number | null | undefined): string | null =>
    typeof value === 'number' ? format(value) : null;

export const show = {
  delay: (ns: number | null | undefined, errorNs: number | null | undefined): string | null =>
    typeof ns === 'number' ? formatDelay(ns, errorNs) : null,
  ns: orNull(formatNs),
  ratio: orNull(formatRatio),
  rate: orNull(formatRate),
};

function cellsOf<Row>(columns: Column<Row>[], row: Row): string[] {
  return columns.map(({ cell }) => printable(String(cell(row) ?? '-')));
}

function line<Row>(columns: Column<Row>[], cells: string[], widths: number[]): string {
  const pad = (cell: string, index: number): string =>
    columns[index]?.figure ? cell.padStart(widths[index] ?? 0) : cell.padEnd(widths[index] ?? 0);
  return cells.map(pad).join('  ').trimEnd();
}

/** The heading and the rows, each column as wide as its widest cell. */
export function tableLines<Row>(columns: Column<Row>[], rows: Row[]): string[] {
  const all = [columns.map(({ title }) => title), ...rows.map((row) => cellsOf(columns, row))];
  const widths = columns.map(({ width = 0 }, index) =>
    all.reduce((widest, cells) => Math.max(widest, cells[index]?.length ?? 0), width),
  );
  return all.map((cells) => line(columns, cells, widths));
}

/** One row, to go under the heading of `tableLines(columns, [])`. */
export function rowLine<Row>(columns: Column<Row>[], row: Row): string {
  const widths = columns.map(({ title, width = 0 }) => Math.max(title.length, width));
  return line(columns, cellsOf(columns, row), widths);
}

export function printRows<Row>(columns: Column<Row>[], rows: Row[], ifNone: string): void {
  console.log(rows.length > 0 ? tableLines(columns, rows).join('\n') : ifNone);
}
