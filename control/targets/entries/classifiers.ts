import { firstAddress, type IpPrefix, parsePrefix } from '../../config/addresses.ts';
import type { Classifier, ClassifierAction, PortRange } from '../../model/forwarding.ts';
import type { Match, TableEntry } from '../../p4runtime/index.ts';

const prefixMatch = (prefix: IpPrefix | undefined): Match | undefined =>
  prefix && { value: firstAddress(prefix), prefixLength: prefix.length };

const rangeMatch = (range: PortRange | undefined): Match | undefined =>
  range && { low: range.from, high: range.to };

function markingAction(marking: ClassifierAction): Required<Pick<TableEntry, 'action' | 'params'>> {
  switch (marking.kind) {
    case 'discover':
      return { action: 'discover', params: { policy: marking.policy } };
    case 'flow-id': {
      const { schedule, point, flowId, hopByHop } = marking;
      return {
        action: 'mark_flow_id',
        params: { schedule, point, flow_id: flowId, edge_to_edge: !hopByHop },
      };
    }
    case 'sfl': {
      const { schedule, loss, delay } = marking;
      const [[a, b], [c, d]] = [loss.labels, delay?.labels ?? [0, 0]];
      return {
        action: 'mark_sfl',
        params: { schedule, point: loss.point, a, b, delay: delay?.point ?? 0, c, d },
      };
    }
  }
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
    table: `${layer}.ipv${family}_flows`,
    match: family === 4 && needsIp ? { is_ip: 1, ...fields } : fields,
    priority,
    action: `${layer}.${action}`,
    params,
  }));
}
