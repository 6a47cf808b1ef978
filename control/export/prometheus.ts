import { performance } from 'node:perf_hooks';
import { Counter, Gauge, Registry } from 'prom-client';
import { typicalDelayNs } from '../analysis/alarms-figures.ts';
import { ALARM_KINDS } from '../analysis/alarms-kinds.ts';
import { isCollected } from '../analysis/layout.ts';
import type { Overdue, StatusView } from '../api/views.ts';
import type { Exact } from '../base/exact.ts';
import { packageVersion } from '../base/package-files.ts';
import type { FlowPlan } from '../plan/plan.ts';
import type { Instant } from '../service/flow-states.ts';
import type { Monitor } from '../service/monitor.ts';
import type { SeriesState } from '../service/session-states.ts';
import { topologyView } from '../service/views.ts';
import type { Store } from '../store/store.ts';
import { lostOnUnknownHop } from '../store/totals.ts';

const DEFAULT_MAX_SERIES = 20_000;

/** A name that ends in `_total` is a counter; the rest are gauges. */
const HELP = {
  flow_sent_packets_total: 'Packets that entered, in measurable blocks.',
  flow_sent_bytes_total: 'Bytes that entered, in measurable blocks.',
  flow_lost_packets_total: 'Packets lost.',
  flow_lost_bytes_total: 'Bytes lost.',
  flow_unknown_hop_lost_packets_total: 'Packets lost while a transit node could not be read.',
  flow_measurable: 'Whether the latest block could be measured, and the next is not overdue.',
  flow_idle: 'Present, as 1, while the latest block holds no packet.',
  flow_overdue_seconds: 'Present while a result is overdue: the age of the last one.',
  flow_delay_seconds: 'One-way delay in the latest block: the mean, or else the marked delay.',
  flow_delay_error_seconds: 'The bound on the error of that delay.',
  flow_jitter_seconds: 'The change in marked delay between the last two blocks.',
  hop_lost_packets_total: 'Packets of a flow lost on one hop.',
  hop_delay_seconds: 'One-way delay of a flow on one hop, in the latest block.',
  session_up: 'Whether queries are being answered.',
  session_overdue_seconds: 'Present while a sample is overdue: the age of the last one.',
  session_delay_seconds: 'Delay in the latest sample.',
  session_delay_error_seconds: 'The bound on the error of the forward and reverse delays.',
  session_sent_packets_total: 'Packets sent on the channel.',
  session_lost_packets_total: 'Packets lost on the channel.',
  session_sent_bytes_total: 'Bytes sent on the channel.',
  session_lost_bytes_total: 'Bytes lost on the channel.',
  link_loss_ratio: 'The share of packets lost in the last few results.',
  link_delay_seconds: 'Mean one-way delay in the last few results.',
  link_delay_error_seconds: 'The bound on the error of that delay.',
  link_overdue_seconds: 'Present while all that measures the link is overdue: the age of its last result.',
  node_up: 'Whether the switch is connected and programmed.',
  node_clock_error_seconds: "The bound on the error of the switch's clock mapping.",
  node_dropped_packets_total: 'Packets that the switch dropped, by reason.',
  node_connections_total: 'Connections made to the switch.',
  node_missed_turns_total: 'Blocks whose colour was not turned in time.',
  node_missed_reads_total: 'Blocks whose cells were not read in time.',
  alarms: 'Alarms that are raised.',
  block_results_total: 'Block results, by status.',
  merged_block_results_total: 'Block results that span more than one block.',
  samples_total: 'Samples from sessions.',
  store_up: 'Whether the last write to the store succeeded.',
  store_size_bytes: 'The size of the store.',
  store_dropped_results_total: 'Results that could not be stored.',
  last_reload_successful: 'Whether the network file was taken when it was last read.',
  ipfix_records_total: 'IPFIX records exported.',
  ipfix_errors_total: 'IPFIX messages that could not be sent.',
  omitted_flows: 'Flows left out by export.prometheus.maxSeries.',
  omitted_sessions: 'Sessions left out by export.prometheus.maxSeries.',
  event_loop_busy_seconds_total: "Time for which the controller's main thread was busy.",
  build_info: 'The version of mpls-pm.',
};

const PROCESS_HELP = {
  process_cpu_seconds_total: 'User and system CPU time.',
  process_resident_memory_bytes: 'Resident memory.',
  process_start_time_seconds: 'When the process started, since 1970.',
};

type Family = keyof typeof HELP | keyof typeof PROCESS_HELP;
type Labels = Record<string, string | number>;
/** An unknown value has no series. */
type Series = [family: Family, labels: Labels, value: Exact | bigint | boolean | null | undefined];

