import { parsePort } from '../../config/addresses.ts';
import { claim } from '../../config/check/checker.ts';
import type { SessionEntry } from '../../config/schema/sessions.ts';
import { MARKINGS } from '../../model/markings.ts';
import type { Draft } from '../draft.ts';
import type { LabelledFlow } from '../flows/flow-planner.ts';
import type { OamRoute, SessionPlan } from '../oam-plan.ts';
import { isMultipath, type LabelledPath, type LabelledRoute, transportStack } from '../paths/paths.ts';
import { type Channels, preferred, returnLabels } from './channels.ts';

/** A session before it is given to its two ends. */
type Planned = Omit<SessionPlan, 'name' | 'entry' | 'peer'> & { querier: string; responder: string };

const countsData = ({ measure = 'delay', mode, loopback }: SessionEntry): boolean =>
  measure !== 'delay' && mode !== 'inferred' && loopback === undefined;

const mayAnswerInBand = ({ response = 'in-band' }: SessionEntry): boolean => response === 'in-band';

export class SessionPlanner {
  readonly #draft: Draft;
  readonly #channels: Channels;
  readonly #flows: Map<string, LabelledFlow>;
  readonly #ids = new Map<string, string>();

  constructor(draft: Draft, channels: Channels, flows: Map<string, LabelledFlow>) {
    this.#draft = draft;
    this.#channels = channels;
    this.#flows = flows;
  }

