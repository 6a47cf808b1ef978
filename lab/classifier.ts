import ipaddr from 'ipaddr.js';
import type { Flow, Host, Match, Network, Path } from '../control/config/network.ts';
import type { Layer } from '../control/model/forwarding.ts';
import type { Header } from './traffic/ip.ts';

/** What the network file says should become of a packet. It shares no code with the planner or the P4. */
export interface Fate {
  /** Whether it is routed to some host. */
  routed: boolean;
  /** At most one on the transport label and one on the service label. */
  flows: string[];
}

/** A flow that is marked on both labels has results under two names. */
export function resultName({ name, layers }: Flow, layer: Layer): string {
  return layers.length > 1 && layer === 'service' ? `${name}/service` : name;
}

type Prefix = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** Destinations that no router forwards to, whatever its routes. */
const ON_LINK = ['224.0.0.0/24', '255.255.255.255/32', 'ff02::/16', 'fe80::/10'].map((text) =>
  ipaddr.parseCIDR(text),
);

function within(address: Buffer, [network, length]: Prefix): boolean {
  const parsed = ipaddr.fromByteArray([...address]);
  return parsed.kind() === network.kind() && parsed.match(network, length);
}

export const isOnLink = (address: Buffer): boolean => ON_LINK.some((prefix) => within(address, prefix));

function inRange(port: number | null, range?: [number, number]): boolean {
  return !range || (port !== null && port >= range[0] && port <= range[1]);
}

function matches(match: Match, header: Header): boolean {
  return (
    (match.protocol ?? header.protocol) === header.protocol &&
    (match.dscp ?? header.dscp) === header.dscp &&
    inRange(header.srcPort, match.srcPort) &&
    inRange(header.dstPort, match.dstPort) &&
    (!match.src || within(header.src, ipaddr.parseCIDR(match.src))) &&
    (!match.dst || within(header.dst, ipaddr.parseCIDR(match.dst)))
  );
}

/** Flows are filed under a port that they name exactly, so that thousands of them stay quick to search. */
function indexKeyOf({ path, match: { srcPort, dstPort } }: Flow): string {
  if (srcPort && srcPort[0] === srcPort[1]) return `src ${srcPort[0]} ${path.name}`;
  if (dstPort && dstPort[0] === dstPort[1]) return `dst ${dstPort[0]} ${path.name}`;
  return `any ${path.name}`;
}

interface HostRoute {
  prefix: Prefix;
  /** Null for a host on the same node. */
  path: Path | null;
}

export class Classifier {
  readonly #network: Network;
  readonly #index = new Map<string, Flow[]>();
  readonly #routes = new Map<string, HostRoute[]>();
  readonly #pseudowires = new Map<string, Path>();

  constructor(network: Network) {
    this.#network = network;
    for (const flow of network.flows.values()) {
      const indexKey = this.#index.get(indexKeyOf(flow));
      if (indexKey) indexKey.push(flow);
      else this.#index.set(indexKeyOf(flow), [flow]);
    }
    for (const path of network.paths.values()) {
      if (path.service.kind === 'pseudowire') this.#pseudowires.set(path.service.from.name, path);
    }
  }

  fateOf(sender: Host, header: Header): Fate {
    const pseudowire = this.#pseudowires.get(sender.name);
    if (!pseudowire && isOnLink(header.dst)) return { routed: false, flows: [] };
    const route = pseudowire
      ? { path: pseudowire }
      : this.#routesOf(sender).find(({ prefix }) => within(header.dst, prefix));
    if (!route?.path) return { routed: route !== undefined, flows: [] };

    const { name: path } = route.path;
    const fitting = [`src ${header.srcPort}`, `dst ${header.dstPort}`, 'any']
      .flatMap((indexKey) => this.#index.get(`${indexKey} ${path}`) ?? [])
      .filter(({ match }) => matches(match, header))
      .sort((a, b) => b.rank - a.rank);
    const flows = (['transport', 'service'] as const).flatMap((layer) => {
      const flow = fitting.find(({ layers }) => layers.includes(layer));
      return flow ? resultName(flow, layer) : [];
    });
    return { routed: true, flows };
  }

  /** Longest prefix first. */
  #routesOf(sender: Host): HostRoute[] {
    const known = this.#routes.get(sender.name);
    if (known) return known;
    const routes: HostRoute[] = [];
    for (const host of this.#network.nodes.get(sender.at.node)?.hosts ?? []) {
      if (host.vpn !== sender.vpn) continue;
      for (const { subnet } of host.addresses) routes.push({ prefix: ipaddr.parseCIDR(subnet), path: null });
    }
    for (const path of this.#network.paths.values()) {
      const vpn = path.service.kind === 'vpn' ? path.service.vpn : undefined;
      if (path.ingress !== sender.at.node || vpn !== sender.vpn) continue;
      for (const prefix of path.prefixes) routes.push({ prefix: ipaddr.parseCIDR(prefix), path });
    }
    routes.sort((a, b) => b.prefix[1] - a.prefix[1]);
    this.#routes.set(sender.name, routes);
    return routes;
  }
}
