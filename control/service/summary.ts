import { lossRatioOf, typicalDelayNs, worstHopOf } from '../analysis/figures.ts';
import { overdueView } from '../analysis/overdue.ts';
import { type Exact, exact } from '../base/exact.ts';
import type { FlowSummary, SummaryView } from '../model/views.ts';
import type { FlowPlan } from '../plan/plan.ts';
import type { Store } from '../store/store.ts';
import type { FlowNow } from './flow-states.ts';
import type { Monitor } from './monitor.ts';

export const SORT_KEYS = [
  'name',
  'path',
  'marking',
  'status',
  'packetsPerSecond',
  'bitsPerSecond',
  'lossRatio',
  'delayNs',
  'jitterNs',
  'txPackets',
  'lostPackets',
  'alarms',
] as const satisfies (keyof FlowSummary)[];

export interface SummaryQuery {
  q?: string;
  sort?: (typeof SORT_KEYS)[number];
  order?: 'asc' | 'desc';
  offset?: number;
  limit?: number;
}

const collator = new Intl.Collator('en', { numeric: true });

function summarise(flow: FlowPlan, current: FlowNow, store: Store, alarms: number): FlowSummary {
  const { status, reason, lateness, latest, jitterNs } = current;
  const perSecond = (count: Exact | null = null, scale = 1): number | null =>
    latest && count !== null ? (scale * Number(count) * 1e9) / (latest.blocks * latest.periodNs) : null;
  const worst = latest && worstHopOf(latest);
  const totals = store.totals(flow.name);
  return {
    name: flow.name,
    path: flow.flow.path.name,
    marking: flow.marking,
    status,
    reason,
    overdue: overdueView(lateness),
    packetsPerSecond: perSecond(latest?.tx?.packets),
    bitsPerSecond: perSecond(latest?.tx?.octets, 8),
    lossRatio: latest ? lossRatioOf(latest) : null,
    delayNs: latest ? typicalDelayNs(latest.delay) : null,
    errorNs: latest?.delay.errorNs ?? null,
    jitterNs,
    txPackets: exact(totals.txPackets),
    lostPackets: exact(totals.lostPackets),
    worstHop: worst ? { from: worst.from, to: worst.to } : null,
    alarms,
  };
}

/** Unknown figures come last in either order. Without `sort`, flows come as the network lists them. */
export function summaryView(monitor: Monitor, store: Store, query: SummaryQuery = {}): SummaryView {
  const { q = '', sort, order = 'asc', offset = 0, limit = Number.POSITIVE_INFINITY } = query;
  const alarms = new Map<string | null, number>();
  for (const { flow } of monitor.alarms.list('raised')) alarms.set(flow, (alarms.get(flow) ?? 0) + 1);
  const wanted = q.toLowerCase();
  const flows = monitor.reported.filter(
    ({ name, flow }) =>
      !wanted || name.toLowerCase().includes(wanted) || flow.path.name.toLowerCase().includes(wanted),
  );
  const now = monitor.instant();
  const rowOf = (flow: FlowPlan): FlowSummary =>
    summarise(flow, monitor.flowNow(flow.name, now), store, alarms.get(flow.name) ?? 0);
  if (!sort) return { total: flows.length, items: flows.slice(offset, offset + limit).map(rowOf) };

  const sign = order === 'asc' ? 1 : -1;
  const rows = flows.map(rowOf).sort(({ [sort]: a }, { [sort]: b }) => {
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    return sign * (typeof a === 'number' && typeof b === 'number' ? a - b : collator.compare(`${a}`, `${b}`));
  });
  return { total: rows.length, items: rows.slice(offset, offset + limit) };
}
