import type { FlowPlan, HopPlan } from '../../plan/plan.ts';

/** A stretch of a flow between two sets of points, given as indexes into `Layout.nodes`. */
export interface Stretch {
  from: number[];
  to: number[];
  fromName: string;
  toName: string;
}

/** Where a flow is measured. Flows on one path share one. */
export interface Layout {
  /** The node of each point. */
  nodes: string[];
  edges: Stretch;
  hops: Stretch[];
}

/** Whether a flow has results here. They need the ingress's block numbers, so the ingress must be ours. */
export const isCollected = (flow: FlowPlan): boolean =>
  flow.edges.from.every((node) => flow.nodes.includes(node));

export function layoutOf(flow: FlowPlan, known: Map<string, Layout>): Layout {
  const key = JSON.stringify([flow.edges, flow.hops]);
  const found = known.get(key);
  if (found) return found;

  const nodes = [...new Set([flow.edges, ...flow.hops].flatMap(({ from, to }) => [...from, ...to]))];
  const stretch = ({ from, to }: HopPlan): Stretch => ({
    from: from.map((node) => nodes.indexOf(node)),
    to: to.map((node) => nodes.indexOf(node)),
    fromName: from.join('|'),
    toName: to.join('|'),
  });
  const edges = stretch(flow.edges);
  const hops = flow.hops.length > 0 ? flow.hops.map(stretch) : [edges];
  const layout = { nodes, edges, hops };
  known.set(key, layout);
  return layout;
}
