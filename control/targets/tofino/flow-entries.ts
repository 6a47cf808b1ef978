/** The entries that put packets into cells: classifiers at the ingress, Flow-IDs further on. */

import { firstAddress, parsePrefix } from '../../config/addresses.ts';
import {
  type Classifier,
  type ClassifierAction,
  cellOf,
  type FlowIdEntry,
  type Forwarding,
  type PortRange,
} from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { encodeLabelStack, flowIdEntry, type LabelEntry } from '../../wire/label-stack.ts';
import { prefixesOf } from './prefixes.ts';

type Measured = Exclude<ClassifierAction, { kind: 'discover' }>;

const COLOURS = [0, 1] as const;
const PORT_BITS = 16;

function cellEntry(cell: number, label: LabelEntry): TableEntry {
  const entry = encodeLabelStack([label]).readUInt32BE();
  return { table: 'cell_entries', match: { cell }, action: 'use_entry', params: { entry } };
}

/** The label stack entry that the packets of each of a flow's cells get. */
function cellEntries(marking: Measured): TableEntry[] {
  switch (marking.kind) {
    case 'flow-id': {
      const { flowId, point, hopByHop } = marking;
      return COLOURS.map((colour) =>
        cellEntry(
          cellOf(point, colour),
          flowIdEntry({ flowId, colour, delay: false, edgeToEdge: !hopByHop }),
        ),
      );
    }
    case 'sfl':
      return (marking.delay ? [marking.loss, marking.delay] : [marking.loss]).flatMap(({ point, labels }) =>
        COLOURS.map((colour) => cellEntry(cellOf(point, colour), { label: labels[colour], tc: 0, ttl: 0 })),
      );
  }
}

function markingAction(marking: Measured): Pick<TableEntry, 'action' | 'params'> {
  const { schedule } = marking;
  switch (marking.kind) {
    case 'flow-id':
      return { action: 'mark_flow_id', params: { schedule, cell: cellOf(marking.point, 0) } };
    case 'sfl': {
      const { loss, delay } = marking;
      const cells = { cell: cellOf(loss.point, 0), delay: cellOf(delay?.point ?? 0, 0) };
      return { action: 'mark_sfl', params: { schedule, has_delay: delay !== undefined, ...cells } };
    }
  }
}

/** The chip's own range matches would double the key, so a range becomes prefixes. */
function* matchEntries(
  classifier: Classifier,
  marking: Measured,
  families: Set<number>,
): Iterable<TableEntry> {
  const { path, match, priority } = classifier;
  const prefixes = [match.src, match.dst].map((text) => (text === undefined ? undefined : parsePrefix(text)));
  const [src, dst] = prefixes.map(
    (prefix) => prefix && { value: firstAddress(prefix), prefixLength: prefix.length },
  );
  const has_ports = match.srcPort || match.dstPort ? 1 : undefined;
  const fields = { path, src, dst, protocol: match.protocol, dscp: match.dscp, has_ports };
  const anyPort: PortRange = { from: 0, to: 2 ** PORT_BITS - 1 };
  const { srcPort = anyPort, dstPort = anyPort } = match;

  for (const family of families) {
    if (prefixes.some((prefix) => prefix && prefix.family !== family)) continue;
    for (const src_port of prefixesOf(srcPort.from, srcPort.to, PORT_BITS)) {
      for (const dst_port of prefixesOf(dstPort.from, dstPort.to, PORT_BITS)) {
        const key = { ...fields, src_port, dst_port };
        yield { table: `ipv${family}_flows`, match: key, priority, ...markingAction(marking) };
      }
    }
  }
}

/** A flow gets entries only for the IP versions that are routed into its path, as IPv6 has little room. */
export function* classifierEntries({ routes, classifiers }: Forwarding): Iterable<TableEntry> {
  const families = new Map<number, Set<number>>();
  for (const { prefix, to } of routes) {
    if ('path' in to)
      families.set(to.path, (families.get(to.path) ?? new Set<number>()).add(parsePrefix(prefix).family));
  }
  for (const classifier of classifiers) {
    const { marking, path } = classifier;
    if (marking.kind === 'discover') continue;
    yield* cellEntries(marking);
    yield* matchEntries(classifier, marking, families.get(path) ?? new Set());
  }
}

export function flowIdEntries({ flowId, point, role }: FlowIdEntry): TableEntry[] {
  return (role === 'egress' ? [false, true] : [false]).flatMap((edge_to_edge) =>
    COLOURS.map((colour) => ({
      table: 'flow_ids',
      match: { flow_id: flowId, colour, edge_to_edge },
      action: 'count',
      params: { cell: cellOf(point, colour) },
    })),
  );
}
