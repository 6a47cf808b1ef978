import type { Path, PathRoute } from '../../config/network.ts';
import type { LabelEntry, SegmentList } from '../../model/forwarding.ts';
import { digestOf } from '../allocator.ts';
import type { Draft, OwnedLabel } from '../draft.ts';
import { vrfOf } from '../edges.ts';
import type { PathPlan } from '../plan.ts';
import { placeFlowIds } from './flow-id-placement.ts';
import { labelTransport, type Step, type Transport } from './transport.ts';

export interface LabelledRoute extends Transport {
  route: PathRoute;
  /** The steps that leave the ingress. */
  firstSteps: Step[];
  psid?: OwnedLabel;
  /** Under how many of the route's labels, counted from the bottom, each transport Flow-ID goes. */
  flowIdHeights: number[];
  txCounter: number;
  /** Whether the egress gets a label that no other path uses, and so can count and answer for this one. */
  distinct: boolean;
}

/** A path with its labels. */
export interface LabelledPath {
  path: Path;
  /** Its index at the ingress. */
  head: number;
  routes: LabelledRoute[];
  serviceLabel?: OwnedLabel;
}

/** The labels on a link down to the PSID. */
export function transportStack({ psid }: Pick<LabelledRoute, 'psid'>, step: Step): number[] {
  return psid ? [...step.labels, psid.value] : step.labels;
}

/** A VPN label that is not pinned belongs to one path, so that it can stand for the path under PHP. */
function allocateServiceLabel(
  draft: Draft,
  { name, service, ingress, egress }: Path,
): OwnedLabel | undefined {
  if (service.kind === 'ip') return undefined;
  const at =
    service.kind === 'vpn' ? ['vpns', service.vpn, 'labels', egress] : ['paths', name, 'pseudowire', 'label'];
  const label = draft.label('labels', `service/${name}/${egress}`, at, service.pinnedLabel, [
    ingress,
    egress,
  ]);
  return label.pinned ? label : { ...label, at: ['paths', name] };
}

/** The egress counts a packet under one label: the pseudowire's, else the PSID, the LSP's or the VPN's. */
function countingLabel(path: Path, route: PathRoute): 'service' | 'psid' | 'lsp' | undefined {
  if (path.service.kind === 'pseudowire') return 'service';
  if (route.psid) return 'psid';
  if (path.spec.via && path.lastLabel === 'own') return 'lsp';
  return path.service.kind === 'vpn' && path.service.pinnedLabel === undefined ? 'service' : undefined;
}

function labelRoute(draft: Draft, path: Path, route: PathRoute): LabelledRoute {
  const at = ['paths', path.name];
  const transport = labelTransport(draft, path, route);
  const egress = draft.on(path.egress);
  const counted = countingLabel(path, route);
  const owner = (counted === 'psid' ? route.psid?.owner : undefined) ?? path.name;
  const counterOf = (kind: typeof counted): { counter?: number } =>
    kind === counted ? { counter: egress.index('counters', `rx/${owner}`, at) } : {};

  const psid =
    route.psid &&
    draft.label('labels', `psid/${route.psid.owner}`, psidField(route.psid.owner), route.psid.pinned, [
      path.ingress,
      path.egress,
    ]);
  if (psid) egress.define(psid, { label: psid.value, kind: 'end', ...counterOf('psid') });
  if (path.spec.via && transport.last)
    egress.define(transport.last, { label: transport.last.value, kind: 'end', ...counterOf('lsp') });
  return {
    ...transport,
    route,
    psid,
    firstSteps: transport.steps.filter(
      ({ adjacency, segment }) => segment === 0 && adjacency.from.node === path.ingress,
    ),
    flowIdHeights: placeFlowIds(draft.network, { steps: transport.steps, psid }),
    txCounter: draft.on(path.ingress).index('counters', `tx/${owner}`, at),
    distinct: counted !== undefined,
  };
}

function psidField(owner: string): string[] {
  const [path = '', candidate, list] = owner.split('/');
  return [
    'paths',
    path,
    ...(candidate ? ['candidates', candidate] : []),
    ...(list ? ['lists', list] : []),
    'psid',
  ];
}

