import type { Forwarding, Interface } from '../model/forwarding.ts';
import { MARKINGS } from '../model/markings.ts';
import type { OamPlan } from '../plan/oam-plan.ts';
import type { NodePlan, PointPlan } from '../plan/plan.ts';

/** One flow at this node, with its part in the egress queries about that flow. */
export interface MeasurementPoint extends PointPlan {
  /** At an ingress that queries the flow's egress: whether that egress is ours or another vendor's. */
  queries: 'ours' | 'external' | null;
  /**
   * At an egress that is queried: whose ingress does it. Another vendor's keeps its own time, so only its
   * queries may seal.
   */
  queriedBy: 'ours' | 'external' | null;
  /** The egress's arrival times can be compared with ours, and only queries can tell them. */
  queriesArrivals: boolean;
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
    schedules: union(own.schedules, all('schedules'), (schedule) => schedule),
  };
}

function pointsOf({ points, schedules, oam }: NodePlan): MeasurementPoint[] {
  const periods = new Map(schedules.map(({ index, periodNs }) => [index, periodNs]));
  const queried = new Map(oam.queriedFlows.map((flow) => [flow.name, flow]));
  const answered = new Map(oam.answeredFlows.map((flow) => [flow.name, flow]));
  return points.map((point) => {
    const asked = point.role === 'ingress' ? queried.get(point.flow) : undefined;
    const answer = point.role === 'egress' ? answered.get(point.flow) : undefined;
    const peer = asked?.peer;
    // With the spread first, V8 would give each point a shape of its own, and every use of one would be slow.
    return {
      sampled: (asked ?? answer)?.sampled ?? false,
      queries: peer ? (peer.external ? 'external' : 'ours') : null,
      queriedBy: answer ? (answer.fromOurs ? 'ours' : 'external') : null,
      queriesArrivals: !!peer?.external && peer.ptp && MARKINGS[point.marking].hasDelayBatches,
      periodNs: periods.get(point.schedule) as bigint,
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
  #points: Map<number, MeasurementPoint> | undefined;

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

  /**
   * Sessions wait until every node is prepared. A removed flow can still be asked about, for its closing
   * counter report.
   */
  get oam(): OamPlan {
    const others = this.#others.map(({ oam }) => oam.queriedFlows);
    return {
      ...this.plan.oam,
      sessions: this.live?.oam.sessions ?? [],
      queriedFlows: union(this.plan.oam.queriedFlows, others, ({ name }) => name),
    };
  }

  /** The points of `plan`, by flow id. */
  get points(): Map<number, MeasurementPoint> {
    this.#points ??= new Map(pointsOf(this.plan).map((point) => [point.id, point]));
    return this.#points;
  }

  /** The points of `plan`, and those of the flows that are being removed. */
  get allPoints(): MeasurementPoint[] {
    const names = new Set(this.plan.points.map(({ flow }) => flow));
    // Queries name a flow, so those for an old flow would be answered for the new one of its name.
    const retiring = this.#others.map((plan) =>
      pointsOf(plan).map((point) => (names.has(point.flow) ? { ...point, queries: null } : point)),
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
