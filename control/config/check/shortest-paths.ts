import type { Adjacency, Node } from '../network.ts';

/** The equal-cost shortest paths to each node, as an IGP would find them. Each is worked out once. */
export class ShortestPaths {
  readonly #nodes: Map<string, Node>;
  readonly #costs = new Map<string, Map<string, number>>();

  constructor(nodes: Map<string, Node>) {
    this.#nodes = nodes;
  }

  /** Every link on a shortest path, those further from `to` first. Undefined if there is none. */
  between(from: string, to: string): Adjacency[] | undefined {
    const costs = this.#costsTo(to);
    if (!costs.has(from)) return undefined;
    const costOf = (node: string): number => costs.get(node) ?? Infinity;
    const adjacencies: Adjacency[] = [];
    const reached = new Set([from]);
    for (const node of reached) {
      for (const adjacency of this.#nodes.get(node)?.adjacencies ?? []) {
        if (costOf(adjacency.to.node) + adjacency.link.metric !== costOf(node)) continue;
        adjacencies.push(adjacency);
        reached.add(adjacency.to.node);
      }
    }
    return adjacencies.sort((a, b) => costOf(b.from.node) - costOf(a.from.node));
  }

  /** Dijkstra's algorithm. A link has one metric, so the cost from a node is the cost to it. */
  #costsTo(destination: string): Map<string, number> {
    const known = this.#costs.get(destination);
    if (known) return known;
    const costs = new Map<string, number>();
    const frontier = new Map([[destination, 0]]);
    while (frontier.size > 0) {
      const [node, cost] = [...frontier].reduce((least, each) => (each[1] < least[1] ? each : least));
      frontier.delete(node);
      costs.set(node, cost);
      for (const { to, link } of this.#nodes.get(node)?.adjacencies ?? []) {
        if (!costs.has(to.node))
          frontier.set(to.node, Math.min(cost + link.metric, frontier.get(to.node) ?? Infinity));
      }
    }
    this.#costs.set(destination, costs);
    return costs;
  }
}
