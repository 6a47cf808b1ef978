import { leadsTo } from '../paths/flow-id-placement.ts';
import type { Step } from '../paths/transport.ts';
import type { HopPlan } from '../plan.ts';

/** The nodes that one packet may arrive at twice, because they lie in two segments. */
export function revisitedNodes(steps: Step[]): Set<string> {
  const segments = new Map<string, number>();
  const revisited = new Set<string>();
  for (const { adjacency, segment } of steps) {
    if ((segments.get(adjacency.to.node) ?? segment) !== segment) revisited.add(adjacency.to.node);
    segments.set(adjacency.to.node, segment);
  }
  return revisited;
}

/** Each pair of measuring nodes that a packet may pass with no other between them. */
function measuredLinks(steps: Step[], ingress: string, measuring: Set<string>): [from: string, to: string][] {
  const lastSeenAt = new Map<Step, string[]>();
  return steps.flatMap((step) => {
    const { from, to } = step.adjacency;
    const before = steps.filter((other) => leadsTo(other, step));
    const upstream =
      before.length === 0
        ? [ingress]
        : measuring.has(from.node)
          ? [from.node]
          : [...new Set(before.flatMap((other) => lastSeenAt.get(other) ?? []))];
    lastSeenAt.set(step, upstream);
    return measuring.has(to.node) ? upstream.map((node): [string, string] => [node, to.node]) : [];
  });
}

/**
 * Partitions a flow's routes into the smallest parts in which packets are conserved: links that start at the
 * same node belong together, and so do links that end at the same node. `measuring` leaves out the ingress.
 */
export function findHops(routes: Step[][], ingress: string, measuring: Set<string>): HopPlan[] {
  let clusters: HopPlan[] = [];
  for (const [from, to] of routes.flatMap((steps) => measuredLinks(steps, ingress, measuring))) {
    const joined = clusters.filter((cluster) => cluster.from.includes(from) || cluster.to.includes(to));
    const merged = {
      from: [...new Set([...joined.flatMap((cluster) => cluster.from), from])],
      to: [...new Set([...joined.flatMap((cluster) => cluster.to), to])],
    };
    clusters = joined[0]
      ? clusters.flatMap((cluster) =>
          cluster === joined[0] ? merged : joined.includes(cluster) ? [] : cluster,
        )
      : [...clusters, merged];
  }
  // A node on both sides lies inside the cluster: what it counts cancels out.
  const hops = clusters.map(({ from, to }) => ({
    from: from.filter((node) => !to.includes(node)),
    to: to.filter((node) => !from.includes(node)),
  }));
  return inTravelOrder(hops, ingress);
}

function inTravelOrder(hops: HopPlan[], ingress: string): HopPlan[] {
  const reached = new Set([ingress]);
  const waiting = new Set(hops);
  const ordered: HopPlan[] = [];
  while (waiting.size > 0) {
    const rest = [...waiting];
    for (const hop of [
      rest.find(({ from }) => from.every((node) => reached.has(node))) ?? rest.slice(0, 1),
    ].flat()) {
      waiting.delete(hop);
      ordered.push(hop);
      for (const node of hop.to) reached.add(node);
    }
  }
  return ordered;
}
