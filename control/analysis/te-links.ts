import type { LinkFigures, LinkView } from '../api/views.ts';
import { SECOND_NS } from '../base/clock.ts';
import type { LossInterval, SampleResult } from '../oam/results.ts';
import type { Adjacency, Flow, Network, Path, Port } from '../plan/network.ts';
import { encodeTeSubTlvs, type LinkMetrics } from '../wire/te-sub-tlvs.ts';
import type { BlockResult } from './results.ts';
import { packetDelayNs } from './rollup.ts';
import { TE_METRICS, TeAdvertiser, type TeMetric, type TeRules, teRules } from './te.ts';
import { emptyTally, mergeTally, type Tally, tallyDelay, tallyLoss } from './te-tally.ts';

const RECENT_TICKS = 5;
const SOURCES = ['sessions', 'flows'] as const;

export const portKey = ({ node, port }: Pick<Port, 'node' | 'port'>): string => `${node}:${port}`;

interface Source {
  tally: Tally;
  /** The longest time between results among those in `tally`. */
  periodNs: number;
  recent: { tally: Tally; untilNs: bigint }[];
}

const emptySource = (): Source => ({ tally: emptyTally(), periodNs: 0, recent: [] });
const hasDelay = (tally: Tally): boolean => tally.delays > 0;
const hasLoss = (tally: Tally): boolean => tally.sentPackets > 0;

/** Clock error can put a short delay below zero, which no link has. */
const microseconds = (ns: number): number => Math.max(Math.round(ns / 1000), 0);

/** One direction of one link. */
class Direction {
  readonly adjacency: Adjacency;
  readonly sessions = emptySource();
  readonly flows = emptySource();
  #advertisers = new Map<TeMetric, TeAdvertiser>();
  #last: Pick<LinkView, 'sequence' | 'advertisedAt' | 'trigger'> = {
    sequence: 0,
    advertisedAt: null,
    trigger: null,
  };

  constructor(adjacency: Adjacency) {
    this.adjacency = adjacency;
  }

  follow(rules: TeRules, nowNs: bigint): void {
    this.#advertisers.clear();
    for (const metric of TE_METRICS) {
      const rule = rules[metric];
      if (rule) this.#advertisers.set(metric, new TeAdvertiser(metric, rule, nowNs));
    }
  }

  /** Returns whether anything was advertised. */
  tick(nowNs: bigint, time: string): boolean {
    const seen = { sessions: this.sessions.tally, flows: this.flows.tally };
    for (const source of [this.sessions, this.flows]) {
      const { tally, periodNs } = source;
      const untilNs = nowNs + BigInt(RECENT_TICKS) * SECOND_NS + BigInt(2 * periodNs);
      if (hasDelay(tally) || hasLoss(tally)) source.recent.push({ tally, untilNs });
      source.recent = source.recent.filter((each) => each.untilNs > nowNs).slice(-RECENT_TICKS);
      [source.tally, source.periodNs] = [emptyTally(), 0];
    }
    const triggers = [...this.#advertisers].map(([metric, advertiser]) =>
      advertiser.advance(seen[this.#sourceOf(metric === 'loss' ? hasLoss : hasDelay) ?? 'sessions'], nowNs),
    );
    const trigger = triggers.find((each) => each === 'accelerated') ?? triggers.find(Boolean);
    if (trigger) this.#last = { sequence: this.#last.sequence + 1, advertisedAt: time, trigger };
    return Boolean(trigger);
  }

  figures(): Omit<LinkFigures, 'alarms'> {
    const used = [this.#sourceOf(hasLoss), this.#sourceOf(hasDelay)];
    const [loss, delay] = used.map(
      (source) =>
        source && this[source].recent.reduce((sum, { tally }) => mergeTally(sum, tally), emptyTally()),
    );
    return {
      packets: loss?.sentPackets ?? null,
      lostPackets: loss?.lostPackets ?? null,
      lossRatio: loss ? loss.lostPackets / loss.sentPackets : null,
      delayNs: delay ? Math.round(delay.delaySumNs / delay.delays) : null,
      errorNs: delay?.errorNs ?? null,
      sources: SOURCES.filter((source) => used.includes(source)),
    };
  }

  view(): LinkView {
    const [delay, range, variation, loss] = TE_METRICS.map(
      (metric) => this.#advertisers.get(metric)?.advertised,
    );
    const metrics: LinkMetrics = {
      delay: delay ? { averageUs: microseconds(delay.value), anomalous: delay.anomalous } : null,
      minMaxDelay: range
        ? { minUs: microseconds(range.lowest), maxUs: microseconds(range.value), anomalous: range.anomalous }
        : null,
      delayVariation: variation ? { averageUs: microseconds(variation.value) } : null,
      loss: loss ? { percent: 100 * loss.value, anomalous: loss.anomalous } : null,
    };
    const { from, to } = this.adjacency;
    const hex = (protocol: 'isis' | 'ospf'): string => encodeTeSubTlvs(metrics, protocol).toString('hex');
    const ends = { from: from.node, to: to.node, fromPort: from.port, toPort: to.port };
    return { ...ends, ...this.#last, ...metrics, subTlvs: { isis: hex('isis'), ospf: hex('ospf') } };
  }

  /** A session sees the whole link, and flows only their own packets, so a session that has a figure wins. */
  #sourceOf(has: (tally: Tally) => boolean): (typeof SOURCES)[number] | undefined {
    return SOURCES.find((source) => this[source].recent.some(({ tally }) => has(tally)));
  }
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
      directions.set(portKey(adjacency.from), direction);
    }
    [this.#directions, this.#exits, this.#teSpec] = [directions, new WeakMap(), teSpec];
  }

  adjacencyAt(port: string): Adjacency | undefined {
    return this.#directions.get(port)?.adjacency;
  }

  addBlock(block: BlockResult, flow: Flow): void {
    const exits = this.#exitsOf(flow.path);
    for (const hop of block.hops) {
      const direction = exits.get(hop.from);
      if (direction?.adjacency.to.node !== hop.to) continue;
      const { flows } = direction;
      const delayNs = packetDelayNs(hop.delay);
      if (delayNs !== null) tallyDelay(flows.tally, delayNs, hop.delay.errorNs);
      if (hop.tx && hop.lost) tallyLoss(flows.tally, hop.tx.packets, hop.lost.packets);
      flows.periodNs = Math.max(flows.periodNs, block.periodNs);
    }
  }

  addSample({ delay, loss }: SampleResult, link: Adjacency, intervalNs: number): void {
    const twoWayNs = delay?.twoWayNs ?? null;
    const add = (port: Port, oneWayNs: number | null, interval: LossInterval | null): void => {
      const source = this.#directions.get(portKey(port))?.sessions;
      if (!source) return;
      // Without the far clock, each direction lies between nothing and the whole two-way delay.
      if (oneWayNs !== null) tallyDelay(source.tally, oneWayNs, delay?.errorNs ?? null);
      else if (twoWayNs !== null) tallyDelay(source.tally, twoWayNs / 2, Math.ceil(twoWayNs / 2));
      if (interval && loss?.unit === 'packets') tallyLoss(source.tally, interval.sent, interval.lost);
      source.periodNs = Math.max(source.periodNs, intervalNs);
    };
    add(link.from, delay?.forwardNs ?? null, loss?.forward ?? null);
    add(link.to, delay?.reverseNs ?? null, loss?.reverse ?? null);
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
