import { cellsFrom, MARKINGS } from '../../model/markings.ts';
import type { Draft, NodeDraft } from '../draft.ts';
import type { LabelledFlow } from '../flows/flow-planner.ts';
import type { ChannelPlan, OamRoute, Peer } from '../oam-plan.ts';
import { type LabelledPath, type LabelledRoute, transportStack } from '../paths/paths.ts';
import type { Step } from '../paths/transport.ts';
import { labelsOf } from '../plan.ts';

const ALL_MESSAGES = ['time-buckets', 'multi-packet-delay', 'average-delay'] as const;

/** Works out how RFC 6374 messages travel on paths, and what each node may be asked about. */
export class Channels {
  readonly #draft: Draft;
  readonly #paths: Map<string, LabelledPath>;

  constructor(draft: Draft, paths: Map<string, LabelledPath>) {
    this.#draft = draft;
    this.#paths = paths;
  }

  path(name: string | undefined): LabelledPath | undefined {
    return name === undefined ? undefined : this.#paths.get(name);
  }

  peer(name: string): Peer {
    const { address, external, settings } = this.#draft.on(name).node;
    return { address, external, ptp: settings.clock === 'ptp' };
  }

  /** A message that joins a route at `step`, under the same labels as its data. */
  routeOf({ path, serviceLabel }: LabelledPath, labelled: LabelledRoute, step: Step): OamRoute {
    const transport = transportStack(labelled, step);
    const { service, ingress, egress } = path;
    const counted =
      step.adjacency.from.node === ingress && (labelled.distinct || this.#draft.on(egress).node.external);
    return {
      port: step.adjacency.from.port,
      labels: serviceLabel ? [...transport, serviceLabel.value] : transport,
      entropyAt: transport.length,
      ...(service.kind === 'pseudowire' && service.controlWord && { controlWord: true }),
      ...(counted && { txCounter: labelled.txCounter }),
    };
  }

  /** The way that responses take from `node`, which is the start of the path or, on an LSP, any node of it. */
  routeFrom(labelled: LabelledPath | undefined, node: string): OamRoute | null {
    const route = labelled && preferred(labelled);
    const step = route?.steps.find(({ adjacency }) => adjacency.from.node === node);
    return labelled && route && step ? this.routeOf(labelled, route, step) : null;
  }

  /** The flow's own stack, with its first SFL or its Flow-ID at `markAt`. */
  flowRoute({ plan, labelled }: LabelledFlow): { route: OamRoute; markAt: number } | undefined {
    const route = this.routeFrom(labelled, labelled.path.ingress);
    if (!route) return undefined;
    const { isSynonymous, pushes } = MARKINGS[plan.marking];
    const inService = plan.layer === 'service';
    const transportDepth = route.entropyAt ?? 0;
    const mark = pushes(labelsOf(plan)[0] ?? 0);
    const at = inService && !isSynonymous ? route.labels.length : transportDepth;
    const labels = route.labels.toSpliced(at, inService && isSynonymous ? 1 : 0, ...mark);
    const entropyAt = inService || isSynonymous ? transportDepth : transportDepth + mark.length;
    const controlWord = route.controlWord && isSynonymous;
    return {
      route: { port: route.port, labels, entropyAt, ...(controlWord && { controlWord }) },
      markAt: at + mark.length - 1,
    };
  }

  /** Whether a response from the egress finds its way without being told it in the query. */
  knowsReturnPath({ path }: LabelledPath, route: LabelledRoute): boolean {
    return route.distinct || this.#draft.on(path.egress).node.external;
  }

  addLinks(on: NodeDraft): void {
    for (const { from } of on.node.adjacencies) {
      on.channels.set(`port ${from.port}`, {
        name: `${from.node}:${from.port}`,
        on: { port: from.port },
        reverse: { port: from.port, labels: [] },
      });
    }
  }

  addPath(labelled: LabelledPath): void {
    const { name, egress, ingress, spec, reverse } = labelled.path;
    const back = this.path(reverse);
    for (const route of labelled.routes) {
      for (const { adjacency, labels } of route.steps) {
        const { node } = adjacency.to;
        const label = labels.at(-1);
        if (label === undefined || (node !== egress && !spec.via)) continue;
        if (node !== egress)
          this.#add(node, label, { name, transit: true, reverse: this.routeFrom(back, node) });
        else if (label === route.last?.value || labelled.path.lastLabel === 'explicit-null')
          this.#add(node, label, { name, reverse: this.routeFrom(back, node) });
      }
      for (const label of [route.psid, labelled.serviceLabel]) {
        if (label) this.#add(egress, label.value, { name, reverse: this.routeFrom(back, egress) });
      }
    }
    const on = this.#draft.on(ingress);
    const allowed = on.node.spec.oam?.allowReturnPaths ?? this.#draft.network.spec.oam?.allowReturnPaths;
    if (allowed && !allowed.includes(name)) return;
    for (const route of labelled.routes) {
      const [step] = route.firstSteps;
      if (step)
        on.oam.returnPaths.push({
          labels: returnLabels(labelled, route),
          route: this.routeOf(labelled, route, step),
        });
    }
  }

  addFlow(labelledFlow: LabelledFlow): void {
    const { plan, labelled, egressCell } = labelledFlow;
    const { name, marking, sfls = [], bucketsNs, flow } = plan;
    const { ingress, egress, reverse, prefixes } = labelled.path;
    const [from, to] = [this.#draft.on(ingress), this.#draft.on(egress)];
    const sampled = flow.spec.sfl?.sampled ?? false;
    const { isAlwaysQueried } = MARKINGS[marking];
    if (egressCell !== undefined && (isAlwaysQueried || from.node.external)) {
      to.oam.answeredFlows.push({
        name,
        labels: labelsOf(plan),
        marking,
        cells: cellsFrom(egressCell, marking),
        bucketsNs,
        sampled,
        fromOurs: !from.node.external,
        reverse: this.routeFrom(this.path(reverse), egress),
      });
    }
    const asked = isAlwaysQueried || (to.node.external && plan.edges.to.includes(egress));
    const way = asked ? this.flowRoute(labelledFlow) : undefined;
    if (!way) return;
    const fec = prefixes[0] ?? `${to.node.address}/${to.node.address.includes(':') ? 128 : 32}`;
    const messages = flow.delayBatches.length > 0 ? [...(flow.spec.sfl?.messages ?? ALL_MESSAGES)] : [];
    from.oam.queriedFlows.push({
      name,
      marking,
      ...way,
      sfls,
      fec,
      bucketsNs,
      messages,
      sampled,
      bidirectional: reverse !== undefined,
      peer: this.peer(egress),
    });
  }

  /** A label that several paths end with cannot tell which way leads back. */
  #add(node: string, label: number, channel: Omit<ChannelPlan, 'on'>): void {
    const { channels } = this.#draft.on(node);
    const earlier = channels.get(`label ${label}`);
    const shared = earlier !== undefined && earlier.name !== channel.name;
    channels.set(`label ${label}`, {
      on: { label },
      ...(shared ? { name: `${node} label ${label}`, reverse: null } : channel),
    });
  }
}

export function preferred({ routes }: LabelledPath): LabelledRoute | undefined {
  return routes.find(({ route }) => route.weight > 0);
}

/** How a Return Path TLV names a route: by its segment list, or by an LSP's first label (RFC 9779 §6.1). */
export function returnLabels({ path }: LabelledPath, { labels, psid }: LabelledRoute): number[] {
  return [...(path.spec.via ? labels.slice(0, 1) : labels), ...(psid ? [psid.value] : [])];
}
