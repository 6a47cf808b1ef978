import { EXTENSION_LABEL, FLOW_ID_INDICATOR } from '../wire/label-stack.ts';
import type { Draft, NodeDraft } from './draft.ts';
import type { ChannelPlan, Peer, Route } from './oam-plan.ts';
import type { LaidFlow } from './plan-flows.ts';
import { type LaidPath, type LaidRoute, transportStack } from './plan-paths.ts';
import type { Step } from './plan-transport.ts';

const ALL_MESSAGES = ['time-buckets', 'multi-packet-delay', 'average-delay'] as const;

/** Works out how RFC 6374 messages travel on paths, and what each node may be asked about. */
export class Channels {
  readonly #draft: Draft;
  readonly #paths: Map<string, LaidPath>;

  constructor(draft: Draft, paths: Map<string, LaidPath>) {
    this.#draft = draft;
    this.#paths = paths;
  }

  path(name: string | undefined): LaidPath | undefined {
    return name === undefined ? undefined : this.#paths.get(name);
  }

  peer(name: string): Peer {
    const { address, external, settings } = this.#draft.on(name).node;
    return { address, external, ptp: settings.clock === 'ptp' };
  }

  /** A message that joins a route at `step`, under the same labels as its data. */
  routeOf({ path, serviceLabel }: LaidPath, laid: LaidRoute, step: Step): Route {
    const transport = transportStack(laid, step);
    const { service, ingress, egress } = path;
    const counted =
      step.adjacency.from.node === ingress && (laid.distinct || this.#draft.on(egress).node.external);
    return {
      port: step.adjacency.from.port,
      labels: serviceLabel ? [...transport, serviceLabel.value] : transport,
      entropyAt: transport.length,
      ...(service.kind === 'pseudowire' && service.controlWord && { controlWord: true }),
      ...(counted && { txCounter: laid.txCounter }),
    };
  }

  /** The way that responses take from `node`, which is the start of the path or, on an LSP, any node of it. */
  routeFrom(laid: LaidPath | undefined, node: string): Route | null {
    const route = laid && preferred(laid);
    const step = route?.steps.find(({ adjacency }) => adjacency.from.node === node);
    return laid && route && step ? this.routeOf(laid, route, step) : null;
  }

  /** The flow's own stack, with its first SFL or its Flow-ID at `markAt`. */
  flowRoute({ plan, laid }: LaidFlow): { route: Route; markAt: number } | undefined {
    const route = this.routeFrom(laid, laid.path.ingress);
    if (!route) return undefined;
    const { layer, sfls: [sfl] = [], flowId = 0 } = plan;
    const transportDepth = route.entropyAt ?? 0;
    const mark = sfl === undefined ? [EXTENSION_LABEL, FLOW_ID_INDICATOR, flowId] : [sfl];
    const at = layer === 'service' && sfl === undefined ? route.labels.length : transportDepth;
    const labels = route.labels.toSpliced(at, layer === 'service' && sfl !== undefined ? 1 : 0, ...mark);
    const entropyAt =
      layer === 'transport' && sfl === undefined ? transportDepth + mark.length : transportDepth;
    // A message under a Flow-ID always has a GAL.
    const controlWord = route.controlWord && sfl !== undefined;
    return {
      route: { port: route.port, labels, entropyAt, ...(controlWord && { controlWord }) },
      markAt: at + mark.length - 1,
    };
  }

  /** Whether a response from the egress finds its way without being told it in the query. */
  findsWayBack({ path }: LaidPath, route: LaidRoute): boolean {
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

  addPath(laid: LaidPath): void {
    const { name, egress, ingress, spec, reverse } = laid.path;
    const back = this.path(reverse);
    for (const route of laid.routes) {
      for (const { adjacency, labels } of route.steps) {
        const { node } = adjacency.to;
        const label = labels.at(-1);
        if (label === undefined || (node !== egress && !spec.via)) continue;
        if (node !== egress)
          this.#add(node, label, { name, transit: true, reverse: this.routeFrom(back, node) });
        else if (label === route.last?.value || laid.path.lastLabel === 'explicit-null')
          this.#add(node, label, { name, reverse: this.routeFrom(back, node) });
      }
      for (const label of [route.psid, laid.serviceLabel]) {
        if (label) this.#add(egress, label.value, { name, reverse: this.routeFrom(back, egress) });
      }
    }
    const on = this.#draft.on(ingress);
    const allowed = on.node.spec.oam?.allowReturnPaths ?? this.#draft.network.spec.oam?.allowReturnPaths;
    if (allowed && !allowed.includes(name)) return;
    for (const route of laid.routes) {
      const [step] = route.firstSteps;
      if (step)
        on.oam.returnPaths.push({
          labels: returnLabels(laid, route),
          route: this.routeOf(laid, route, step),
        });
    }
  }

  addFlow(laidFlow: LaidFlow): void {
    const { plan, laid, egressCell } = laidFlow;
    const { name, marking, sfls = [], flowId = 0, bucketsNs, flow } = plan;
    const { ingress, egress, reverse, prefixes } = laid.path;
    const [from, to] = [this.#draft.on(ingress), this.#draft.on(egress)];
    const sampled = flow.spec.sfl?.sampled ?? false;
    if (egressCell !== undefined && (marking === 'sfl' || from.node.external)) {
      const cells = (marking === 'sfl' ? [0, 1, 2, 3] : [0, 1]).map((offset) => egressCell + offset);
      const labels = marking === 'sfl' ? sfls : [flowId];
      to.oam.answeredFlows.push({
        name,
        labels,
        marking,
        cells,
        bucketsNs,
        sampled,
        fromOurs: !from.node.external,
        reverse: this.routeFrom(this.path(reverse), egress),
      });
    }
    const asked = marking === 'sfl' || (to.node.external && plan.edges.to.includes(egress));
    const way = asked ? this.flowRoute(laidFlow) : undefined;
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

export function preferred({ routes }: LaidPath): LaidRoute | undefined {
  return routes.find(({ route }) => route.weight > 0);
}

/** How a Return Path TLV names a route: by its segment list, or by an LSP's first label (RFC 9779 §6.1). */
export function returnLabels({ path }: LaidPath, { labels, psid }: LaidRoute): number[] {
  return [...(path.spec.via ? labels.slice(0, 1) : labels), ...(psid ? [psid.value] : [])];
}