const known = ([, , value]: Series): boolean => value !== null && value !== undefined;
const seconds = (ns: number | null | undefined): number | null => (typeof ns === 'number' ? ns / 1e9 : null);

function overdueSeries(family: Family, labels: Labels, overdue: Overdue | null): Series {
  return [family, { ...labels, waiting_for: overdue?.waitingFor.join() ?? '' }, seconds(overdue?.ageNs)];
}

function flowSeries(plan: FlowPlan, monitor: Monitor, store: Store, now: Instant): Series[] {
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
    ...hops.flatMap(({ from, to, lost, delay }): Series[] => [
      ['hop_lost_packets_total', { flow, from, to }, lost && lostOn(from, to)],
      ['hop_delay_seconds', { flow, from, to }, seconds(typicalDelayNs(delay))],
    ]),
  ];
}

function sessionSeries(series: SeriesState, { sessions }: Monitor, now: Instant): Series[] {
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
      ([kind, ns]): Series => ['session_delay_seconds', { ...labels, kind }, seconds(ns)],
    ),
    ['session_delay_error_seconds', labels, seconds(errorNs)],
    ...Object.entries(loss).flatMap(([direction, { sent, lost }]): Series[] => [
      [`session_sent_${unit}_total`, { ...labels, direction }, sent],
      [`session_lost_${unit}_total`, { ...labels, direction }, lost],
    ]),
  ];
}

/** Sessions and then flows, each with all its series or none, until the cap is reached. */
function cappedSeries(monitor: Monitor, store: Store): Series[] {
  const { spec } = monitor.plan.network;
  const most = spec.export?.prometheus?.maxSeries ?? DEFAULT_MAX_SERIES;
  const all: Series[] = [];
  const addUntilFull = <Item>(items: Item[], seriesOf: (item: Item) => Series[]): number => {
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

function networkSeries(monitor: Monitor): Series[] {
  const nodes = [...monitor.plan.nodes.keys()].flatMap((node): Series[] => {
    const { state, clockErrorNs, counts, drops } = monitor.nodes.get(node) ?? {};
    return [
      ['node_up', { node }, state === 'up'],
      ['node_clock_error_seconds', { node }, seconds(clockErrorNs)],
      ['node_connections_total', { node }, counts?.connections],
      ['node_missed_turns_total', { node }, counts?.missedTurns],
      ['node_missed_reads_total', { node }, counts?.missedReads],
      ...Object.entries(drops ?? {}).map(
        ([reason, count]): Series => ['node_dropped_packets_total', { node, reason }, count],
      ),
    ];
  });
  const directions = topologyView(monitor).links.flatMap(({ a, b, forward, reverse }) => [
    { labels: { from: a.node, port: a.port, to: b.node }, ...forward },
    { labels: { from: b.node, port: b.port, to: a.node }, ...reverse },
  ]);
  const links = directions.flatMap(({ labels, lossRatio, delayNs, errorNs, overdue }): Series[] => [
    ['link_loss_ratio', labels, lossRatio],
    ['link_delay_seconds', labels, seconds(delayNs)],
    ['link_delay_error_seconds', labels, seconds(errorNs)],
    overdueSeries('link_overdue_seconds', labels, overdue),
  ]);
  return [...nodes, ...links];
}

function healthSeries({ counts, alarms }: Monitor, store: Store): Series[] {
  const raised = alarms.list('raised');
  const { user, system } = process.cpuUsage();
  return [
    ...ALARM_KINDS.map(
      (kind): Series => ['alarms', { kind }, raised.filter((alarm) => alarm.kind === kind).length],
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
export function renderMetrics(
  monitor: Monitor,
  store: Store,
  ipfix: { records: number; errors: number } | undefined,
  reload: StatusView['reload'],
): Promise<string> {
  const all: Series[] = [
    ...cappedSeries(monitor, store),
    ...networkSeries(monitor),
    ...healthSeries(monitor, store),
    ['last_reload_successful', {}, !reload?.problem],
    ['ipfix_records_total', {}, ipfix?.records],
    ['ipfix_errors_total', {}, ipfix?.errors],
  ];
  const registry = new Registry();
  const families = new Map<Family, Counter | Gauge>();
  for (const [family, labels, value] of all.filter(known)) {
    let metric = families.get(family);
    if (!metric) {
      const name = family in HELP ? `mpls_pm_${family}` : family;
      const help = { ...HELP, ...PROCESS_HELP }[family];
      const settings = { name, help, labelNames: Object.keys(labels), registers: [registry] };
      metric = family.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
      families.set(family, metric);
    }
    metric.inc(labels, Number(value));
  }
  return registry.metrics();
}
