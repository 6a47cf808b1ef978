import type { BlockResult } from '../model/block-results.ts';
import type { IntervalView } from '../model/intervals.ts';
import type { SampleResult } from '../model/session-results.ts';

type Cell = string | number | null | undefined;
export type Columns<Row> = Record<string, (row: Row) => Cell>;

/** What a spreadsheet would take for a formula, a number, a date or a truth value. */
const NOT_PLAIN_TEXT =
  /^[\s=+\-@.$(#'\d＝＋－＠]|^(true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+)$/i;

/** A leading apostrophe is the spreadsheets' own mark for text. */
function text(value: string | null): string | null {
  if (value === null) return null;
  // Where the semicolon separates cells, one can start in the middle of a name.
  return (NOT_PLAIN_TEXT.test(value) ? `'${value}` : value).replace(/;(?=[\s"]*[=+\-@])/g, ";'");
}

/** RFC 4180. A semicolon or tab is quoted too, since some locales split on them. */
function field(cell: Cell): string {
  const value = String(cell ?? '');
  return /[",;\t\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
}

export function toCsv<Row>(columns: Columns<Row>, rows: Row[]): string {
  const cells = Object.values(columns);
  const lines = [Object.keys(columns), ...rows.map((row) => cells.map((cell) => field(cell(row))))];
  return lines.map((line) => `${line.join(',')}\r\n`).join('');
}

const COUNTS: Columns<BlockResult | IntervalView> = {
  txPackets: ({ tx }) => tx?.packets,
  txOctets: ({ tx }) => tx?.octets,
  rxPackets: ({ rx }) => rx?.packets,
  rxOctets: ({ rx }) => rx?.octets,
  lostPackets: ({ lost }) => lost?.packets,
  lostOctets: ({ lost }) => lost?.octets,
  lostByHop: ({ hops }) =>
    text(hops.map(({ from, to, lost }) => `${from}>${to}:${lost?.packets ?? ''}`).join(' ')),
};

export const BLOCK_COLUMNS: Columns<BlockResult> = {
  flow: ({ flow }) => text(flow),
  start: ({ start }) => start,
  block: ({ block }) => block,
  blocks: ({ blocks }) => blocks,
  status: ({ status }) => status,
  reason: ({ reason }) => text(reason),
  ...COUNTS,
  markedDelayNs: ({ delay }) => delay.markedNs,
  meanDelayNs: ({ delay }) => delay.meanNs,
  delayErrorNs: ({ delay }) => delay.errorNs,
  gaps: ({ gaps }) => gaps?.count,
  minGapNs: ({ gaps }) => gaps?.minNs,
  maxGapNs: ({ gaps }) => gaps?.maxNs,
  gapStddevNs: ({ gaps }) => gaps?.stddevNs,
};

export const INTERVAL_COLUMNS: Columns<IntervalView> = {
  flow: ({ flow }) => text(flow),
  start: ({ start }) => start,
  blocks: ({ blocks }) => blocks,
  unmeasurableBlocks: ({ unmeasurableBlocks }) => unmeasurableBlocks,
  ...COUNTS,
  minDelayNs: ({ delay }) => delay?.minNs,
  meanDelayNs: ({ delay }) => delay?.meanNs,
  p50DelayNs: ({ delay }) => delay?.p50Ns,
  p90DelayNs: ({ delay }) => delay?.p90Ns,
  p99DelayNs: ({ delay }) => delay?.p99Ns,
  maxDelayNs: ({ delay }) => delay?.maxNs,
  delayErrorNs: ({ delay }) => delay?.errorNs,
  shared: ({ shared }) =>
    text(
      shared
        .map(({ start, end, tx, lost }) => `${start}/${end}:${lost?.packets ?? ''}/${tx?.packets ?? ''}`)
        .join(' ') || null,
    ),
};

export const SAMPLE_COLUMNS: Columns<SampleResult> = {
  session: ({ session }) => text(session),
  time: ({ time }) => time,
  segmentList: ({ segmentList }) => text(segmentList),
  entropyLabel: ({ entropyLabel }) => entropyLabel,
  status: ({ status }) => status,
  reason: ({ reason }) => text(reason),
  twoWayNs: ({ delay }) => delay?.twoWayNs,
  roundTripNs: ({ delay }) => delay?.roundTripNs,
  forwardNs: ({ delay }) => delay?.forwardNs,
  reverseNs: ({ delay }) => delay?.reverseNs,
  errorNs: ({ delay }) => delay?.errorNs,
  lossUnit: ({ loss }) => loss?.unit,
  forwardSent: ({ loss }) => loss?.forward?.sent,
  forwardLost: ({ loss }) => loss?.forward?.lost,
  reverseSent: ({ loss }) => loss?.reverse?.sent,
  reverseLost: ({ loss }) => loss?.reverse?.lost,
};
