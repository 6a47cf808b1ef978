import type { Adjacency, Path, PathRoute, Segment } from '../../config/network.ts';
import { IPV4_EXPLICIT_NULL, IPV6_EXPLICIT_NULL } from '../../wire/label-stack.ts';
import type { Draft, OwnedLabel } from '../draft.ts';

/** One link that a route's packets may cross. */
export interface Step {
  adjacency: Adjacency;
  /** Which segment they are in as they leave. */
  segment: number;
  endsSegment: boolean;
  /** The transport labels that they carry on this link, top first, without any PSID. */
  labels: number[];
}

export interface Transport {
  /** No step comes before one that leads to it. */
  steps: Step[];
  /** An LSP's label on each link, or an SR path's SIDs. */
  labels: number[];
  /** The last transport label, if the egress gets one of its own. */
  last?: OwnedLabel;
}

/** RFC 4182 lets either null label stand anywhere, so only a path that is all IPv6 needs the second. */
function explicitNull({ prefixes, service }: Path): number {
  const ipv6 =
    service.kind === 'ip' && prefixes.length > 0 && prefixes.every((prefix) => prefix.includes(':'));
  return ipv6 ? IPV6_EXPLICIT_NULL : IPV4_EXPLICIT_NULL;
}

/** What the egress gets where it would have had `own`. */
function finalLabels(path: Path, own: number | undefined): number[] {
  if (path.lastLabel === 'explicit-null') return [explicitNull(path)];
  return path.lastLabel === 'own' && own !== undefined ? [own] : [];
}

function labelLsp(draft: Draft, path: Path, { adjacencies }: Segment): Transport {
  const at = ['paths', path.name, 'labels'];
  const labelled = path.lastLabel === 'own' ? adjacencies : adjacencies.slice(0, -1);
  const nodes = [path.ingress, ...adjacencies.map(({ to }) => to.node)];
  const owned = labelled.map(({ to }, index) => {
    // A label stands for the rest of the route, so a reroute leaves packets in flight on the old one.
    const onward = adjacencies.slice(index + 1).map((next) => `${next.to.node}:${next.to.port}`);
    const owner = `lsp/${path.name}/${[to.node, ...onward].join('/')}/${path.lastLabel}`;
    return draft.label('labels', owner, at, path.spec.labels?.[index], nodes);
  });
  const steps = adjacencies.map((adjacency, index) => {
    const label = owned[index];
    return {
      adjacency,
      segment: 0,
      endsSegment: index === adjacencies.length - 1,
      labels: label ? [label.value] : finalLabels(path, undefined),
    };
  });
  for (const [index, label] of owned.entries()) {
    const next = steps[index + 1];
    if (!next) break;
    const on = draft.on(next.adjacency.from.node);
    const nextHops = [
      { interface: on.interfaceOf(next.adjacency.from), label: next.labels[0] ?? ('pop' as const) },
    ];
    on.define(label, { label: label.value, kind: 'switch', nextHops });
  }
  return { steps, labels: steps.flatMap((step) => step.labels), last: owned[adjacencies.length - 1] };
}

function adjacencySid(draft: Draft, adjacency: Adjacency): OwnedLabel {
  const { from, link, pinnedSid } = adjacency;
  const at = ['links', link.index, 'sids'];
  return draft.label('labels', `adjacency/${from.node}:${from.port}`, at, pinnedSid, [from.node]);
}

/** A node has a SID for each way of ending at it, as it would have a prefix SID for each set of flags. */
function nodeSid(draft: Draft, segment: Segment, ending: string, headEnd: string): OwnedLabel {
  const { name, spec } = draft.on(segment.to).node;
  const readers = [headEnd, name, ...segment.adjacencies.map(({ from }) => from.node)];
  return draft.label('node SIDs', `${ending}/${name}`, ['nodes', name, 'sid'], spec.sid, readers);
}

/** Defines a SID on each node that forwards by it. */
function defineSwitching(draft: Draft, sid: OwnedLabel, steps: Step[], depthBelow: number): void {
  for (const name of new Set(steps.map(({ adjacency }) => adjacency.from.node))) {
    const on = draft.on(name);
    const leaving = steps.filter(({ adjacency }) => adjacency.from.node === name);
    const nextHops = leaving.map(({ adjacency, labels }) => ({
      interface: on.interfaceOf(adjacency.from),
      label: (labels.length > depthBelow ? labels[0] : undefined) ?? ('pop' as const),
    }));
    if (!on.node.external && nextHops.length > on.limits.branches) {
      draft.report(
        ['nodes', name],
        `has ${nextHops.length} equal-cost next hops for SID ${sid.value}, and room for ${on.limits.branches}`,
      );
    }
    on.define(sid, { label: sid.value, kind: 'switch', nextHops });
  }
}

function labelSegments(draft: Draft, path: Path, route: PathRoute): Transport {
  const segments = [...route.segments];
  const endsOnAdjacency = segments.at(-1)?.kind === 'adjacency';
  // An adjacency SID is popped before its link, which would leave the egress nothing to count by.
  const needsOwnSid = endsOnAdjacency && path.lastLabel === 'own' && !route.psid;
  if (needsOwnSid) segments.push({ kind: 'node', from: path.egress, to: path.egress, adjacencies: [] });
  const tail = endsOnAdjacency ? finalLabels(path, undefined) : [];

  const labelled = segments.map((segment, index) => {
    const isLast = index === segments.length - 1;
    const [adjacency] = segment.adjacencies;
    const ending = isLast && path.lastLabel !== 'own' ? `ends as [${finalLabels(path, undefined)}]` : 'node';
    const sid =
      segment.kind === 'adjacency' && adjacency
        ? adjacencySid(draft, adjacency)
        : nodeSid(draft, segment, ending, path.ingress);
    return { segment, isLast, sid };
  });
  const labels = [...labelled.map(({ sid }) => sid.value), ...tail];
  const steps = labelled.flatMap(({ segment, isLast, sid }, index) => {
    const below = labels.slice(index + 1);
    const topOn = ({ to }: Adjacency): number[] => {
      if (segment.kind === 'adjacency') return [];
      return isLast && to.node === segment.to ? finalLabels(path, sid.value) : [sid.value];
    };
    const own = segment.adjacencies.map((adjacency) => ({
      adjacency,
      segment: index,
      endsSegment: adjacency.to.node === segment.to,
      labels: [...topOn(adjacency), ...below],
    }));
    defineSwitching(draft, sid, own, below.length);
    if (segment.kind === 'node' && (!isLast || path.lastLabel === 'own'))
      draft.on(segment.to).define(sid, { label: sid.value, kind: 'end' });
    return own;
  });
  const final = labelled.at(-1);
  return {
    steps,
    labels,
    last: final?.segment.kind === 'node' && path.lastLabel === 'own' ? final.sid : undefined,
  };
}

/** Allocates a route's transport labels, and defines all but an LSP's last. */
export function labelTransport(draft: Draft, path: Path, route: PathRoute): Transport {
  const [first] = route.segments;
  return first?.kind === 'lsp' ? labelLsp(draft, path, first) : labelSegments(draft, path, route);
}
