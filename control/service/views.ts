import { describeOverdue, overdueView } from '../analysis/overdue.ts';
import type { Node, Port } from '../config/network.ts';
import type { LinkFigures } from '../model/links.ts';
import type { FlowView, NodeView, Owner, PathView, SessionView, TopologyView } from '../model/views.ts';
import type { Store } from '../store/store.ts';
import { lostOnUnknownHop } from '../store/totals.ts';
import type { Monitor } from './monitor.ts';

export function nodeView({ plan, nodes }: Monitor, name: string): NodeView {
  const { address, external, settings } = plan.network.nodes.get(name) as Node;
  const status = nodes.get(name);
  return {
    name,
    address,
    target: external ? 'external' : settings.target,
    up: status?.state === 'up',
    state: external ? 'external' : (status?.state ?? 'connecting'),
    reason: status?.reason ?? null,
    clockErrorNs: status?.clockErrorNs ?? null,
    drops: status?.drops ?? null,
  };
}

export function pathView({ plan }: Monitor, name: string, owner: Owner): PathView | undefined {
  const planned = plan.paths.get(name);
  if (!planned) return undefined;
  const { path, routes, serviceLabel = null } = planned;
  const { nodes = [], labels = [] } = routes.find(({ weight }) => weight > 0) ?? {};
  return { name, owner, ...path.spec, state: { nodes, labels, serviceLabel, routes } };
}

export function flowView(monitor: Monitor, store: Store, name: string, owner: Owner): FlowView | undefined {
  const { plan } = monitor;
  const planned = plan.flows.get(name);
  if (!planned) return undefined;
  const totals = store.totals(name);
  const { txPackets, txOctets, lostPackets, lostOctets, lostByHop } = totals;
  const { latest, status, reason, lateness } = monitor.flowNow(name);
  const state = {
    periodNs: Number(planned.periodNs),
    nodes: planned.nodes,
    flowIds: [planned.flowId, plan.flows.get(`${name}/service`)?.flowId].filter((id) => id !== undefined),
    sfls: planned.sfls ?? [],
    totals: {
      txPackets: String(txPackets),
      txOctets: txOctets?.toString() ?? null,
      lostPackets: String(lostPackets),
      lostOctets: lostOctets?.toString() ?? null,
      lostByHop: lostByHop.map((hop) => ({ ...hop, packets: String(hop.packets) })),
      lostOnUnknownHop: String(lostOnUnknownHop(totals)),
    },
    latest,
    status,
    reason,
    overdue: overdueView(lateness),
  };
  return { name, owner, ...planned.flow.spec, marking: planned.marking, state };
}

export function sessionView(monitor: Monitor, name: string, owner: Owner): SessionView | undefined {
  const { plan, sessions } = monitor;
  const entries = plan.network.spec.sessions ?? {};
  if (!Object.hasOwn(entries, name)) return undefined;
  const series = sessions.seriesOf(name);
  const nowMs = monitor.instant().monotonicMs;
  const statuses = series.flatMap(({ status }) => (status && status.state !== 'starting' ? [status] : []));
  const down = statuses.find(({ state }) => state !== 'up');
  const samples = series
    .flatMap((each) => sessions.current(each, nowMs) ?? [])
    .sort((a, b) => b.time.localeCompare(a.time));
  const [overdue = null] = series
    .flatMap((each) => sessions.lateness(each, nowMs) ?? [])
    .sort((a, b) => b.ageNs - a.ageNs);
  const state = {
    up: statuses.length === 0 && !overdue ? null : !down && !overdue,
    reason: down ? (down.reason ?? down.state) : overdue && describeOverdue(overdue),
    latest: samples[0] ?? null,
    overdue: overdueView(overdue),
  };
  return { name, owner, ...entries[name], state };
}

export function topologyView(monitor: Monitor): TopologyView {
  const { nodes, hosts, links } = monitor.plan.network;
  const alarms = new Map<string, number>();
  for (const { hop } of monitor.alarms.list('raised')) {
    if (hop) alarms.set(`${hop.from}:${hop.to}`, (alarms.get(`${hop.from}:${hop.to}`) ?? 0) + 1);
  }
  const measured = monitor.links();
  const figures = (from: Port, to: Port): LinkFigures => ({
    ...measured.figuresFrom(from),
    alarms: alarms.get(`${from.node}:${to.node}`) ?? 0,
  });
  return {
    nodes: [...nodes.keys()].map((name) => nodeView(monitor, name)),
    hosts: [...hosts.values()].map(({ name, at }) => ({ name, node: at.node, port: at.port })),
    links: links.map(({ ends: [a, b] }) => ({
      a: { node: a.node, port: a.port },
      b: { node: b.node, port: b.port },
      forward: figures(a, b),
      reverse: figures(b, a),
    })),
  };
}
