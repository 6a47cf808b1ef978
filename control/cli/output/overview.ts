/** What `run` and `lab` show of all flows and sessions at once. */
import { typicalDelayNs } from '../../analysis/figures.ts';
import type { Delay } from '../../model/block-results.ts';
import type { FlowSummary } from '../../model/views.ts';
import type { FlowNow } from '../../service/flow-states.ts';
import { isProbe } from '../../service/probes.ts';
import type { Service } from '../../service/service.ts';
import { summaryView } from '../../service/summary.ts';
import { sessionView } from '../../service/views.ts';
import { type FlowTotals, lostOnUnknownHop } from '../../store/totals.ts';
import { FLOW_COLUMNS, figure, SESSION_COLUMNS } from './columns.ts';
import { type Column, show, tableLines } from './table.ts';

const MOST_SESSIONS_SHOWN = 8;
const MOST_TOTALS_SHOWN = 100;

/** A narrower terminal does without some columns, to leave room for the hop that loses packets. */
const WIDE = 100;
const NARROW_COLUMNS = FLOW_COLUMNS.filter(({ title }) => title !== 'PATH' && title !== 'JITTER');

interface TotalRow extends FlowTotals {
  now: FlowNow;
  delay: Delay | undefined;
  unmeasurableBlocks: number;
}

function totalNote(row: TotalRow): string {
  const { now, lostByHop, unmeasurableBlocks } = row;
  const unlocated = lostOnUnknownHop(row);
  return [
    ...lostByHop.map(({ from, to, packets }) => `${packets} on ${from} → ${to}`),
    unlocated > 0n && `${unlocated} on an unknown hop`,
    unmeasurableBlocks > 0 && `${unmeasurableBlocks} blocks unmeasurable`,
    now.status === 'overdue' && `OVERDUE: ${now.reason}`,
  ]
    .filter(Boolean)
    .join(', ');
}

/** Totals of zero are known only once a block has been measured. */
const ifMeasured = ({ txPackets, now }: TotalRow, total: bigint): string | null =>
  txPackets > 0n || now.status === 'idle' ? String(total) : null;

const TOTAL_COLUMNS: Column<TotalRow>[] = [
  { title: 'FLOW', cell: ({ flow }) => flow },
  figure('SENT', (row) => ifMeasured(row, row.txPackets)),
  figure('LOST', (row) => ifMeasured(row, row.lostPackets)),
  figure('LOSS', ({ txPackets, lostPackets }) =>
    show.ratio(txPackets > 0 ? Number(lostPackets) / Number(txPackets) : null),
  ),
  figure('LAST DELAY', ({ delay }) => show.delay(delay && typicalDelayNs(delay), delay?.errorNs)),
  figure('±', ({ delay }) => show.ns(delay?.errorNs), 7),
  { title: '', cell: totalNote },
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
  const { total, items: all } = summaryView(
    monitor,
    store,
    crowded ? { sort: 'lossRatio', order: 'desc' } : {},
  );
  // A flow whose loss is unknown may be the worst of all.
  const troubled = ({ status }: FlowSummary): boolean =>
    crowded && (status === 'overdue' || status === 'unmeasurable');
  const first = all.filter(troubled);
  const items = [...first, ...all.filter((flow) => !troubled(flow))].slice(0, limit);
  const unknown = first.length > items.length;
  return [
    ...(total > 0 ? tableLines(width < WIDE ? NARROW_COLUMNS : FLOW_COLUMNS, items) : ['no flows']),
    ...(unknown
      ? [`and ${total - items.length} more flows, some also overdue or unmeasurable`]
      : moreFlows(total - items.length)),
    ...below,
  ];
}

/** Each flow's totals, and then sessions. */
export function closingOverview(service: Service): string[] {
  const { monitor, store } = service;
  const rows = monitor.reported.map(({ name }) => ({
    ...store.totals(name),
    now: monitor.flowNow(name),
    delay: monitor.flows.seen(name)?.lastKnownDelay,
    unmeasurableBlocks: monitor.flows.seen(name)?.unmeasurableBlocks ?? 0,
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
