import { claim } from '../../config/check/checker.ts';
import { RANKS } from '../../config/check/flows.ts';
import type { AutoFlowPolicy, Flow, Match } from '../../config/network.ts';
import type { FieldPath } from '../../config/problems.ts';
import { type ClassifierAction, cellOf, type Layer, type PacketMatch } from '../../model/forwarding.ts';
import { MARKINGS, type MarkingName } from '../../model/markings.ts';
import { digestOf } from '../allocator.ts';
import type { Draft, NodeDraft, OwnedLabel } from '../draft.ts';
import { type LabelledPath, serviceMeaning } from '../paths/paths.ts';
import type { FlowPlan, PointPlan } from '../plan.ts';
import { type FlowLayout, layOutFlow } from './measuring-nodes.ts';

/** A flow's plan, with its first cell at each edge that is ours. */
export interface LabelledFlow {
  plan: FlowPlan;
  labelled: LabelledPath;
  egressCell?: number;
}

const fieldOf = ({ name, policy }: Flow): FieldPath =>
  policy === undefined ? ['flows', name] : ['autoFlows', policy];

function packetMatch({ src, dst, protocol, srcPort, dstPort, dscp }: Match): PacketMatch {
  const match: PacketMatch = {};
  if (src !== undefined) match.src = src;
  if (dst !== undefined) match.dst = dst;
  if (protocol !== undefined) match.protocol = protocol;
  if (srcPort) match.srcPort = { from: srcPort[0], to: srcPort[1] };
  if (dstPort) match.dstPort = { from: dstPort[0], to: dstPort[1] };
  if (dscp !== undefined) match.dscp = dscp;
  return match;
}

const scheduleKey = ({ periodNs, delayBatches }: Flow): string =>
  `every ${periodNs} ${delayBatches.length}x${delayBatches[0]?.lengthNs ?? 0}`;

/** Gives flows their marks, their points and their classifiers. */
export class FlowPlanner {
  readonly #draft: Draft;
  readonly #paths: Map<string, LabelledPath>;
  readonly #markedOnTransport: Set<string>;
  readonly #layouts = new Map<string, FlowLayout>();
  readonly #digests = new Map<string, string>();
  readonly #flowIds = new Map<number, OwnedLabel>();
  /** By node: the points of named flows, and those kept for policies. */
  readonly #pointCounts = new Map<string, number>();
  /** Allocates a flow's labels, and gives what its classifier does. That is nothing at an external ingress. */
  readonly #mark: Record<
    MarkingName,
    (plan: FlowPlan, points: Map<string, PointPlan>) => ClassifierAction | undefined
  > = {
    'flow-id': (plan, points) => this.#markWithFlowId(plan, points),
    sfl: (plan, points) => this.#markWithSfls(plan, points),
  };

