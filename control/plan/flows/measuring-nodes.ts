import type { Layer } from '../../model/forwarding.ts';
import type { MarkingName } from '../../model/markings.ts';
import type { Draft } from '../draft.ts';
import { depthOfFirst, FLOW_ID_LABELS, heightOn, leadsTo, poppersOf } from '../paths/flow-id-placement.ts';
import type { LabelledPath, LabelledRoute } from '../paths/paths.ts';
import type { Step } from '../paths/transport.ts';
import type { HopPlan } from '../plan.ts';
import { findHops, revisitedNodes } from './hops.ts';

const ENTROPY_LABELS = 2;

/** Where a flow is counted. All flows of one path and kind share one. */
export interface FlowLayout {
  edges: HopPlan;
  hops: HopPlan[];
  /** Every measuring node, the ingress first. */
  nodes: string[];
  /** Why such a flow cannot be measured. */
  refusals: string[];
}

export interface FlowKind {
  marking: MarkingName;
  layer: Layer;
  hopByHop: boolean;
  /** Whether packets of this path may also carry a transport mark, which pushes a service Flow-ID deeper. */
  underTransportMark: boolean;
}

/** How far down a node must read on this step, and how deep the whole stack is. */
function depths(
  { path, serviceLabel }: LabelledPath,
  route: LabelledRoute,
  step: Step,
  kind: FlowKind,
): { read: number; stack: number } {
  const height = heightOn(route, step);
  const flowIds =
    kind.layer === 'transport' || kind.underTransportMark
      ? route.flowIdHeights.filter((each) => each <= height).length
      : 0;
  const entropy = path.entropy && height > 0 ? ENTROPY_LABELS : 0;
  const stack =
    height +
    flowIds * FLOW_ID_LABELS +
    entropy +
    (serviceLabel ? 1 : 0) +
    (kind.layer === 'service' ? FLOW_ID_LABELS : 0);
  return { read: kind.layer === 'service' ? stack : depthOfFirst(route.flowIdHeights, height), stack };
}

/** The nodes that take the last Flow-ID off, and why they cannot. */
function findEnds(
  draft: Draft,
  { path }: LabelledPath,
  routes: LabelledRoute[],
  layer: Layer,
  refusals: Set<string>,
): string[] {
  if (layer === 'service') return [path.egress];
  const ends = [...new Set(routes.flatMap((route) => poppersOf(route, 1)))];
  if (
    ends.length === 1 &&
    ends[0] === path.egress &&
    routes.every((route) => route.steps.every((step) => heightOn(route, step) > 0))
  )
    return ends;

  const remedy =
    'To measure as far as the egress, use explicitNull in place of php, a psid, placement: service or marking: sfl';
  const exact = routes.every(
    (route) =>
      route.steps.every(
        (step) => ends.includes(step.adjacency.from.node) === (heightOn(route, step) === 0),
      ) && !ends.includes(path.egress),
  );
  if (!exact) {
    refusals.add(
      `with PHP on path ${path.name}, no node after ${path.ingress} sees the Flow-ID of each packet exactly once. ${remedy}`,
    );
  } else {
    draft.note(
      ['paths', path.name, 'php'],
      `with PHP, the Flow-ID is popped at ${ends.join(' and ')} (RFC 9714 §3.1.1), so flows are measured that far, and loss and delay on the link to ${path.egress} go unseen. ${remedy}`,
    );
  }
  return ends;
}

function transitReaders(
  draft: Draft,
  { path }: LabelledPath,
  routes: LabelledRoute[],
  ends: string[],
  layer: Layer,
): string[] {
  const revisited = new Set(routes.flatMap(({ steps }) => [...revisitedNodes(steps)]));
  const passed = new Set(routes.flatMap(({ steps }) => steps.map(({ adjacency }) => adjacency.from.node)));
  return [...passed].filter((name) => {
    if (name === path.ingress || ends.includes(name)) return false;
    const { external, flowId } = draft.on(name).node;
    const cause = [
      external && 'is external',
      !flowId.capable && 'is not Flow-ID capable',
      revisited.has(name) && 'may be passed twice',
      layer === 'service' && flowId.transitReads === 'transport' && 'reads only transport Flow-IDs',
    ].find(Boolean);
    if (cause)
      draft.note(
        ['paths', path.name],
        `${name} ${cause}, so the hops on either side of it are measured as one`,
      );
    return !cause;
  });
}

