import { Command, Option } from 'commander';
import { lossRatioOf } from '../../analysis/figures.ts';
import {
  BLOCK_COLUMNS as BLOCK_CSV,
  type Columns,
  INTERVAL_COLUMNS as INTERVAL_CSV,
  toCsv,
} from '../../export/csv.ts';
import type { IntervalView, Resolution, SharedResult } from '../../model/intervals.ts';
import type { EventView } from '../../model/views.ts';
import { ApiClient, type ApiFlags, addApiOptions } from '../api-client.ts';
import { BLOCK_COLUMNS, figure, lossByHop } from '../output/columns.ts';
import { type Column, printRows, rowLine, show, tableLines } from '../output/table.ts';
import { parseCount } from '../running/run-options.ts';
import { flowUrl } from './flows.ts';

interface Flags extends ApiFlags {
  since?: string;
  until?: string;
  last?: number;
  resolution?: Resolution;
  follow?: boolean;
  json?: boolean;
  csv?: boolean;
}

const DEFAULT_LAST = 20;
const PAGE = 1000;

function sharedNote({ start, end, tx, lost }: SharedResult): string {
  const outcome = tx && lost ? `${lost.packets} of ${tx.packets} lost` : 'unmeasurable';
  return `shares one result from ${start} to ${end}: ${outcome}`;
}

function intervalNote({ unmeasurableBlocks, hops, shared }: IntervalView): string {
  const unmeasurable = unmeasurableBlocks > 0 && `${unmeasurableBlocks} blocks unmeasurable`;
  return [unmeasurable, lossByHop(hops), ...shared.map(sharedNote)].filter(Boolean).join('; ');
}

const INTERVAL_COLUMNS: Column<IntervalView>[] = [
  { title: 'START', cell: ({ start }) => start },
  figure('SENT', ({ tx }) => tx?.packets ?? null),
  figure('LOST', ({ lost }) => lost?.packets ?? null, 6),
  figure('LOSS', (interval) => show.ratio(lossRatioOf(interval)), 7),
  figure('MEDIAN', ({ delay }) => show.delay(delay?.p50Ns, delay?.errorNs)),
  figure('P99', ({ delay }) => show.delay(delay?.p99Ns, delay?.errorNs)),
  figure('MAX', ({ delay }) => show.delay(delay?.maxNs, delay?.errorNs)),
  figure('±', ({ delay }) => show.ns(delay?.errorNs)),
  { title: '', cell: intervalNote },
];

/** Oldest first. */
async function fetchRows<Row>(route: string, flags: Flags): Promise<Row[]> {
  const { since, until, resolution } = flags;
  const last = flags.last ?? (since === undefined ? DEFAULT_LAST : Number.POSITIVE_INFINITY);
  const query = new URLSearchParams({ order: 'desc', limit: String(Math.min(last, PAGE)) });
  for (const [key, value] of Object.entries({ since, until, resolution })) if (value) query.set(key, value);
  const rows: Row[] = [];
  for await (const row of new ApiClient(flags).items<Row>(`${route}?${query}`))
    if (rows.push(row) === last) break;
  return rows.reverse();
}

async function print<Row>(
  route: string,
  flags: Flags,
  columns: Column<Row>[],
  csv: Columns<Row>,
): Promise<void> {
  const rows = await fetchRows<Row>(route, flags);
  if (flags.json) for (const row of rows) console.log(JSON.stringify(row));
  else if (flags.csv) process.stdout.write(toCsv(csv, rows));
  else printRows(columns, rows, 'There are no results in that time.');
}

async function follow(flow: string, flags: Flags): Promise<void> {
  const client = new ApiClient(flags);
  await client.json('GET', flowUrl(flow));
  if (!flags.json) console.log(tableLines(BLOCK_COLUMNS, []).join(''));
  const query = new URLSearchParams({ type: 'block', flow });
  for await (const event of client.stream<EventView>('GET', `/v1/events?${query}`)) {
    if (event.type === 'skipped')
      console.error(`${event.events} blocks were skipped, as they were not read in time`);
    if (event.type === 'block')
      console.log(flags.json ? JSON.stringify(event) : rowLine(BLOCK_COLUMNS, event));
  }
}

function results(flow: string, flags: Flags): Promise<void> {
  // A reader such as `head` may leave before the end.
  process.stdout.on('error', (error) => process.exit(error.code === 'EPIPE' ? 0 : 1));
  if (flags.follow) return follow(flow, flags);
  if (flags.resolution) return print(`${flowUrl(flow)}/history`, flags, INTERVAL_COLUMNS, INTERVAL_CSV);
  return print(`${flowUrl(flow)}/blocks`, flags, BLOCK_COLUMNS, BLOCK_CSV);
}

export function resultsCommand(): Command {
  const command = new Command('results')
    .description("show a flow's results from a running controller")
    .argument('<flow>', "the flow's name")
    .option('--since <time>', 'from this RFC 3339 time, or from this long ago, such as 12h')
    .option('--until <time>', 'up to this time')
    .option('--last <n>', `only the newest (default: ${DEFAULT_LAST}, or all with --since)`, parseCount)
    .addOption(
      new Option('--resolution <length>', 'show intervals instead of blocks').choices(['1m', '15m', '1h']),
    )
    .addOption(
      new Option('-f, --follow', 'print blocks as they come').conflicts([
        'since',
        'until',
        'last',
        'resolution',
        'csv',
      ]),
    )
    .option('--json', 'print one JSON object a line')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .addHelpText('after', '\nExample:\n  mpls-pm results voice --since 12h --resolution 15m');
  return addApiOptions(command).action(results);
}