  constructor(draft: Draft, paths: Map<string, LabelledPath>) {
    this.#draft = draft;
    this.#paths = paths;
    const { flows, autoFlows } = draft.network;
    const all = [...flows.values(), ...[...autoFlows.values()].map(({ template }) => template)];
    this.#markedOnTransport = new Set(
      all.filter(({ layers }) => layers.includes('transport')).map(({ path }) => path.name),
    );
  }

  /** One plan for each of the flow's layers, less any that is refused. */
  plan(flow: Flow): LabelledFlow[] {
    const labelled = this.#paths.get(flow.path.name);
    if (!labelled) return [];
    return flow.layers.flatMap((layer) => {
      const layout = this.#layout(flow, labelled, layer);
      return layout ? this.#planLayer(flow, labelled, layer, layout) : [];
    });
  }

  /** Has the ingress discover the flows that fit a policy, and gives the number by which it will name it. */
  planPolicy({ name, template }: AutoFlowPolicy): number {
    const at = ['autoFlows', name];
    const policy = this.#draft.allocator.pool('policies', 1, 255).take(`policy/${name}`) ?? 0;
    if (policy === 0)
      this.#draft.report(at, 'does not fit: there is room for 255 policies, counting those removed lately');
    const labelled = this.#paths.get(template.path.name);
    const [layer] = template.layers;
    if (!labelled || !layer) return policy;
    if (this.#draft.on(labelled.path.ingress).node.external)
      this.#draft.report(at, `${labelled.path.ingress} is external, so it cannot report new flows`);
    this.#classify({ ...template, rank: RANKS.policy }, labelled, layer, { kind: 'discover', policy });
    return policy;
  }

  /** A policy may fill its `max`, with as many retired flows resting, and still must leave the others their cells. */
  checkRoomForPolicies(): void {
    for (const { name, template, max } of this.#draft.network.autoFlows.values()) {
      const labelled = this.#paths.get(template.path.name);
      for (const node of template.layers.flatMap(
        (layer) => (labelled && this.#layout(template, labelled, layer)?.nodes) ?? [],
      )) {
        const free = this.#draft.on(node).limits.points - (this.#pointCounts.get(node) ?? 0);
        this.#countPoints(node, 2 * max);
        if (2 * max <= free) continue;
        this.#draft.report(
          ['autoFlows', name, 'max'],
          `needs ${2 * max} measurement points, half of them for retired flows, and ${node} has ${Math.max(free, 0)} left`,
        );
        break;
      }
    }
  }

  #countPoints(node: string, count: number): void {
    this.#pointCounts.set(node, (this.#pointCounts.get(node) ?? 0) + count);
  }

  #layout(flow: Flow, labelled: LabelledPath, layer: Layer): FlowLayout | undefined {
    const { marking, hopByHop, path, bucketsNs } = flow;
    const key = `${path.name}/${marking}/${layer}/${hopByHop}`;
    const layout =
      this.#layouts.get(key) ??
      layOutFlow(this.#draft, labelled, {
        marking,
        layer,
        hopByHop,
        underTransportMark: this.#markedOnTransport.has(path.name),
      });
    this.#layouts.set(key, layout);
    for (const refusal of layout.refusals) this.#draft.report(fieldOf(flow), refusal);
    for (const name of layout.edges.to) {
      const most = this.#draft.on(name).limits.bucketBounds;
      if (bucketsNs.length > most)
        this.#draft.report(
          [...fieldOf(flow), 'buckets'],
          `has ${bucketsNs.length} bounds, and ${name} has room for ${most}`,
        );
    }
    return layout.refusals.length === 0 ? layout : undefined;
  }

  /**
   * A flow keeps its id while this stays the same. It covers all that would make counts incomparable, which a
   * new match does not.
   */
  #identity(flow: Flow, name: string, layer: Layer, layout: FlowLayout): string {
    const { path, marking, hopByHop, bucketsNs, spec } = flow;
    const traits = [
      path.name,
      marking,
      layer,
      hopByHop,
      scheduleKey(flow),
      bucketsNs,
      layout.nodes,
      spec.flowId,
      spec.sfl?.labels,
    ].join('/');
    const digest = this.#digests.get(traits) ?? digestOf(traits);
    this.#digests.set(traits, digest);
    return `${digest} ${name}`;
  }

  #planLayer(flow: Flow, labelled: LabelledPath, layer: Layer, layout: FlowLayout): LabelledFlow {
    const { marking, periodNs, bucketsNs } = flow;
    const { edges, hops } = layout;
    const name = layer === flow.layers[0] ? flow.name : `${flow.name}/service`;
    const id = this.#draft.allocator.idOf(this.#identity(flow, name, layer, layout), periodNs);
    const ours = layout.nodes.map((node) => this.#draft.on(node)).filter(({ node }) => !node.external);
    const plan: FlowPlan = {
      name,
      id,
      flow,
      layer,
      marking,
      periodNs,
      bucketsNs,
      edges,
      hops,
      nodes: ours.map(({ node }) => node.name),
      gapCaveats: ours.find(({ node, target }) => target.gapCaveats && edges.to.includes(node.name))?.target
        .gapCaveats,
    };
    const points = new Map(ours.map((on) => [on.node.name, this.#addPoint(on, plan, scheduleKey(flow))]));
    const marked = this.#mark[marking](plan, points);
    if (marked) this.#classify(flow, labelled, layer, marked);
    return { plan, labelled, egressCell: points.get(labelled.path.egress)?.cell };
  }

  #addPoint(
    on: NodeDraft,
    { id, name, flow, marking, edges, bucketsNs }: FlowPlan,
    scheduleName: string,
  ): PointPlan {
    const at = fieldOf(flow);
    const role = edges.from.includes(on.node.name)
      ? 'ingress'
      : edges.to.includes(on.node.name)
        ? 'egress'
        : 'transit';
    const schedule = on.index('schedules', scheduleName, at);
    if (!on.schedules.has(schedule))
      on.schedules.set(schedule, {
        index: schedule,
        periodNs: flow.periodNs,
        delayBatches: flow.delayBatches,
      });
    const { hasDelayBatches } = MARKINGS[marking];
    const count = hasDelayBatches ? 2 : 1;
    const point = on.index('points', String(id), at, count);
    if (flow.policy === undefined) this.#countPoints(on.node.name, count);
    if (role === 'egress' && bucketsNs.length > 0) {
      // A flow with delay batches has its gaps measured in those.
      on.tables.buckets.push({ point: hasDelayBatches ? point + 1 : point, boundsNs: bucketsNs });
    }
    const plan: PointPlan = { id, flow: name, marking, role, schedule, cell: cellOf(point, 0), bucketsNs };
    on.points.push(plan);
    return plan;
  }

  #markWithFlowId(plan: FlowPlan, points: Map<string, PointPlan>): ClassifierAction | undefined {
    const { flow, layer, id } = plan;
    const { ingress, egress } = flow.path;
    const pinned = flow.spec.flowId?.[flow.layers.indexOf(layer)];
    const owned = this.#draft.label('Flow-IDs', String(id), [...fieldOf(flow), 'flowId'], pinned, [
      ingress,
      egress,
    ]);
    const flowId = owned.value;
    const earlier = claim(this.#flowIds, flowId, owned);
    if (earlier)
      this.#draft.clash(
        `Flow-ID ${flowId}, which must be unique in the domain (RFC 9714 §5),`,
        earlier,
        owned,
      );
    plan.flowId = flowId;
    for (const [node, { role, cell }] of points) {
      if (role !== 'ingress')
        this.#draft.on(node).tables.flowIds.push({ flowId, point: cell / 2, role, layer });
    }
    const start = points.get(ingress);
    return (
      start && {
        kind: 'flow-id',
        flowId,
        hopByHop: flow.hopByHop,
        point: start.cell / 2,
        schedule: start.schedule,
      }
    );
  }

  #markWithSfls(plan: FlowPlan, points: Map<string, PointPlan>): ClassifierAction | undefined {
    const { flow, layer, id } = plan;
    const { path } = flow;
    const firstCell = points.get(path.egress)?.cell ?? 0;
    const sfl = (index: number): number => {
      const at = [...fieldOf(flow), 'sfl', 'labels'];
      const pinned = flow.spec.sfl?.labels?.[index];
      const owned = this.#draft.label(
        'SFLs',
        `${id}/${'ABCD'[index]}`,
        pinned ? [...at, index] : at,
        pinned,
        [path.ingress, path.egress],
      );
      const meaning =
        layer === 'service'
          ? serviceMeaning(this.#draft, path, owned.value)
          : ({ label: owned.value, kind: 'end' } as const);
      this.#draft.on(path.egress).define(owned, { ...meaning, cell: firstCell + index });
      return owned.value;
    };
    const [a, b, c, d] = [sfl(0), sfl(1), sfl(2), sfl(3)] as const;
    plan.sfls = [a, b, c, d];
    const start = points.get(path.ingress);
    if (!start) return undefined;
    const point = start.cell / 2;
    const marking: ClassifierAction = {
      kind: 'sfl',
      schedule: start.schedule,
      loss: { labels: [a, b], point },
    };
    return flow.delayBatches.length > 0
      ? { ...marking, delay: { labels: [c, d], point: point + 1 } }
      : marking;
  }

  #classify(
    { match, rank }: Flow,
    { path, head, serviceLabel }: LabelledPath,
    layer: Layer,
    marking: ClassifierAction,
  ): void {
    const service = layer === 'service' && serviceLabel && { serviceLabel: serviceLabel.value };
    this.#draft.on(path.ingress).tables.classifiers.push({
      layer,
      path: head,
      ...service,
      match: packetMatch(match),
      priority: rank,
      marking,
    });
  }
}
