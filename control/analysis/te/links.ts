import type { Adjacency, Flow, Network, Path, Port } from '../../config/network.ts';
import type { SessionEntry } from '../../config/schema/sessions.ts';
import type { BlockResult, Hop } from '../../model/block-results.ts';
import type { LinkFigures, LinkView } from '../../model/links.ts';
import type { LossInterval, SampleResult } from '../../model/session-results.ts';
import type { Lateness } from '../overdue.ts';
import { packetDelayNs } from '../rollup/intervals.ts';
import { teRules } from './advertiser.ts';
import { Direction, type Source } from './direction.ts';
import { tallyDelay, tallyLoss } from './tally.ts';

export const portKey = ({ node, port }: Pick<Port, 'node' | 'port'>): string => `${node}:${port}`;

/** The results that are overdue now: of some hops of each flow, and of sessions. */
export interface OverdueResults {
  flows: { flow: Flow; hops: Hop[]; lateness: Lateness }[];
  sessions: { name: string; entry: SessionEntry; lateness: Lateness }[];
}

/** Gathers what sessions and flows show of each link, for the topology and for TE metrics. */
export class Links {
  /** By the port that sends. */
  #directions = new Map<string, Direction>();
  #exits = new WeakMap<Path, Map<string, Direction | null>>();
  #teSpec: string | undefined;

  /** Links that are still there keep their figures. */
  follow(network: Network, nowNs: bigint): void {
    const [rules, teSpec] = [teRules(network.spec.te), JSON.stringify(network.spec.te ?? {})];
    const directions = new Map<string, Direction>();
    for (const adjacency of [...network.nodes.values()].flatMap((node) => node.adjacencies)) {
      const old = this.#directions.get(portKey(adjacency.from));
      const kept = old && portKey(old.adjacency.to) === portKey(adjacency.to);
      const direction = kept ? old : new Direction(adjacency);
      if (!kept || teSpec !== this.#teSpec) direction.follow(rules, nowNs);
      for (const name of direction.sessions.keys()) {
        if (!Object.hasOwn(network.spec.sessions ?? {}, name)) direction.sessions.delete(name);
      }
      directions.set(portKey(adjacency.from), direction);
    }
    [this.#directions, this.#exits, this.#teSpec] = [directions, new WeakMap(), teSpec];
  }

  /** The link that a session measures. A loopback's figures are of the whole circle, so of neither direction. */
  linkOf({ link, loopback }: SessionEntry): Adjacency | undefined {
    return link === undefined || loopback ? undefined : this.#directions.get(link)?.adjacency;
  }

  addBlock(block: BlockResult, flow: Flow): void {
    for (const hop of block.hops) {
      const flows = this.#directionOf(flow, hop)?.flows;
      if (!flows) continue;
      const delayNs = packetDelayNs(hop.delay);
      if (delayNs !== null) tallyDelay(flows.tally, delayNs, hop.delay.errorNs);
      if (hop.tx && hop.lost) tallyLoss(flows.tally, hop.tx.packets, hop.lost.packets);
      flows.periodNs = Math.max(flows.periodNs, block.periodNs);
    }
  }

  addSample({ session, delay, loss }: SampleResult, entry: SessionEntry, intervalNs: number): void {
    const link = this.linkOf(entry);
    if (!link) return;
    const twoWayNs = delay?.twoWayNs ?? null;
    const add = (port: Port, oneWayNs: number | null, interval: LossInterval | null): void => {
      const source = this.#directions.get(portKey(port))?.session(session);
      if (!source) return;
      // Without the responder's clock, each direction lies between nothing and the whole two-way delay.
      if (oneWayNs !== null) tallyDelay(source.tally, oneWayNs, delay?.errorNs ?? null);
      else if (twoWayNs !== null) tallyDelay(source.tally, twoWayNs / 2, Math.ceil(twoWayNs / 2));
      if (interval && loss?.unit === 'packets') tallyLoss(source.tally, interval.sent, interval.lost);
      if (loss) source.countsEveryPacket = loss.mode === 'direct' && entry.trafficClass === undefined;
      source.periodNs = Math.max(source.periodNs, intervalNs);
    };
    add(link.from, delay?.forwardNs ?? null, loss?.forward ?? null);
    add(link.to, delay?.reverseNs ?? null, loss?.reverse ?? null);
  }

  setOverdue({ flows, sessions }: OverdueResults): void {
    const bySource = new Map<Source | undefined, Lateness[]>();
    const add = (source: Source | undefined, lateness: Lateness): void => {
      const all = bySource.get(source) ?? [];
      all.push(lateness);
      bySource.set(source, all);
    };
    for (const { flow, hops, lateness } of flows) {
      for (const hop of hops) add(this.#directionOf(flow, hop)?.flows, lateness);
    }
    for (const { name, entry, lateness } of sessions) {
      const link = this.linkOf(entry);
      const inBand = (entry.response ?? 'in-band') === 'in-band';
      for (const port of link ? [link.from, ...(inBand ? [link.to] : [])] : []) {
        add(this.#directions.get(portKey(port))?.session(name), lateness);
      }
    }
    for (const { sources } of this.#directions.values()) {
      for (const source of sources) source.overdue = bySource.get(source) ?? [];
    }
  }

  overdue(): { adjacency: Adjacency; lateness: Lateness }[] {
    return [...this.#directions.values()].flatMap(({ adjacency, lateness }) =>
      lateness ? { adjacency, lateness } : [],
    );
  }

  /** Call it once a second. Returns the new advertisements. */
  tick(nowNs: bigint, time: string): LinkView[] {
    return [...this.#directions.values()].filter((each) => each.tick(nowNs, time)).map((each) => each.view());
  }

  views(): LinkView[] {
    return [...this.#directions.values()].map((direction) => direction.view());
  }

  figuresFrom(port: Port): Omit<LinkFigures, 'alarms'> {
    return (this.#directions.get(portKey(port)) as Direction).figures();
  }

  #directionOf({ path }: Flow, { from, to }: Hop): Direction | undefined {
    const direction = this.#exitsOf(path).get(from);
    return direction?.adjacency.to.node === to ? direction : undefined;
  }

  /** The link by which a path leaves each node; null where it has several, so that a hop is not one link. */
  #exitsOf(path: Path): Map<string, Direction | null> {
    let exits = this.#exits.get(path);
    if (exits) return exits;
    exits = new Map();
    const segments = path.routes.flatMap((route) => (route.weight > 0 ? route.segments : []));
    for (const { from } of segments.flatMap((segment) => segment.adjacencies)) {
      const direction = this.#directions.get(portKey(from)) ?? null;
      exits.set(from.node, exits.has(from.node) && exits.get(from.node) !== direction ? null : direction);
    }
    this.#exits.set(path, exits);
    return exits;
  }
}
