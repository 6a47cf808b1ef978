import type { Forwarding, Interface, LabelEntry } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { interfaceEntries } from '../entries/interfaces.ts';
import { atDepths, DEPTHS, EXPLICIT_NULLS, labelEntries, labelTableAt } from '../entries/labels.ts';
import { pathEntries, routeEntry } from '../entries/paths.ts';
import { channelOf } from '../entries/values.ts';
import type { Tables } from '../target.ts';
import { KIND } from './cpu-headers.ts';
import { classifierEntries, flowIdEntries } from './flow-entries.ts';
import { squareEntries } from './gap-tables.ts';
import { type Chip, recirculationPorts } from './limits.ts';

const LOOKUPS = DEPTHS.slice(0, 3);
const GREEN = 0;

export const TABLES: Tables = {
  tiers: [
    ['packet_outs', 'punts', 'next_hops', 'gap_squares', 'gap_buckets', 'cell_entries'],
    ['point_scales', 'label_hops', 'segment_lists', 'flow_ids'],
    [...LOOKUPS.map(labelTableAt), 'ipv4_routes', 'ipv6_routes', 'ipv4_gateways', 'port_vrfs'],
    ['ports', 'vlans'],
  ],
  classifiers: ['ipv4_flows', 'ipv6_flows'],
  schedules: ['schedules'],
};

/** The program obeys a packet-out only from the CPU port, or as a readout that has recirculated. */
export function cpuEntries(chip: Chip): TableEntry[] {
  const { cpuPort } = chip;
  const toCpu = (kind: bigint): Pick<TableEntry, 'action' | 'params'> => ({
    action: 'to_cpu',
    params: { cpu_port: cpuPort, kind },
  });
  const table = 'packet_outs';
  return [
    { table, match: { port: cpuPort, kind: KIND.egress }, action: 'to_egress' },
    { table, match: { port: cpuPort, kind: KIND.clock }, ...toCpu(KIND.clock) },
    ...recirculationPorts(chip).map((port) => ({
      table,
      match: { port, kind: KIND.readout },
      ...toCpu(KIND.readout),
    })),
    { table: 'punts', match: { colour: GREEN }, ...toCpu(KIND.gach) },
  ];
}

function portVrfEntries(interfaces: Interface[]): TableEntry[] {
  const vrfs = new Map(interfaces.map(({ port, vrf = 0 }) => [port, vrf]));
  return [...vrfs].map(([port, vrf]) => ({
    table: 'port_vrfs',
    match: { port },
    action: 'use_vrf',
    params: { vrf },
  }));
}

function lookupEntries(entry: LabelEntry): TableEntry[] {
  if (entry.kind !== 'switch' && entry.kind !== 'end') return [];
  const cell = entry.kind === 'end' ? entry.cell : undefined;
  const action = cell === undefined ? `${entry.kind}_label` : 'end_sfl';
  const params = { channel: channelOf(entry.counter), ...(cell !== undefined && { cell }) };
  return atDepths(LOOKUPS, entry.label, { action, params });
}

const inTable = (name: string, entries: TableEntry[]): TableEntry[] =>
  entries.filter(({ table }) => table === name);

/** The tables of p4/shared get the same entries as on v1model. What the profile lacks, `check` has refused. */
export function* forwardingEntries(forwarding: Forwarding, chip: Chip): Iterable<TableEntry> {
  yield* cpuEntries(chip);
  yield* squareEntries();
  yield* portVrfEntries(forwarding.interfaces);
  for (const face of forwarding.interfaces) {
    yield* interfaceEntries(face).filter(({ table }) => table !== 'ipv6_gateways');
  }
  for (const route of forwarding.routes) yield routeEntry(route);
  for (const path of forwarding.paths) yield* inTable('segment_lists', pathEntries(path, 0));
  for (const label of [...EXPLICIT_NULLS, ...forwarding.labels]) {
    if (label.kind === 'switch') yield* inTable('label_hops', labelEntries(label, 0));
    yield* lookupEntries(label);
  }
  for (const flowId of forwarding.flowIds) yield* flowIdEntries(flowId);
  yield* classifierEntries(forwarding);
}
