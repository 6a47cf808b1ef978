import type { Host, Path, Service } from '../network.ts';
import type { PathSpec } from '../schema/network.ts';
import { type Checker, claim } from './checker.ts';
import { RouteChecker } from './routes.ts';
import type { Topology } from './topology.ts';

type Ends = Pick<Path, 'name' | 'spec' | 'ingress' | 'egress'>;

function checkService(
  checker: Checker,
  { nodes, hosts }: Topology,
  { name, spec, ingress, egress }: Ends,
): Service | undefined {
  const at = ['paths', name];
  const { pseudowire, vpn } = spec;
  if (!pseudowire) {
    if (vpn === undefined) return { kind: 'ip' };
    if (!checker.knows('vpns', vpn, [...at, 'vpn'])) return undefined;
    const pins = checker.spec.vpns?.[vpn]?.labels ?? {};
    return { kind: 'vpn', vpn, pinnedLabel: Object.hasOwn(pins, egress) ? pins[egress] : undefined };
  }
  for (const key of ['to', 'vpn'] as const) {
    if (spec[key]?.length)
      checker.report([...at, key], `a pseudowire carries every frame of its host; remove ${key}`);
  }
  const hostAt = (key: 'from' | 'to', node: string): Host | undefined => {
    const host = checker.find('hosts', hosts, pseudowire[key], [...at, 'pseudowire', key]);
    if (!host || host.at.node === node) return host;
    return checker.report(
      [...at, 'pseudowire', key],
      `${host.name} is attached to ${host.at.node}, but this end of the path is ${node}`,
    );
  };
  const [from, to] = [hostAt('from', ingress), hostAt('to', egress)];
  const bothOurs = !nodes.get(ingress)?.external && !nodes.get(egress)?.external;
  if (from && to && bothOurs && from.vlans.join() !== to.vlans.join()) {
    checker.report(
      [...at, 'pseudowire'],
      `frames keep their VLAN tags on a pseudowire; give ${from.name} and ${to.name} the same vlan`,
    );
  }
  return (
    from &&
    to && {
      kind: 'pseudowire',
      from,
      to,
      controlWord: pseudowire.controlWord ?? true,
      pinnedLabel: pseudowire.label,
    }
  );
}

function checkPath(
  checker: Checker,
  topology: Topology,
  router: RouteChecker,
  name: string,
  spec: PathSpec,
): Path | undefined {
  const at = ['paths', name];
  checker.knows('paths', spec.reverse, [...at, 'reverse']);
  if (spec.php && spec.explicitNull)
    checker.report([...at, 'explicitNull'], 'choose either php or explicitNull');
  const routes = router.routesOf(name, spec);
  const ingress = routes?.[0]?.segments[0]?.from;
  const [egress, otherEgress] = new Set(routes?.map((route) => route.segments.at(-1)?.to));
  if (!routes || ingress === undefined || egress === undefined) return undefined;
  if (otherEgress)
    return checker.report(
      [...at, 'candidates'],
      `a policy has one endpoint, but its segment lists end at ${egress} and ${otherEgress}`,
    );

  const lastLabel = spec.php ? 'popped' : spec.explicitNull ? 'explicit-null' : 'own';
  const labelled = (spec.via?.length ?? 0) - (lastLabel === 'own' ? 1 : 2);
  if (spec.via && spec.labels && spec.labels.length !== labelled) {
    const except = lastLabel === 'own' ? '' : ' but the last';
    return checker.report(
      [...at, 'labels'],
      `needs ${labelled} labels, one for each link${except}, not ${spec.labels.length}`,
    );
  }
  const ends = { name, spec, ingress, egress };
  const service = checkService(checker, topology, ends);
  const prefixes = [...new Set(spec.to)];
  return (
    service && {
      ...ends,
      routes,
      prefixes,
      service,
      reverse: spec.reverse,
      lastLabel,
      entropy: spec.entropy ?? false,
    }
  );
}

/** No packet may have two paths to choose from. */
function checkCarried(checker: Checker, paths: Iterable<Path>): void {
  const carriers = new Map<string, string>();
  for (const { name, ingress, service, prefixes } of paths) {
    if (service.kind === 'pseudowire') {
      const other = claim(carriers, service.from.name, name);
      if (other)
        checker.report(
          ['paths', name, 'pseudowire', 'from'],
          `path ${other} already carries the frames of ${service.from.name}`,
          ['paths', other],
        );
    }
    for (const prefix of prefixes) {
      const other = claim(
        carriers,
        `${ingress}/${service.kind === 'vpn' ? service.vpn : ''}/${prefix}`,
        name,
      );
      if (other)
        checker.reportMissing(
          ['paths', name, 'to'],
          `path ${other} already carries ${prefix} from ${ingress}`,
          ['paths', other],
        );
    }
  }
}

export function checkPaths(checker: Checker, topology: Topology): Map<string, Path> {
  const router = new RouteChecker(checker, topology);
  const paths = new Map<string, Path>();
  for (const [name, spec] of Object.entries(checker.spec.paths ?? {})) {
    const path = checkPath(checker, topology, router, name, spec);
    if (path) paths.set(name, path);
  }
  for (const { name, ingress, egress, reverse } of paths.values()) {
    const back = reverse === undefined ? undefined : paths.get(reverse);
    if (back && (back.ingress !== egress || back.egress !== ingress)) {
      checker.report(
        ['paths', name, 'reverse'],
        `${reverse} runs from ${back.ingress} to ${back.egress}, but the way back is from ${egress} to ${ingress}`,
      );
    }
  }
  checkCarried(checker, paths.values());
  return paths;
}
