import type { Match, TableEntry } from '../../p4runtime/index.ts';
import { firstAddress, type IpPrefix, parsePrefix } from '../../plan/addresses.ts';
import type { Classifier, Marking, PortRange } from '../../plan/forwarding.ts';

const prefixMatch = (prefix: IpPrefix | undefined): Match | undefined =>
  prefix && { value: firstAddress(prefix), prefixLength: prefix.length };

const rangeMatch = (range: PortRange | undefined): Match | undefined =>
  range && { low: range.from, high: range.to };

function markingAction(marking: Marking): Required<Pick<TableEntry, 'action' | 'params'>> {
  if (marking.kind === 'notice') return { action: 'notice', params: { policy: marking.policy } };
  const { cadence } = marking;
  if (marking.kind === 'flow-id') {
    const params = {
      cadence,
      point: marking.point,
      flow_id: marking.flowId,
      edge_to_edge: !marking.hopByHop,
    };
    return { action: 'mark_flow_id', params };
  }
  const { loss, delay } = marking;
  const [[a, b], [c, d]] = [loss.labels, delay?.labels ?? [0, 0]];
  return { action: 'mark_sfl', params: { cadence, point: loss.point, a, b, delay: delay?.point ?? 0, c, d } };
}

/** An entry for each IP version that the classifier can match. */
export function classifierEntries(classifier: Classifier): TableEntry[] {
  const { layer, path, serviceLabel, match, priority } = classifier;
  const [src, dst] = [match.src, match.dst].map((text) =>
    text === undefined ? undefined : parsePrefix(text),
  );
  const { action, params } = markingAction(classifier.marking);
  const fields = {
    path,
    service_label: serviceLabel,
    src: prefixMatch(src),
    dst: prefixMatch(dst),
    protocol: match.protocol,
    dscp: match.dscp,
    has_ports: match.srcPort || match.dstPort ? 1 : undefined,
    src_port: rangeMatch(match.srcPort),
    dst_port: rangeMatch(match.dstPort),
  };
  const needsIp = Object.values(match).some((value) => value !== undefined);
  const only = (src ?? dst)?.family;
  return (only ? [only] : [4, 6]).map((family) => ({
    table: `${layer}_ipv${family}_flows`,
    match: family === 4 && needsIp ? { is_ip: 1, ...fields } : fields,
    priority,
    action: `${layer}_${action}`,
    params,
  }));
}