  plan(name: string, entry: SessionEntry): void {
    const labelled = this.#channels.path(entry.path);
    const flow = entry.flow === undefined ? undefined : this.#flows.get(entry.flow);
    const sessions = [
      entry.link !== undefined ? this.#onLink(name, entry, entry.link) : undefined,
      flow && this.#onFlow(name, entry, flow),
      ...(labelled?.routes.map((route) => this.#onRoute(name, entry, labelled, route)) ?? []),
    ];
    for (const { querier, responder, ...session } of sessions.filter((each) => each !== undefined)) {
      const [from, to] = [this.#draft.on(querier), this.#draft.on(responder)];
      const twin = entry.id === undefined ? undefined : claim(this.#ids, `${querier}/${entry.id}`, name);
      if (twin !== undefined && twin !== name)
        this.#draft.report(
          ['sessions', name, 'id'],
          `${querier} already uses ${entry.id} for session ${twin}`,
          ['sessions', twin],
        );
      const listens = entry.response === 'none' && !to.node.external;
      if (listens) to.oam.listens.push({ name, entry, ...session, peer: this.#channels.peer(querier) });
      from.oam.sessions.push({ name, entry, ...session, peer: this.#channels.peer(responder) });
      if (from.node.external && !listens) {
        this.#draft.report(
          ['sessions', name],
          `its querier, ${querier}, is external; our nodes answer its queries with no session, or start one from our end`,
        );
      }
    }
  }

  #onLink(name: string, entry: SessionEntry, link: string): Planned | undefined {
    const { node, port } = parsePort(link);
    const adjacencies = this.#draft.nodes.get(node)?.node.adjacencies;
    const adjacency = adjacencies?.find(({ from }) => from.port === port);
    if (!adjacency) {
      const ports = adjacencies?.map(({ from }) => from.port).join(', ');
      return this.#draft.report(
        ['sessions', name, 'link'],
        `there is no link on ${link}${ports ? `; ${node} has links on ports ${ports}` : ''}`,
      );
    }
    const ends = { querier: node, responder: adjacency.to.node };
    return {
      ...ends,
      segmentList: null,
      routes: [{ port, labels: [] }],
      bidirectional: true,
      ...this.#returnLabels(name, entry, ends, entry.returnPath),
    };
  }

  #onFlow(name: string, entry: SessionEntry, flow: LabelledFlow): Planned | undefined {
    const route = MARKINGS[flow.plan.marking].isSynonymous
      ? this.#channels.flowRoute(flow)?.route
      : undefined;
    if (!route)
      return this.#draft.report(
        ['sessions', name, 'flow'],
        `${flow.plan.name} has no SFL to query; its delay is in its blocks`,
      );
    const { ingress, egress, reverse } = flow.labelled.path;
    const ends = { querier: ingress, responder: egress };
    return {
      ...ends,
      segmentList: null,
      routes: [route],
      bidirectional: reverse !== undefined,
      ...this.#returnLabels(name, entry, ends, entry.returnPath),
    };
  }

  #onRoute(
    name: string,
    entry: SessionEntry,
    labelled: LabelledPath,
    route: LabelledRoute,
  ): Planned | undefined {
    const { path } = labelled;
    const routes = route.firstSteps.map((step): OamRoute => {
      if (entry.loopback !== 'circular') return this.#channels.routeOf(labelled, route, step);
      return { port: step.adjacency.from.port, labels: transportStack(route, step) };
    });
    if (entry.to !== undefined && entry.to !== path.egress)
      return this.#toTransit(name, entry, labelled, route, routes);
    if (countsData(entry) && routes.some(({ txCounter }) => txCounter === undefined)) {
      const cause = path.spec.via
        ? 'loses its last label before'
        : 'ends with a label that other paths may share at';
      this.#draft.report(
        ['sessions', name, 'measure'],
        `path ${path.name} ${cause} ${path.egress}, which cannot count its packets; give it psid: true, or use mode: inferred`,
      );
    }
    const mustBeTold =
      entry.loopback === 'circular' ||
      (mayAnswerInBand(entry) && !this.#channels.knowsReturnPath(labelled, route));
    const ends = { querier: path.ingress, responder: path.egress };
    return {
      ...ends,
      segmentList: path.spec.candidates ? route.route.name.slice(path.name.length + 1) : null,
      routes,
      bidirectional: path.reverse !== undefined,
      ...this.#multipath(name, entry, labelled, route),
      ...this.#returnLabels(name, entry, ends, entry.returnPath ?? (mustBeTold ? path.reverse : undefined)),
    };
  }

  #multipath(
    name: string,
    entry: SessionEntry,
    labelled: LabelledPath,
    route: LabelledRoute,
  ): Pick<Planned, 'multipath'> {
    if (!countsData(entry)) return {};
    const back = mayAnswerInBand(entry)
      ? this.#channels.path(entry.returnPath ?? labelled.path.reverse)
      : undefined;
    const ways = [
      ['forward', labelled, route],
      ['reverse', back, back && preferred(back)],
    ] as const;
    const multipath = ways.flatMap(([direction, path, taken]) => {
      if (!path || !taken || !isMultipath(path, taken)) return [];
      this.#draft.note(
        ['sessions', name],
        `path ${path.path.name} counts packets of several routes together, so the ${direction} loss is known only when they pause; give each segment list one route and a PSID of its own, measure a flow, or use mode: inferred`,
      );
      return direction;
    });
    return multipath.length > 0 ? { multipath } : {};
  }

  /** RFC 6374 §2.9.5: the query's TTL runs out at the node that is to answer. */
  #toTransit(
    name: string,
    entry: SessionEntry,
    { path }: LabelledPath,
    route: LabelledRoute,
    routes: OamRoute[],
  ): Planned | undefined {
    const at = ['sessions', name, 'to'];
    if (!path.spec.via)
      return this.#draft.report(
        at,
        'a transit node can be queried only on a path with via, whose labels are its own',
      );
    const index = route.steps.findIndex(({ adjacency }) => adjacency.to.node === entry.to);
    const step = route.steps[index];
    if (!step) return this.#draft.report(at, `${entry.to} is not a transit node of path ${path.name}`);

    const on = this.#draft.on(step.adjacency.to.node);
    const arriving = on.labels.get(step.labels[0] ?? 0)?.entry;
    if (countsData(entry) && arriving?.kind === 'switch')
      arriving.counter = on.index('counters', `transit/${path.name}`, at);
    const bidirectional = this.#channels.routeFrom(this.#channels.path(path.reverse), on.node.name) !== null;
    if (
      !bidirectional &&
      entry.returnPath === undefined &&
      (entry.response === 'in-band' || entry.loopback)
    ) {
      this.#draft.report(
        at,
        `the reverse path does not pass ${entry.to}; name a returnPath, or use response: udp`,
      );
    }
    const ends = { querier: path.ingress, responder: on.node.name };
    const counted = routes.map((each) => ({ ...each, txCounter: route.txCounter }));
    return {
      ...ends,
      segmentList: null,
      routes: counted,
      bidirectional,
      ttl: index + 1,
      ...this.#returnLabels(name, entry, ends, entry.returnPath),
    };
  }

  /** The labels that bring a message back over the path `via`. */
  #returnLabels(
    name: string,
    entry: SessionEntry,
    { querier, responder }: Pick<Planned, 'querier' | 'responder'>,
    via: string | undefined,
  ): Pick<SessionPlan, 'returnLabels'> {
    const back = this.#channels.path(via);
    const route = back && preferred(back);
    if (!back || !route) return {};
    const at = ['sessions', name, entry.returnPath === undefined ? 'path' : 'returnPath'];
    const { path, head } = back;
    const on = this.#draft.on(responder);
    const labels = returnLabels(back, route);
    if (path.ingress !== responder || path.egress !== querier) {
      this.#draft.report(
        at,
        `${via} runs from ${path.ingress} to ${path.egress}, but responses go from ${responder} to ${querier}`,
      );
    } else if (entry.loopback === 'circular' && path.spec.via) {
      // An LSP's first label means nothing to its own ingress, so a binding label stands for it there.
      if (on.node.external)
        this.#draft.report(
          at,
          `${responder} is external, so a circular stack needs a return path made of segments, not via`,
        );
      const binding = this.#draft.label(
        'labels',
        `binding/${path.name}`,
        ['paths', path.name],
        undefined,
        [],
      );
      on.define(binding, { label: binding.value, kind: 'bind', path: head });
      return { returnLabels: [binding.value] };
    } else if (labels.length === 0) {
      this.#draft.report(
        at,
        `${via} has no label to name it by in a Return Path TLV; give it psid: true, or use response: udp`,
      );
    }
    return { returnLabels: labels };
  }
}
