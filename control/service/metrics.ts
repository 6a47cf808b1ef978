/** Gathers the value of every Prometheus metric. */
import { performance } from 'node:perf_hooks';
import { isCollected } from '../analysis/blocks/layout.ts';
import { typicalDelayNs } from '../analysis/figures.ts';
import { packageVersion } from '../base/package-files.ts';
import type { Family, Labels, TimeSeries } from '../export/prometheus.ts';
import { ALARM_KINDS } from '../model/alarms.ts';
import type { Overdue } from '../model/overdue.ts';
import type { StatusView } from '../model/views.ts';
import type { FlowPlan } from '../plan/plan.ts';
import type { Store } from '../store/store.ts';
import { lostOnUnknownHop } from '../store/totals.ts';
import type { Instant } from './flow-states.ts';
import type { Monitor } from './monitor.ts';
import type { SeriesState } from './session-states.ts';
import { topologyView } from './views.ts';

const DEFAULT_MAX_SERIES = 20_000;

const known = ([, , value]: TimeSeries): boolean => value !== null && value !== undefined;
const seconds = (ns: number | null | undefined): number | null => (typeof ns === 'number' ? ns / 1e9 : null);

function overdueSeries(family: Family, labels: Labels, overdue: Overdue | null): TimeSeries {
  return [family, { ...labels, waiting_for: overdue?.waitingFor.join() ?? '' }, seconds(overdue?.ageNs)];
}

function flowSeries(plan: FlowPlan, monitor: Monitor, store: Store, now: Instant): TimeSeries[] {
  if (!isCollected(plan)) return [];
  const flow = plan.name;
  const totals = store.totals(flow);
  const { status, latest, lateness, jitterNs } = monitor.flowNow(flow, now);
  const hops = latest && latest.hops.length > 1 ? latest.hops : [];
  const lostOn = (from: string, to: string): bigint =>
    totals.lostByHop.find((hop) => hop.from === from && hop.to === to)?.packets ?? 0n;
  return [
    ['flow_sent_packets_total', { flow }, totals.txPackets],
    ['flow_sent_bytes_total', { flow }, totals.txOctets],
    ['flow_lost_packets_total', { flow }, totals.lostPackets],
    ['flow_lost_bytes_total', { flow }, totals.lostOctets],
    ['flow_unknown_hop_lost_packets_total', { flow }, lostOnUnknownHop(totals) || null],
    ['flow_measurable', { flow }, status === 'waiting' ? null : latest?.status === 'ok'],
    ['flow_idle', { flow }, status === 'idle' || null],
    overdueSeries('flow_overdue_seconds', { flow }, lateness),
    ['flow_delay_seconds', { flow }, seconds(latest && typicalDelayNs(latest.delay))],
    ['flow_delay_error_seconds', { flow }, seconds(latest?.delay.errorNs)],
    ['flow_jitter_seconds', { flow }, seconds(jitterNs)],
    ...hops.flatMap(({ from, to, lost, delay }): TimeSeries[] => [
      ['hop_lost_packets_total', { flow, from, to }, lost && lostOn(from, to)],
      ['hop_delay_seconds', { flow, from, to }, seconds(typicalDelayNs(delay))],
    ]),
  ];
}

function sessionSeries(series: SeriesState, { sessions }: Monitor, now: Instant): TimeSeries[] {
  const { name, entry, status, loss } = series;
  const labels = {
    session: name.session,
    segment_list: name.segmentList ?? '',
    entropy_label: name.entropyLabel ?? '',
  };
  const lateness = sessions.lateness(series, now.monotonicMs);
  const down = lateness !== null || (status !== undefined && status.state !== 'up');
  const { twoWayNs, roundTripNs, forwardNs, reverseNs, errorNs } = (down ? null : series.latest?.delay) ?? {};
  const delays = { two_way: twoWayNs, round_trip: roundTripNs, forward: forwardNs, reverse: reverseNs };
  const unit = entry.unit === 'octets' ? 'bytes' : 'packets';
  return [
    ['session_up', labels, down || status || series.latest ? !down : null],
    overdueSeries('session_overdue_seconds', labels, lateness),
    ...Object.entries(delays).map(
      ([kind, ns]): TimeSeries => ['session_delay_seconds', { ...labels, kind }, seconds(ns)],
    ),
    ['session_delay_error_seconds', labels, seconds(errorNs)],
    ...Object.entries(loss).flatMap(([direction, { sent, lost }]): TimeSeries[] => [
      [`session_sent_${unit}_total`, { ...labels, direction }, sent],
      [`session_lost_${unit}_total`, { ...labels, direction }, lost],
    ]),
  ];
}

