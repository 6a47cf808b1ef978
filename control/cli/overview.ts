/** What `run` and `lab` show of all flows and sessions at once. */
import { typicalDelayNs } from '../analysis/alarms-figures.ts';
import type { Delay } from '../analysis/results.ts';
import { isProbe } from '../service/probes.ts';
import type { Service } from '../service/service.ts';
import { summaryView } from '../service/summary.ts';
import { sessionView } from '../service/views.ts';
import type { FlowTotals } from '../store/totals.ts';
import { FLOW_COLUMNS, figure, SESSION_COLUMNS } from './columns.ts';
import { type Column, show, tableLines } from './table.ts';

const MOST_SESSIONS_SHOWN = 8;
const MOST_TOTALS_SHOWN = 100;

/** A narrower terminal does without some columns, to leave room for the hop that loses packets. */
const WIDE = 100;
const NARROW_COLUMNS = FLOW_COLUMNS.filter(({ title }) => title !== 'PATH' && title !== 'JITTER');

const TOTAL_COLUMNS: Column<FlowTotals & { delay: Delay | undefined }>[] = [
  { title: 'FLOW', cell: ({ flow }) => flow },
  figure('SENT', ({ txPackets }) => String(txPackets)),
  figure('LOST', ({ lostPackets }) => String(lostPackets)),
  figure('LOSS', ({ txPackets, lostPackets }) =>
    show.ratio(txPackets > 0 ? Number(lostPackets) / Number(txPackets) : null),
  ),
  figure('LAST DELAY', ({ delay }) => show.ns(delay && typicalDelayNs(delay))),
  figure('±', ({ delay }) => show.ns(delay?.errorNs), 7),
  {
    title: '',
    cell: ({ lostByHop }) =>
      lostByHop.map(({ from, to, packets }) => `${packets} on ${from} → ${to}`).join(', '),
  },
];

function sessionLines({ monitor }: Service): string[] {
  const names = Object.keys(monitor.plan.network.spec.sessions ?? {}).filter((name) => !isProbe(name));
  const sessions = names
    .slice(0, MOST_SESSIONS_SHOWN)
    .flatMap((name) => sessionView(monitor, name, 'file') ?? []);
  const lines = sessions.length > 0 ? ['', ...tableLines(SESSION_COLUMNS, sessions)] : [];
  if (names.length > sessions.length) lines.push(`and ${names.length - sessions.length} more sessions`);
  return lines;
}

const moreFlows = (count: number): string[] =>
  count > 0 ? [`and ${count} more flows, with no more loss than these`] : [];

/** The latest block of each flow, the worst first if they do not all fit, and then sessions. */
export function overview(service: Service, height: number, width = WIDE): string[] {
  const { monitor, store } = service;
  const below = sessionLines(service);
  const limit = Math.max(height - below.length - 2, 1);
  const crowded = monitor.reported.length > limit;
  const { total, items } = summaryView(
    monitor,
    store,
    crowded ? { sort: 'lossRatio', order: 'desc', limit } : {},
  );
  return [
    ...(total > 0 ? tableLines(width < WIDE ? NARROW_COLUMNS : FLOW_COLUMNS, items) : ['no flows']),
    ...moreFlows(total - items.length),
    ...below,
  ];
}

/** Each flow's totals, and then sessions. */
export function closingOverview(service: Service): string[] {
  const { monitor, store } = service;
  const rows = monitor.reported.map(({ name }) => ({
    ...store.totals(name),
    delay: monitor.flows.get(name)?.lastKnownDelay,
  }));
  if (rows.length === 0) return sessionLines(service);
  if (rows.length > MOST_TOTALS_SHOWN) rows.sort((a, b) => Number(b.lostPackets - a.lostPackets));
  return [
    '',
    store.persistent ? 'Measured in all, earlier runs on this store included:' : 'Measured in all:',
    ...tableLines(TOTAL_COLUMNS, rows.slice(0, MOST_TOTALS_SHOWN)),
    ...moreFlows(rows.length - MOST_TOTALS_SHOWN),
    ...sessionLines(service),
  ];
}
