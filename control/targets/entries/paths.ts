import { firstAddress, parsePrefix } from '../../config/addresses.ts';
import type { IpRoute, PathHead, SegmentList } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { channelOf } from './values.ts';

/** The program's `segment` headers, which hold all of a list but its last label. */
const LEADING_SEGMENTS = 9;

export function routeEntry({ vrf, prefix: text, to }: IpRoute): TableEntry {
  const prefix = parsePrefix(text);
  const key = {
    table: `ipv${prefix.family}_routes`,
    match: { vrf, dst: { value: firstAddress(prefix), prefixLength: prefix.length } },
  };
  return 'interface' in to
    ? { ...key, action: 'deliver', params: { interface: to.interface } }
    : { ...key, action: 'enter_path', params: { path: to.path, service_label: to.serviceLabel ?? 0 } };
}

function segmentListEntry(path: number, list: SegmentList, branch: number): TableEntry {
  const { labels } = list;
  const last = labels.length - 1;
  const after = list.flowIdAfter ?? [last];
  const repeats = after
    .filter((index) => index < last)
    .reduce((bits, index) => bits | (1 << (LEADING_SEGMENTS - last + index)), 0);
  return {
    table: 'segment_lists',
    match: { path, branch },
    action: `push_${labels.length}`,
    params: {
      interface: list.interface,
      channel: channelOf(list.counter),
      repeats,
      flow_id_last: after.includes(last),
      ...Object.fromEntries(labels.map((label, index) => [`l${labels.length - index}`, label])),
    },
  };
}

export function pathEntries(path: PathHead, hashMultiplier: number): TableEntry[] {
  const params = {
    branches: path.segmentLists.length,
    hash_seed: hashMultiplier,
    entropy: path.entropy ?? false,
    class_mask: path.trafficClass === undefined ? 7 : 0,
    class: path.trafficClass ?? 0,
    ttl_floor: path.ttl === 'pipe' ? 255 : 0,
  };
  return [
    ...path.segmentLists.map((list, branch) => segmentListEntry(path.id, list, branch)),
    { table: 'paths', match: { path: path.id }, action: 'use_path', params },
  ];
}
