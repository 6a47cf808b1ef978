import type { FlowIdEntry, Forwarding, LabelEntry, Layer } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { IPV4_EXPLICIT_NULL, IPV6_EXPLICIT_NULL } from '../../wire/label-stack.ts';
import { channelOf } from './values.ts';

type Ending = Extract<LabelEntry, { kind: 'end' | 'pseudowire' }>;

export const EXPLICIT_NULLS: readonly LabelEntry[] = [
  { label: IPV4_EXPLICIT_NULL, kind: 'end' },
  { label: IPV6_EXPLICIT_NULL, kind: 'end' },
];

/** The instances of the program's `LabelLookup`, from the top of the stack. A target may have only the first few. */
export const DEPTHS = ['first', 'second', 'third', 'fourth'];

export const labelTableAt = (depth: string): string => `${depth}.labels`;

/** A label's entry at each of `depths`. */
export function atDepths(
  depths: readonly string[],
  label: number,
  { action, params }: Pick<TableEntry, 'action' | 'params'>,
): TableEntry[] {
  return depths.map((depth) => ({
    table: labelTableAt(depth),
    match: { label },
    action: `${depth}.${action}`,
    params,
  }));
}

/** An SFL is in the service layer if it stands for a pseudowire's label or a VPN's. */
function layerOf(entry: Ending): Layer {
  return entry.kind === 'pseudowire' || entry.vrf ? 'service' : 'transport';
}

/** The points that count arriving packets, with their layers. */
export function arrivalLayers({ flowIds, labels }: Forwarding): Map<number, Layer> {
  const layers = new Map(flowIds.map(({ point, layer }) => [point, layer]));
  for (const entry of labels) {
    if ('cell' in entry && entry.cell !== undefined) layers.set(entry.cell >> 1, layerOf(entry));
  }
  return layers;
}

function ending(entry: Ending): Pick<TableEntry, 'action' | 'params'> {
  const { cell } = entry;
  const counted = { channel: channelOf(entry.counter), ...(cell !== undefined && { cell }) };
  if (entry.kind === 'end') {
    const action = cell === undefined ? 'end_label' : `end_${layerOf(entry)}_sfl`;
    return { action, params: { vrf: entry.vrf ?? 0, ...counted } };
  }
  return {
    action: cell === undefined ? 'end_pseudowire' : 'end_pseudowire_sfl',
    params: { interface: entry.interface, control_word: entry.controlWord, ...counted },
  };
}

export function labelEntries(entry: LabelEntry, hashMultiplier: number): TableEntry[] {
  const { label } = entry;
  // Popping a label rewrites the one under it, and the program can do that to none deeper than the fourth.
  const forwarding = DEPTHS.slice(0, -1);

  if (entry.kind === 'bind')
    return atDepths(forwarding, label, { action: 'bind_label', params: { path: entry.path } });
  if (entry.kind !== 'switch') return atDepths(DEPTHS, label, ending(entry));

  const hops = entry.nextHops.map(
    (hop, branch): TableEntry => ({
      table: 'label_hops',
      match: { label, branch },
      action: hop.label === 'pop' ? 'pop' : 'swap',
      params: { interface: hop.interface, ...(hop.label !== 'pop' && { label: hop.label }) },
    }),
  );
  const params = { branches: hops.length, hash_seed: hashMultiplier, channel: channelOf(entry.counter) };
  return [...hops, ...atDepths(forwarding, label, { action: 'switch_label', params })];
}

export function flowIdEntry({ flowId, point, role, layer }: FlowIdEntry): TableEntry {
  return {
    table: `${layer}.flow_ids`,
    match: { flow_id: flowId },
    action: `${layer}.count`,
    params: { point, is_egress: role === 'egress' },
  };
}
