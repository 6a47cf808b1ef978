import { SECOND_NS } from '../../base/clock.ts';
import type { Adjacency } from '../../config/network.ts';
import type { LinkFigures, LinkView } from '../../model/links.ts';
import { encodeTeSubTlvs, type LinkMetrics } from '../../wire/te-sub-tlvs.ts';
import { combineLateness, type Lateness, overdueView } from '../overdue.ts';
import { TE_METRICS, TeAdvertiser, type TeMetric, type TeRules } from './advertiser.ts';
import { emptyTally, mergeTally, type Tally } from './tally.ts';

const RECENT_TICKS = 5;
/** A flow's delay is taken before a session's only if its bound is this many times narrower. */
const NARROWER = 2;

/** What shows the link: one session, or all the flows that cross it. Two sessions may count the same packets. */
export class Source {
  readonly kind: LinkFigures['sources'][number];
  /** Since the last tick. */
  tally = emptyTally();
  /** The longest time between results among those in `tally`. */
  periodNs = 0;
  /** A direct loss session of every traffic class. */
  countsEveryPacket = false;
  #recent: { tally: Tally; untilNs: bigint }[] = [];
  #overdue: Lateness[] = [];

  constructor(kind: Source['kind']) {
    this.kind = kind;
  }

  get recent(): Tally {
    return this.#recent.reduce((sum, { tally }) => mergeTally(sum, tally), emptyTally());
  }

  get overdue(): Lateness[] {
    return this.#overdue;
  }

  /** When a result falls overdue, the recent figures hold its old ones and are dropped. */
  set overdue(all: Lateness[]) {
    if (all.length > this.#overdue.length) [this.#recent, this.tally] = [[], emptyTally()];
    this.#overdue = all;
  }

  /** Returns what was seen since the last tick. */
  tick(nowNs: bigint): Tally {
    const { tally, periodNs } = this;
    const untilNs = nowNs + BigInt(RECENT_TICKS) * SECOND_NS + BigInt(2 * periodNs);
    if (hasFigures(tally)) this.#recent.push({ tally, untilNs });
    this.#recent = this.#recent.filter((each) => each.untilNs > nowNs).slice(-RECENT_TICKS);
    [this.tally, this.periodNs] = [emptyTally(), 0];
    return tally;
  }
}

interface Evidence {
  source: Source;
  recent: Tally;
}

const hasFigures = ({ delays, sentPackets }: Tally): boolean => delays > 0 || sentPackets > 0;

/** A count of every packet, or else the count of the most. */
function bestForLoss(all: Evidence[]): Evidence | undefined {
  const counted = all.filter(({ recent }) => recent.sentPackets > 0);
  return (
    counted.find(({ source }) => source.countsEveryPacket) ??
    counted.sort((a, b) => b.recent.sentPackets - a.recent.sentPackets)[0]
  );
}

/** The narrowest bound. A session's is favoured, since it does not come and go with the traffic. */
function bestForDelay(all: Evidence[]): Evidence | undefined {
  const width = ({ source, recent }: Evidence): number =>
    (recent.errorNs ?? Number.MAX_VALUE) * (source.kind === 'flows' ? NARROWER : 1);
  return all.filter(({ recent }) => recent.delays > 0).sort((a, b) => width(a) - width(b))[0];
}

/** Clock error can put a short delay below zero, which no link has. */
const microseconds = (ns: number): number => Math.max(Math.round(ns / 1000), 0);

/** One direction of one link. */
export class Direction {
  readonly adjacency: Adjacency;
  readonly flows = new Source('flows');
  /** By name. */
  readonly sessions = new Map<string, Source>();
  #advertisers = new Map<TeMetric, TeAdvertiser>();
  #last: Pick<LinkView, 'sequence' | 'advertisedAt' | 'trigger'> = {
    sequence: 0,
    advertisedAt: null,
    trigger: null,
  };

  constructor(adjacency: Adjacency) {
    this.adjacency = adjacency;
  }

  get sources(): Source[] {
    return [...this.sessions.values(), this.flows];
  }

  /** A link is overdue when something that measures it is, and nothing else has a figure. */
  get lateness(): Lateness | null {
    const { sources } = this;
    const lateness = combineLateness(sources.flatMap(({ overdue }) => overdue));
    return lateness && sources.some(({ recent, tally }) => hasFigures(recent) || hasFigures(tally))
      ? null
      : lateness;
  }

  session(name: string): Source {
    const source = this.sessions.get(name) ?? new Source('sessions');
    this.sessions.set(name, source);
    return source;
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
    const seen = new Map(this.sources.map((source) => [source, source.tick(nowNs)]));
    const { loss, delay } = this.#best();
    const withdrawn = this.lateness?.alarming;
    const triggers = [...this.#advertisers].map(([metric, advertiser]) => {
      const best = metric === 'loss' ? loss : delay;
      return withdrawn
        ? advertiser.withdraw()
        : advertiser.advance((best && seen.get(best.source)) ?? emptyTally(), nowNs);
    });
    const trigger = triggers.find((each) => each === 'accelerated') ?? triggers.find(Boolean);
    if (trigger) this.#last = { sequence: this.#last.sequence + 1, advertisedAt: time, trigger };
    return Boolean(trigger);
  }

  figures(): Omit<LinkFigures, 'alarms'> {
    const best = this.#best();
    const [loss, delay] = [best.loss?.recent, best.delay?.recent];
    const kinds = [best.loss?.source.kind, best.delay?.source.kind];
    return {
      packets: loss?.sentPackets ?? null,
      lostPackets: loss?.lostPackets ?? null,
      lossRatio: loss ? loss.lostPackets / loss.sentPackets : null,
      delayNs: delay ? Math.round(delay.delaySumNs / delay.delays) : null,
      errorNs: delay?.errorNs ?? null,
      sources: (['sessions', 'flows'] as const).filter((kind) => kinds.includes(kind)),
      overdue: overdueView(this.lateness),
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
    const subTlvs = { isis: hex('isis'), ospf: hex('ospf') };
    return { ...ends, ...this.#last, ...metrics, overdue: overdueView(this.lateness), subTlvs };
  }

  #best(): Record<'loss' | 'delay', Evidence | undefined> {
    const all = this.sources.map((source) => ({ source, recent: source.recent }));
    return { loss: bestForLoss(all), delay: bestForDelay(all) };
  }
}