/** Sessions and then flows, each with all its series or none, until the cap is reached. */
function cappedSeries(monitor: Monitor, store: Store): TimeSeries[] {
  const { spec } = monitor.plan.network;
  const most = spec.export?.prometheus?.maxSeries ?? DEFAULT_MAX_SERIES;
  const all: TimeSeries[] = [];
  const addUntilFull = <Item>(items: Item[], seriesOf: (item: Item) => TimeSeries[]): number => {
    for (const [index, item] of items.entries()) {
      const series = seriesOf(item).filter(known);
      if (all.length + series.length > most) return items.length - index;
      all.push(...series);
    }
    return 0;
  };
  const now = monitor.instant();
  const sessions = addUntilFull(monitor.sessions.names, (name) =>
    monitor.sessions.seriesOf(name).flatMap((series) => sessionSeries(series, monitor, now)),
  );
  const flows = addUntilFull(monitor.reported, (plan) => flowSeries(plan, monitor, store, now));
  return [...all, ['omitted_sessions', {}, sessions], ['omitted_flows', {}, flows]];
}

function networkSeries(monitor: Monitor): TimeSeries[] {
  const nodes = [...monitor.plan.nodes.keys()].flatMap((node): TimeSeries[] => {
    const { state, clockErrorNs, counts, drops } = monitor.nodes.get(node) ?? {};
    return [
      ['node_up', { node }, state === 'up'],
      ['node_clock_error_seconds', { node }, seconds(clockErrorNs)],
      ['node_connections_total', { node }, counts?.connections],
      ['node_missed_turns_total', { node }, counts?.missedColourChanges],
      ['node_missed_reads_total', { node }, counts?.missedReads],
      ...Object.entries(drops ?? {}).map(
        ([reason, count]): TimeSeries => ['node_dropped_packets_total', { node, reason }, count],
      ),
    ];
  });
  const directions = topologyView(monitor).links.flatMap(({ a, b, forward, reverse }) => [
    { labels: { from: a.node, port: a.port, to: b.node }, ...forward },
    { labels: { from: b.node, port: b.port, to: a.node }, ...reverse },
  ]);
  const links = directions.flatMap(({ labels, lossRatio, delayNs, errorNs, overdue }): TimeSeries[] => [
    ['link_loss_ratio', labels, lossRatio],
    ['link_delay_seconds', labels, seconds(delayNs)],
    ['link_delay_error_seconds', labels, seconds(errorNs)],
    overdueSeries('link_overdue_seconds', labels, overdue),
  ]);
  return [...nodes, ...links];
}

function healthSeries({ counts, alarms }: Monitor, store: Store): TimeSeries[] {
  const raised = alarms.list('raised');
  const { user, system } = process.cpuUsage();
  return [
    ...ALARM_KINDS.map(
      (kind): TimeSeries => ['alarms', { kind }, raised.filter((alarm) => alarm.kind === kind).length],
    ),
    ['block_results_total', { status: 'ok' }, counts.ok],
    ['block_results_total', { status: 'unmeasurable' }, counts.unmeasurable],
    ['merged_block_results_total', {}, counts.merged],
    ['samples_total', {}, counts.samples],
    ['store_up', {}, store.problem === null],
    ['store_size_bytes', {}, store.octets],
    ['store_dropped_results_total', {}, store.droppedResults],
    ['event_loop_busy_seconds_total', {}, performance.eventLoopUtilization().active / 1000],
    ['build_info', { version: packageVersion() }, 1],
    ['process_cpu_seconds_total', {}, (user + system) / 1e6],
    ['process_resident_memory_bytes', {}, process.memoryUsage.rss()],
    ['process_start_time_seconds', {}, performance.timeOrigin / 1000],
  ];
}

/** Everything is read when asked for, so measuring pays nothing for metrics. */
export function gatherMetrics(
  monitor: Monitor,
  store: Store,
  ipfix: { records: number; errors: number } | undefined,
  reload: StatusView['reload'],
): TimeSeries[] {
  const all: TimeSeries[] = [
    ...cappedSeries(monitor, store),
    ...networkSeries(monitor),
    ...healthSeries(monitor, store),
    ['last_reload_successful', {}, !reload?.problem],
    ['ipfix_records_total', {}, ipfix?.records],
    ['ipfix_errors_total', {}, ipfix?.errors],
  ];
  return all.filter(known);
}
