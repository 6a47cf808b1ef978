import { widthOf } from '../config/addresses.ts';
import type { Host } from '../config/network.ts';
import type { IpRoute } from '../model/forwarding.ts';
import type { NodeDraft } from './draft.ts';
import type { LabelledPath } from './paths/paths.ts';

/**
 * A node routes twice in each VPN, and in the table that belongs to none. What its hosts send is looked up
 * among paths, and what leaves a path only among hosts, so a default route cannot send a packet back.
 */
export function vrfOf(on: NodeDraft, vpn: string | undefined, side: 'from-hosts' | 'from-paths'): number {
  if (vpn === undefined && side === 'from-paths') return 0;
  return on.index('vrfs', `${side}/${vpn ?? ''}`, ['nodes', on.node.name]);
}

/** A node's IP routes. Where two have one prefix, the first is kept. */
function planRoutes(on: NodeDraft, paths: LabelledPath[], hosts: Host[]): IpRoute[] {
  const routes = new Map<string, IpRoute>();
  const add = (vrf: number, prefix: string, to: IpRoute['to']): void => {
    if (!routes.has(`${vrf} ${prefix}`)) routes.set(`${vrf} ${prefix}`, { vrf, prefix, to });
  };
  for (const { path, head, serviceLabel } of paths) {
    const vpn = path.service.kind === 'vpn' ? path.service.vpn : undefined;
    for (const prefix of path.prefixes)
      add(vrfOf(on, vpn, 'from-hosts'), prefix, { path: head, serviceLabel: serviceLabel?.value });
  }
  const hostCounts = new Map<string | undefined, number>();
  for (const { vpn } of hosts) hostCounts.set(vpn, (hostCounts.get(vpn) ?? 0) + 1);
  for (const { at, vlans, vpn, addresses } of hosts) {
    const to = { interface: on.interfaceOf(at, vlans) };
    const alone = hostCounts.get(vpn) === 1;
    const prefixes = addresses.flatMap(({ family, address, subnet }) => [
      `${address}/${widthOf(family)}`,
      subnet,
    ]);
    for (const prefix of alone ? [...prefixes, '0.0.0.0/0', '::/0'] : prefixes) {
      add(vrfOf(on, vpn, 'from-paths'), prefix, to);
      if (!alone) add(vrfOf(on, vpn, 'from-hosts'), prefix, to);
    }
  }
  return [...routes.values()];
}

/** A node's interfaces and IP routes. `paths` are those that start at it. */
export function planEdges(on: NodeDraft, paths: LabelledPath[]): void {
  const { interfaces } = on.tables;
  for (const { from, to, link } of on.node.adjacencies) {
    interfaces.push({
      id: on.interfaceOf(from),
      port: from.port,
      mac: from.mac,
      peerMac: to.mac,
      mpls: true,
      boundary: link.boundary,
    });
  }
  const pseudowires = new Map(
    paths.flatMap(({ path: { service }, head, serviceLabel, routes }) =>
      service.kind === 'pseudowire' && serviceLabel
        ? [
            [
              service.from,
              {
                path: head,
                label: serviceLabel.value,
                controlWord: service.controlWord,
                counter: routes[0]?.txCounter,
              },
            ] as const,
          ]
        : [],
    ),
  );
  for (const host of on.node.hosts) {
    const { at, vlans, mac, boundary } = host;
    const pseudowire = pseudowires.get(host);
    const gateways = [...new Set(host.addresses.map(({ gateway }) => gateway))];
    interfaces.push({
      id: on.interfaceOf(at, vlans),
      port: at.port,
      ...(vlans.length > 0 && { vlans }),
      mac: at.mac,
      peerMac: mac,
      mpls: false,
      boundary,
      ...(pseudowire ? { pseudowire } : { vrf: vrfOf(on, host.vpn, 'from-hosts'), gateways }),
    });
  }
  on.tables.routes = planRoutes(
    on,
    paths,
    on.node.hosts.filter((host) => !pseudowires.has(host)),
  );
}
