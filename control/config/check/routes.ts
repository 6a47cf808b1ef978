import type { Adjacency, Node, PathRoute, Segment } from '../network.ts';
import type { FieldPath } from '../problems.ts';
import type { CandidateSpec, PathSpec } from '../schema/network.ts';
import type { Checker } from './checker.ts';
import { ShortestPaths } from './shortest-paths.ts';
import type { Topology } from './topology.ts';

const DEFAULT_PREFERENCE = 100;

const isDefined = <T>(value: T | undefined): value is T => value !== undefined;

/** The innermost PSID wins: a list's over its candidate path's, and that over the policy's. */
function psidOf(
  owner: string,
  psid: boolean | number | undefined,
  outer?: PathRoute['psid'],
): PathRoute['psid'] {
  if (psid === undefined) return outer;
  return psid === false ? undefined : { owner, pinned: psid === true ? undefined : psid };
}

/** Follows `via` and segment lists across the links. */
export class RouteChecker {
  readonly #checker: Checker;
  readonly #topology: Topology;
  readonly #shortest: ShortestPaths;

  constructor(checker: Checker, topology: Topology) {
    this.#checker = checker;
    this.#topology = topology;
    this.#shortest = new ShortestPaths(topology.nodes);
  }

  /** Undefined if any of them is broken. */
  routesOf(name: string, spec: PathSpec): PathRoute[] | undefined {
    const at = ['paths', name];
    const psid = psidOf(name, spec.psid);
    if ([spec.via, spec.segments, spec.candidates].filter(isDefined).length !== 1) {
      return this.#checker.reportMissing(at, 'a path needs exactly one of via, segments and candidates');
    }
    if (spec.via) {
      if (spec.from !== undefined)
        this.#checker.report([...at, 'from'], 'a path with via starts at its first node; remove from');
      const segment = this.#followVia(spec.via, [...at, 'via']);
      return segment && [{ name, segments: [segment], weight: 1, psid }];
    }
    if (spec.labels)
      this.#checker.report(
        [...at, 'labels'],
        "pins the labels of via; pin SIDs with a node's sid or a link's sids",
      );
    if (spec.from === undefined)
      return this.#checker.reportMissing(at, 'a segment-routed path needs from, its head end');
    if (!this.#checker.knows('nodes', spec.from, [...at, 'from'])) return undefined;
    if (spec.candidates) return this.#followPolicy(name, spec.from, spec.candidates, psid);
    const segments = this.#followSegments(spec.from, spec.segments ?? [], [...at, 'segments']);
    return segments && [{ name, segments, weight: 1, psid }];
  }

  #followPolicy(
    name: string,
    from: string,
    candidates: Record<string, CandidateSpec>,
    policyPsid: PathRoute['psid'],
  ): PathRoute[] | undefined {
    const at = ['paths', name, 'candidates'];
    const preferenceOf = (candidate: CandidateSpec): number => candidate.preference ?? DEFAULT_PREFERENCE;
    const [best, next] = Object.entries(candidates).sort(([, a], [, b]) => preferenceOf(b) - preferenceOf(a));
    if (!best) return this.#checker.reportMissing(at, 'a policy needs a candidate path');
    if (next && preferenceOf(next[1]) === preferenceOf(best[1])) {
      this.#checker.reportMissing(
        [...at, next[0]],
        `has the same preference as ${best[0]}; give one a higher preference`,
      );
    }
    const routes = Object.entries(candidates).flatMap(([key, candidate]) => {
      const owner = `${name}/${key}`;
      const candidatePsid = psidOf(owner, candidate.psid, policyPsid);
      const lists = Object.entries(candidate.lists ?? {}).map(([list, spec]) => ({
        ...spec,
        name: `${owner}/${list}`,
        at: [...at, key, 'lists', list],
      }));
      if ((candidate.segments === undefined) === (lists.length === 0)) {
        return this.#checker.reportMissing([...at, key], 'a candidate path needs either segments or lists');
      }
      if (candidate.segments) lists.push({ segments: candidate.segments, name: owner, at: [...at, key] });
      return lists.map((list) => {
        const segments = list.segments && this.#followSegments(from, list.segments, [...list.at, 'segments']);
        const weight = key === best[0] ? (list.weight ?? 1) : 0;
        return (
          segments && { name: list.name, segments, weight, psid: psidOf(list.name, list.psid, candidatePsid) }
        );
      });
    });
    return routes.every(isDefined) ? routes : undefined;
  }

  /** Reads `NODE` or `NODE:PORT`. */
  #place(text: string, at: FieldPath): { node: Node; by?: Adjacency } | undefined {
    const [name = '', port] = text.split(':').map((part) => part.trim());
    const node = this.#checker.find('nodes', this.#topology.nodes, name, at);
    if (!node || port === undefined) return node && { node };
    const by = node.adjacencies.find(({ from }) => String(from.port) === port);
    return by ? { node, by } : this.#broken(node, at, `there is no link on ${text}`);
  }

  #broken(node: Node, at: FieldPath, cause: string): undefined {
    if (this.#topology.mayLackLink(node.name)) return undefined;
    const links = node.adjacencies.slice(0, 16).map(({ from, to }) => `${to.node} (port ${from.port})`);
    return this.#checker.report(at, `${cause}; ${node.name} has links to ${links.join(', ') || 'nothing'}`);
  }

  #followVia(via: string[], at: FieldPath): Segment | undefined {
    const places = via.map((text, index) => this.#place(text, [...at, index]));
    const adjacencies = places.slice(1).map((next, index) => {
      const here = places[index];
      if (!here || !next) return undefined;
      const to = next.node.name;
      if (places.findIndex((place) => place?.node === next.node) <= index) {
        return this.#checker.report([...at, index + 1], `the path passes ${to} twice`);
      }
      const adjacency = (here.by ? [here.by] : here.node.adjacencies).find((each) => each.to.node === to);
      return (
        adjacency ?? this.#broken(here.node, [...at, index + 1], `no link joins ${via[index]} and ${to}`)
      );
    });
    const [first, last] = [places[0], places.at(-1)];
    if (!first || !last || !adjacencies.every(isDefined)) return undefined;
    return { kind: 'lsp', from: first.node.name, to: last.node.name, adjacencies };
  }

  #followSegments(headEnd: string, list: string[], at: FieldPath): Segment[] | undefined {
    const places = list.map((text, index) => this.#place(text, [...at, index]));
    if (!places.every(isDefined)) return undefined;
    const segments: Segment[] = [];
    for (const [index, { node, by }] of places.entries()) {
      const from = segments.at(-1)?.to ?? headEnd;
      const here = [...at, index];
      if (by && node.name !== from) {
        return this.#checker.report(
          here,
          `only ${node.name} knows this adjacency SID, but the packet is at ${from}; put the segment ${node.name} before it`,
        );
      }
      if (!by && node.name === from)
        return this.#checker.report(here, `the packet is already at ${from}; remove this segment`);
      const adjacencies = by ? [by] : this.#shortest.between(from, node.name);
      if (!adjacencies) return this.#broken(node, here, `${node.name} cannot be reached from ${from}`);
      segments.push({ kind: by ? 'adjacency' : 'node', from, to: by?.to.node ?? node.name, adjacencies });
    }
    if (segments.at(-1)?.to === headEnd)
      return this.#checker.report(at, `the segments end where they start, at ${headEnd}`);
    return segments;
  }
}
