import { createHash } from 'node:crypto';
import { MILLISECOND_NS } from '../base/clock.ts';
import { profileProblems } from '../pipeline/tofino/profile.ts';
import { NO_ALLOCATIONS } from './allocator.ts';
import { Draft, type NodeDraft } from './draft.ts';
import type { Forwarding } from './forwarding.ts';
import type { Network, Node } from './network.ts';
import { withNoticed } from './noticed.ts';
import type { OamPlan } from './oam-plan.ts';
import type { Allocations, NodePlan, Plan } from './plan.ts';
import { Channels } from './plan-channels.ts';
import { planEdges } from './plan-edges.ts';
import { FlowPlanner } from './plan-flows.ts';
import { describePath, type LaidPath, layPath } from './plan-paths.ts';
import { SessionPlanner } from './plan-sessions.ts';
import { NetworkError, type Problem } from './problems.ts';
import { gachLimitOf } from './query-rates.ts';

/** Keeps every pinned number from being allocated to something else. */
function reservePins(draft: Draft): void {
  const { nodes, links, paths, flows } = draft.network;
  const labels = [
    ...[...nodes.values()].map(({ spec }) => spec.sid),
    ...links.flatMap(({ index }) => draft.network.spec.links?.[index]?.sids ?? []),
    ...[...paths.values()].flatMap(({ spec, routes, service }) => [
      ...(spec.labels ?? []),
      ...routes.map(({ psid }) => psid?.pinned),
      service.kind === 'ip' ? undefined : service.pinnedLabel,
    ]),
    ...[...flows.values()].flatMap(({ spec }) => spec.sfl?.labels ?? []),
  ];
  for (const label of labels.filter((each) => each !== undefined)) {
    for (const kind of ['node SIDs', 'labels', 'SFLs'] as const) draft.pool(kind).reserve(label);
  }
  for (const { spec } of flows.values())
    for (const flowId of spec.flowId ?? []) draft.pool('Flow-IDs').reserve(flowId);
}

/** Gives each node's `oam:` keys over the file's, and those over the defaults that depend on other nodes. */
function oamSettings({ nodes, spec }: Network): (node: Node) => OamPlan['settings'] {
  const all = [...nodes.values()];
  const allowUdp = all.map(({ address }) => `${address}/${address.includes(':') ? 128 : 32}`);
  const taiOffset = all.some(({ settings }) => settings.clock === 'ptp') ? '37s' : '0s';
  return ({ address, settings, spec: own }) => {
    const udp = address.includes(':') ? `[${address}]:0` : `${address}:0`;
    const formats = settings.target === 'tofino' && { timestamps: ['ptp' as const] };
    return { allowUdp, taiOffset, udp, ...formats, ...spec.oam, ...own.oam };
  };
}

function checkRoom(draft: Draft, { node, limits }: NodeDraft, forwarding: Forwarding): void {
  const classifiersOf = (layer: string): number =>
    forwarding.classifiers.filter((each) => each.layer === layer).length;
  const needs = {
    routes: forwarding.routes.length,
    labels: forwarding.labels.length,
    classifiers: Math.max(classifiersOf('transport'), classifiersOf('service')),
  };
  for (const table of ['routes', 'labels', 'classifiers'] as const) {
    if (needs[table] > limits[table])
      draft.report(['nodes', node.name], `needs ${needs[table]} ${table}, and has room for ${limits[table]}`);
  }
}

function finishNode(draft: Draft, on: NodeDraft, settings: OamPlan['settings']): NodePlan {
  const { name, address } = on.node;
  const oam: OamPlan = { address, settings, channels: [...on.channels.values()], ...on.oam };
  const turned = new Set(on.points.filter(({ role }) => role === 'ingress').map(({ cadence }) => cadence));
  const forwarding: Forwarding = {
    ...on.tables,
    labels: [...on.labels.values()].map(({ entry }) => entry),
    cadences: [...turned],
    hashSeed: createHash('sha256').update(name).digest().readUInt32BE(),
    gachLimit: gachLimitOf(oam),
  };
  checkRoom(draft, on, forwarding);
  return {
    name,
    address,
    settings: on.node.settings,
    forwarding,
    oam,
    cadences: [...on.cadences.values()],
    points: on.points.sort((a, b) => a.cell - b.cell),
  };
}

/** Plans as much as it can. The plan is usable only if there are no problems. */
export function tryPlan(
  given: Network,
  previous: Allocations = NO_ALLOCATIONS,
  nowNs = 0n,
): { plan: Plan; problems: Problem[] } {
  const network = given.noticed || !previous.noticed?.length ? given : withNoticed(given, previous.noticed);
  const draft = new Draft(network, previous, Number(nowNs / MILLISECOND_NS));
  reservePins(draft);
  const paths = new Map([...network.paths].map(([name, path]) => [name, layPath(draft, path)]));
  const channels = new Channels(draft, paths);
  const starting = new Map<string, LaidPath[]>([...network.nodes.keys()].map((name) => [name, []]));
  for (const laid of paths.values()) {
    starting.get(laid.path.ingress)?.push(laid);
    channels.addPath(laid);
  }
  const ours = [...draft.nodes.values()].filter(({ node }) => !node.external);
  for (const on of ours) {
    planEdges(on, starting.get(on.node.name) ?? []);
    channels.addLinks(on);
  }

  const flowPlanner = new FlowPlanner(draft, paths);
  const flows = new Map(
    [...network.flows.values()]
      .flatMap((flow) => flowPlanner.plan(flow))
      .map((laid) => [laid.plan.name, laid]),
  );
  for (const laid of flows.values()) channels.addFlow(laid);
  const policies = new Map(
    [...network.autoFlows].map(([name, policy]) => [name, flowPlanner.planPolicy(policy)]),
  );
  flowPlanner.checkRoomForPolicies();
  const sessionPlanner = new SessionPlanner(draft, channels, flows);
  for (const [name, entry] of Object.entries(network.spec.sessions ?? {})) sessionPlanner.plan(name, entry);

  const settingsOf = oamSettings(network);
  const plan: Plan = {
    network,
    nodes: new Map(ours.map((on) => [on.node.name, finishNode(draft, on, settingsOf(on.node))])),
    paths: new Map([...paths].map(([name, laid]) => [name, describePath(laid)])),
    flows: new Map([...flows].map(([name, laid]) => [name, laid.plan])),
    policies,
    notes: draft.notes,
    allocations: { ...draft.allocator.result(), noticed: network.noticed ?? [] },
  };
  for (const { at, message } of profileProblems(plan, draft.problems.length === 0)) draft.report(at, message);
  return { plan, problems: draft.problems };
}

/**
 * One plan for each node, or a `NetworkError`. Whatever had a label, a Flow-ID or a cell in `previous` keeps
 * it. `nowNs` is wall-clock time, which tells when freed ones may be used again.
 */
export function planNetwork(network: Network, previous?: Allocations, nowNs?: bigint): Plan {
  const { plan, problems } = tryPlan(network, previous, nowNs);
  if (problems.length > 0) throw new NetworkError(problems, network.source);
  return plan;
}