function checkReaders(
  draft: Draft,
  labelled: LabelledPath,
  routes: LabelledRoute[],
  readers: Set<string>,
  kind: FlowKind,
  refusals: Set<string>,
): void {
  for (const route of routes) {
    for (const step of route.steps) {
      const { from, to, link } = step.adjacency;
      const marked = kind.layer === 'service' || heightOn(route, step) > 0;
      if (marked && link.boundary)
        refusals.add(
          `the link from ${from.node} to ${to.node} is a domain boundary, which drops Flow-ID labels (RFC 9714 §8); use marking: sfl`,
        );
      if (!marked) continue;
      const { node, limits } = draft.on(to.node);
      const { read, stack } = depths(labelled, route, step, kind);
      const switchesOnly = route.steps.some(
        (next) => leadsTo(step, next) && next.labels.length === step.labels.length,
      );
      if (readers.has(to.node) && read > node.flowId.readableDepth) {
        refusals.add(
          `${to.node} would find the Flow-ID at depth ${read}, and its readable depth is ${node.flowId.readableDepth} (RFC 9714 §6)`,
        );
      } else if ((readers.has(to.node) || !switchesOnly) && !node.external && stack > limits.readableDepth) {
        refusals.add(
          `${to.node} would get a stack of ${stack} labels, and can take apart ${limits.readableDepth}`,
        );
      }
    }
  }
}

/** `refusals` holds what stops any flow on the path, and takes what stops this one. */
type LayOut = (draft: Draft, labelled: LabelledPath, kind: FlowKind, refusals: Set<string>) => FlowLayout;

const layOutSfls: LayOut = (_draft, { path: { ingress, egress } }, _kind, refusals) => ({
  edges: { from: [ingress], to: [egress] },
  hops: [],
  nodes: [ingress, egress],
  refusals: [...refusals],
});

const layOutFlowId: LayOut = (draft, labelled, kind, refusals) => {
  const { ingress, egress, name } = labelled.path;
  const isExternal = (node: string): boolean => draft.on(node).node.external;
  const routes = labelled.routes.filter(({ route }) => route.weight > 0);
  const ends = findEnds(draft, labelled, routes, kind.layer, refusals);
  for (const node of [ingress, ...ends]) {
    if (draft.on(node).node.flowId.capable) continue;
    const remedy = isExternal(node) ? 'if it is, give it flowId: { capable: true }' : 'use marking: sfl';
    refusals.add(
      `${node} would have to ${node === ingress ? 'push' : 'pop'} the Flow-ID, and is not Flow-ID capable (RFC 9714 §6); ${remedy}`,
    );
  }
  for (const node of ends) {
    if (routes.some(({ steps }) => revisitedNodes(steps).has(node)))
      refusals.add(`path ${name} passes ${node} twice, which would count a packet twice; use marking: sfl`);
    if (node !== egress && isExternal(node))
      refusals.add(
        `with PHP the Flow-ID ends at ${node}, which is external and cannot be asked for its counts`,
      );
  }
  const readers = new Set([
    ...(kind.hopByHop ? transitReaders(draft, labelled, routes, ends, kind.layer) : []),
    ...ends,
  ]);
  checkReaders(draft, labelled, routes, readers, kind, refusals);
  const hops = kind.hopByHop
    ? findHops(
        routes.map(({ steps }) => steps),
        ingress,
        readers,
      )
    : [];
  const nodes = [...new Set([ingress, ...hops.flatMap(({ to }) => to), ...ends])];
  return {
    edges: { from: [ingress], to: ends },
    hops,
    nodes: [...nodes.filter((node) => !ends.includes(node)), ...ends],
    refusals: [...refusals],
  };
};

const LAY_OUT: Record<MarkingName, LayOut> = { 'flow-id': layOutFlowId, sfl: layOutSfls };

export function layOutFlow(draft: Draft, labelled: LabelledPath, kind: FlowKind): FlowLayout {
  const { ingress, egress, name, prefixes, service } = labelled.path;
  const refusals = new Set<string>();
  const isExternal = (node: string): boolean => draft.on(node).node.external;
  if (isExternal(ingress) && isExternal(egress))
    refusals.add(`both ends of path ${name} are external, so no node of ours marks it or ends it`);
  if (!isExternal(ingress) && prefixes.length === 0 && service.kind !== 'pseudowire') {
    refusals.add(`path ${name} carries no traffic; list its destinations under to`);
  }
  return LAY_OUT[kind.marking](draft, labelled, kind, refusals);
}
