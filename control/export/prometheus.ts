/** The metrics that /metrics serves, and their text format. */
import { Counter, Gauge, Registry } from 'prom-client';
import type { Exact } from '../base/exact.ts';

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
  node_missed_turns_total: 'Colour changes that were missed.',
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

export type Family = keyof typeof HELP | keyof typeof PROCESS_HELP;
export type Labels = Record<string, string | number>;
/** An unknown value has no series. */
export type TimeSeries = [family: Family, labels: Labels, value: Exact | bigint | boolean | null | undefined];

export function renderMetrics(all: readonly TimeSeries[]): Promise<string> {
  const registry = new Registry();
  const families = new Map<Family, Counter | Gauge>();
  for (const [family, labels, value] of all) {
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