/** What the service label means at the egress, and so what an SFL that stands in for it means. */
export function serviceMeaning(
  draft: Draft,
  path: Path,
  label: number,
): Extract<LabelEntry, { kind: 'end' | 'pseudowire' }> {
  const { name, service, routes } = path;
  const on = draft.on(path.egress);
  const counted = routes.some((route) => countingLabel(path, route) === 'service');
  const counter = counted ? { counter: on.index('counters', `rx/${name}`, ['paths', name]) } : {};
  if (service.kind !== 'pseudowire') {
    return {
      label,
      kind: 'end',
      vrf: vrfOf(on, service.kind === 'vpn' ? service.vpn : undefined, 'from-paths'),
      ...counter,
    };
  }
  return {
    label,
    kind: 'pseudowire',
    interface: on.interfaceOf(service.to.at, service.to.vlans),
    controlWord: service.controlWord,
    ...counter,
  };
}

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** Repeats each list so that the lists share by weight, and a list's first hops share equally. */
function weightedLists(draft: Draft, path: Path, routes: LabelledRoute[]): SegmentList[] {
  const on = draft.on(path.ingress);
  const used = routes.filter(({ route }) => route.weight > 0);
  const scale = used.reduce(
    (multiple, { firstSteps: { length } }) => (multiple * length) / gcd(multiple, length),
    1,
  );
  const copiesOf = ({ route, firstSteps }: LabelledRoute): number =>
    (route.weight * scale) / firstSteps.length;
  const divisor = used.map(copiesOf).reduce(gcd);
  const total = used.reduce((sum, labelled) => sum + (labelled.route.weight * scale) / divisor, 0);
  if (total > on.limits.branches) {
    draft.report(
      ['paths', path.name],
      `its weights and equal-cost first hops make ${total} shares, and ${path.ingress} has room for ${on.limits.branches}`,
    );
    return [];
  }
  return used.flatMap((labelled) =>
    labelled.firstSteps.flatMap((step) => {
      const labels = transportStack(labelled, step);
      if (labels.length > on.limits.segments) {
        draft.report(
          ['paths', path.name],
          `needs ${labels.length} transport labels, and ${path.ingress} can push ${on.limits.segments}`,
        );
      }
      const list: SegmentList = { interface: on.interfaceOf(step.adjacency.from), labels };
      if (path.service.kind !== 'pseudowire') list.counter = labelled.txCounter;
      if (labelled.flowIdHeights.length > 1)
        list.flowIdAfter = labelled.flowIdHeights
          .map((height) => labels.length - height)
          .filter((index) => index >= 0)
          .reverse();
      return Array.from({ length: copiesOf(labelled) / divisor }, () => list);
    }),
  );
}

export function labelPath(draft: Draft, path: Path): LabelledPath {
  const routes = path.routes.map((route) => labelRoute(draft, path, route));
  const serviceLabel = allocateServiceLabel(draft, path);
  if (serviceLabel)
    draft.on(path.egress).define(serviceLabel, serviceMeaning(draft, path, serviceLabel.value));
  const on = draft.on(path.ingress);
  if (on.node.external) return { path, head: 0, routes, serviceLabel };
  const pushed = { segmentLists: weightedLists(draft, path, routes), ...(path.entropy && { entropy: true }) };
  // A changed stack gets a new index, so that one write to a route changes a packet's labels and marks together.
  const head = on.index('paths', `path/${path.name}/${digestOf(JSON.stringify(pushed))}`, [
    'paths',
    path.name,
  ]);
  on.tables.paths.push({ id: head, ...pushed });
  return { path, head, routes, serviceLabel };
}

export function describePath({ path, routes, serviceLabel }: LabelledPath): PathPlan {
  return {
    name: path.name,
    path,
    routes: routes.map(({ route, steps, labels, psid }) => ({
      name: route.name,
      weight: route.weight,
      nodes: [...new Set(steps.map(({ adjacency }) => adjacency.from.node)), path.egress],
      labels,
      psid: psid?.value,
    })),
    serviceLabel: serviceLabel?.value,
  };
}

/** Whether the data that a route's counter counts also goes other ways: on other segment lists, or by ECMP. */
export function isMultipath({ routes }: LabelledPath, route: LabelledRoute): boolean {
  const carriers = routes.filter((each) => each.txCounter === route.txCounter && each.route.weight > 0);
  const forks = new Set(route.steps.map(({ segment, adjacency }) => `${segment} ${adjacency.from.node}`));
  return carriers.some((each) => each !== route || forks.size < route.steps.length);
}
