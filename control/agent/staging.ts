import type { Forwarding, Interface } from '../plan/forwarding.ts';
import type { OamPlan } from '../plan/oam-plan.ts';
import type { NodePlan, PointPlan } from '../plan/plan.ts';

/** A point, with its part in the queries about its flow. */
export interface Point extends PointPlan {
  /** `ours` and `external` say whose egress the ingress asks over the wire. */
  asks: 'ours' | 'external' | null;
  /** Whose ingress asks about this egress. Another vendor's keeps its own times, so only its queries may seal. */
  answers: 'ours' | 'external' | null;
  /** The far end's times can be compared with ours, and only queries can tell them. */
  asksArrivals: boolean;
  sampled: boolean;
  periodNs: bigint;
}

function union<Item>(own: Item[], others: Item[][], keyOf: (item: Item) => string | number): Item[] {
  if (others.length === 0) return own;
  const keys = new Set(own.map(keyOf));
  return [...own, ...others.flat().filter((item) => !keys.has(keyOf(item)) && keys.add(keyOf(item)))];
}

/** `own`, plus whatever else it takes to deliver and count the packets that the `others` mark. */
function withEntriesOf(own: Forwarding, others: Forwarding[]): Forwarding {
  const all = <Key extends keyof Forwarding>(key: Key): Forwarding[Key][] =>
    others.map((other) => other[key]);
  const attachment = ({ port, vlans }: Interface): string => `${port}/${vlans ?? ''}`;
  return {
    ...own,
    interfaces: union(own.interfaces, all('interfaces'), attachment),
    labels: union(own.labels, all('labels'), ({ label }) => label),
    flowIds: union(own.flowIds, all('flowIds'), ({ flowId }) => flowId),
    buckets: union(own.buckets, all('buckets'), ({ point }) => point),
    cadences: union(own.cadences, all('cadences'), (cadence) => cadence),
  };
}

function pointsOf({ points, cadences, oam }: NodePlan): Point[] {
  const periods = new Map(cadences.map(({ index, periodNs }) => [index, periodNs]));
  const queried = new Map(oam.queriedFlows.map((flow) => [flow.name, flow]));
  const answered = new Map(oam.answeredFlows.map((flow) => [flow.name, flow]));
  return points.map((point) => {
    const asked = point.role === 'ingress' ? queried.get(point.flow) : undefined;
    const answer = point.role === 'egress' ? answered.get(point.flow) : undefined;
    const peer = asked?.peer;
    // With the spread first, V8 would give each point a shape of its own, and every use of one would be slow.
    return {
      sampled: (asked ?? answer)?.sampled ?? false,
      asks: peer ? (peer.external ? 'external' : 'ours') : null,
      answers: answer ? (answer.fromOurs ? 'ours' : 'external') : null,
      asksArrivals: !!peer?.external && peer.ptp && point.marking === 'sfl',
      periodNs: periods.get(point.cadence) as bigint,
      ...point,
    };
  });
}

/** Where a node is in the steps of a change, and so what its switch should hold. It never changes. */
export class Staging {
  /** The plan that marks packets. Null until the first `commit`. */
  readonly live: NodePlan | null;
  /** The plan being measured: the prepared one if there is one. */
  readonly plan: NodePlan;
  /** Plans that were live and whose packets may still be on their way, latest first. */
  readonly #lingering: NodePlan[];
  /** What `rollback` returns to. */
  readonly #before: NodePlan | null;
  #points: Map<number, Point> | undefined;

  constructor(
    plan: NodePlan,
    live: NodePlan | null = null,
    lingering: NodePlan[] = [],
    before: NodePlan | null = null,
  ) {
    this.plan = plan;
    this.live = live;
    this.#lingering = lingering;
    this.#before = before;
  }

  prepared(plan: NodePlan): Staging {
    return new Staging(plan, this.live, this.#lingering, this.live);
  }

  committed(): Staging {
    return this.#inForce(this.plan);
  }

  rolledBack(): Staging {
    return this.#before ? this.#inForce(this.#before) : this;
  }

  pruned(): Staging {
    return this.#lingering.length === 0 ? this : new Staging(this.plan, this.live);
  }

  get forwarding(): Forwarding {
    const own = this.live ?? this.plan;
    const others = [this.plan, ...this.#lingering].filter((plan) => plan !== own);
    return withEntriesOf(
      own.forwarding,
      others.map(({ forwarding }) => forwarding),
    );
  }

  /** Sessions wait until every node is prepared. A removed flow can still be asked about, for its closing sample. */
  get oam(): OamPlan {
    const others = this.#others.map(({ oam }) => oam.queriedFlows);
    return {
      ...this.plan.oam,
      sessions: this.live?.oam.sessions ?? [],
      queriedFlows: union(this.plan.oam.queriedFlows, others, ({ name }) => name),
    };
  }

  /** The points of `plan`, by flow id. */
  get points(): Map<number, Point> {
    this.#points ??= new Map(pointsOf(this.plan).map((point) => [point.id, point]));
    return this.#points;
  }

  /** Those, and the points of flows on their way out. */
  get allPoints(): Point[] {
    const names = new Set(this.plan.points.map(({ flow }) => flow));
    // Queries go by name, and would be about the flow's successor.
    const retiring = this.#others.map((plan) =>
      pointsOf(plan).map((point) => (names.has(point.flow) ? { ...point, asks: null } : point)),
    );
    return union([...this.points.values()], retiring, ({ id }) => id);
  }

  get #others(): NodePlan[] {
    return this.live && this.live !== this.plan ? [this.live, ...this.#lingering] : this.#lingering;
  }

  #inForce(plan: NodePlan): Staging {
    const lingering = [this.live, ...this.#lingering].filter(
      (other): other is NodePlan => !!other && other !== plan,
    );
    return new Staging(plan, plan, lingering, this.#before);
  }
}
