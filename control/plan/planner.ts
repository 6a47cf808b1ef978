import { createHash } from 'node:crypto';
import { MILLISECOND_NS } from '../base/clock.ts';
import { withDiscovered } from '../config/discovered-flows.ts';
import type { Network } from '../config/network.ts';
import type { Problem } from '../config/problems.ts';
import type { Targets } from '../config/target-rules.ts';
import type { Forwarding } from '../model/forwarding.ts';
import { NO_ALLOCATIONS } from './allocator.ts';
import { Draft, type NodeDraft } from './draft.ts';
import { planEdges } from './edges.ts';
import { FlowPlanner } from './flows/flow-planner.ts';
import type { OamPlan } from './oam-plan.ts';
import { describePath, type LabelledPath, labelPath } from './paths/paths.ts';
import type { Allocations, NodePlan, Plan } from './plan.ts';
import { gachLimitOf } from './query-rates.ts';
import { Channels } from './sessions/channels.ts';
import { SessionPlanner } from './sessions/session-planner.ts';
import type { TargetCapabilities } from './target-capabilities.ts';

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
function oamSettings({ nodes, spec }: Network): (on: NodeDraft) => OamPlan['settings'] {
  const all = [...nodes.values()];
  const allowUdp = all.map(({ address }) => `${address}/${address.includes(':') ? 128 : 32}`);
  const taiOffset = all.some(({ settings }) => settings.clock === 'ptp') ? '37s' : '0s';
  return ({ node: { address, spec: own }, target: { timestamps } }) => {
    const udp = address.includes(':') ? `[${address}]:0` : `${address}:0`;
    return { allowUdp, taiOffset, udp, ...(timestamps && { timestamps }), ...spec.oam, ...own.oam };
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
  const marking = new Set(on.points.filter(({ role }) => role === 'ingress').map(({ schedule }) => schedule));
  const forwarding: Forwarding = {
    ...on.tables,
    labels: [...on.labels.values()].map(({ entry }) => entry),
    schedules: [...marking],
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
    schedules: [...on.schedules.values()],
    points: on.points.sort((a, b) => a.cell - b.cell),
  };
}

/** Plans as much as it can. The plan is usable only if there are no problems. */
export function tryPlan(
  given: Network,
  targets: Targets<TargetCapabilities>,
  previous: Allocations = NO_ALLOCATIONS,
  nowNs = 0n,
): { plan: Plan; problems: Problem[] } {
  const network =
    given.discovered || !previous.noticed?.length ? given : withDiscovered(given, previous.noticed);
  const draft = new Draft(network, targets, previous, Number(nowNs / MILLISECOND_NS));
  reservePins(draft);
  const paths = new Map([...network.paths].map(([name, path]) => [name, labelPath(draft, path)]));
  const channels = new Channels(draft, paths);
  const starting = new Map<string, LabelledPath[]>([...network.nodes.keys()].map((name) => [name, []]));
  for (const labelled of paths.values()) {
    starting.get(labelled.path.ingress)?.push(labelled);
    channels.addPath(labelled);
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
      .map((labelled) => [labelled.plan.name, labelled]),
  );
  for (const labelled of flows.values()) channels.addFlow(labelled);
  const policies = new Map(
    [...network.autoFlows].map(([name, policy]) => [name, flowPlanner.planPolicy(policy)]),
  );
  flowPlanner.checkRoomForPolicies();
  const sessionPlanner = new SessionPlanner(draft, channels, flows);
  for (const [name, entry] of Object.entries(network.spec.sessions ?? {})) sessionPlanner.plan(name, entry);

  const settingsOf = oamSettings(network);
  const plan: Plan = {
    network,
    nodes: new Map(ours.map((on) => [on.node.name, finishNode(draft, on, settingsOf(on))])),
    paths: new Map([...paths].map(([name, labelled]) => [name, describePath(labelled)])),
    flows: new Map([...flows].map(([name, labelled]) => [name, labelled.plan])),
    policies,
    notes: draft.notes,
    allocations: { ...draft.allocator.result(), noticed: network.discovered ?? [] },
  };
  const isSound = draft.problems.length === 0;
  for (const node of plan.nodes.values()) {
    for (const { at, message } of draft.on(node.name).target.problems?.(plan, node, isSound) ?? [])
      draft.report(at, message);
  }
  return { plan, problems: draft.problems };
}
