import { createHash } from 'node:crypto';
import {
  firstAddress,
  formatAddress,
  formatSubnet,
  lastAddress,
  parsePort,
  parsePrefix,
  widthOf,
} from '../addresses.ts';
import type { Host, HostAddress, Link, Node, Port } from '../network.ts';
import { type FieldPath, fieldName } from '../problems.ts';
import type { HostSpec, LinkSpec, NodeSpec } from '../schema/network.ts';
import { type Checker, claim, type Sound } from './checker.ts';
import { checkSwitch } from './switches.ts';

export interface Topology {
  nodes: Map<string, Node>;
  hosts: Map<string, Host>;
  links: Link[];
  /** Whether a link that failed its checks may have touched this node. */
  mayLackLink(node: string): boolean;
}

/** Locally administered, and the same whatever else the file holds. */
function madeUpMac(name: string, port: number): string {
  const digits = `02${createHash('sha256').update(name).digest('hex').slice(0, 6)}${port.toString(16).padStart(4, '0')}`;
  return digits.replace(/..(?!$)/g, '$&:');
}

function checkNode(checker: Checker, name: string, spec: NodeSpec, inLab: boolean): Node {
  const external = spec.external ?? false;
  const { settings, limits } = checkSwitch(checker, name, spec, inLab);
  const flowId = {
    capable: spec.flowId?.capable ?? !external,
    readableDepth: Math.min(
      spec.flowId?.readableDepth ?? Infinity,
      external ? Infinity : limits.readableDepth,
    ),
    transitReads: spec.flowId?.transitReads ?? 'both',
  };
  return {
    name,
    spec,
    address: spec.address ?? '::',
    external,
    settings,
    limits,
    flowId,
    adjacencies: [],
    hosts: [],
  };
}

function checkNodes(checker: Checker, inLab: boolean): Map<string, Node> {
  const nodes = new Map<string, Node>();
  const addresses = new Map<string, string>();
  const devices = new Map<string, string>();
  for (const [name, spec] of Object.entries(checker.spec.nodes ?? {})) {
    const node = checkNode(checker, name, spec, inLab);
    nodes.set(name, node);
    const sameAddress = spec.address && claim(addresses, spec.address, name);
    if (sameAddress)
      checker.report(['nodes', name, 'address'], `${spec.address} is already the address of ${sameAddress}`);
    const sameDevice = spec.p4runtime && claim(devices, `${spec.p4runtime} ${node.settings.deviceId}`, name);
    if (sameDevice)
      checker.report(
        ['nodes', name, 'p4runtime'],
        `device ${node.settings.deviceId} at ${spec.p4runtime} is already ${sameDevice}`,
      );
  }
  if (nodes.size === 0 && checker.problems.length === 0)
    checker.report(['nodes'], 'a network needs at least one node');
  return nodes;
}

/** Hands out ports. Hosts may share one if their VLAN tags differ. */
class Ports {
  readonly #checker: Checker;
  readonly #nodes: Map<string, Node>;
  readonly #users = new Map<string, { at: FieldPath; tags?: string }[]>();

  constructor(checker: Checker, nodes: Map<string, Node>) {
    this.#checker = checker;
    this.#nodes = nodes;
  }

  take(text: string, at: FieldPath, tags?: string): Port | undefined {
    const { node: name, port } = parsePort(text);
    const node = this.#checker.find('nodes', this.#nodes, name, at);
    if (!node) return undefined;
    if (!node.external && port === node.settings.cpuPort)
      this.#checker.report(at, `port ${port} is the CPU port of ${name}`);
    else if (!node.external && port > node.limits.maxPort)
      this.#checker.report(at, `the ports of ${name} go up to ${node.limits.maxPort}`);
    const users = this.#users.get(text) ?? [];
    const rival = users.find((user) => user.tags === undefined || tags === undefined || user.tags === tags);
    if (rival)
      this.#checker.report(
        at,
        `port ${text} is used twice; it already belongs to ${fieldName(rival.at.slice(0, 2))}`,
      );
    else users.push({ at, tags });
    this.#users.set(text, users);
    return { node: name, port, mac: madeUpMac(name, port) };
  }
}

function checkLink(
  checker: Checker,
  nodes: Map<string, Node>,
  ports: Ports,
  spec: Sound<LinkSpec>,
  index: number,
): Link | undefined {
  const at = ['links', index];
  const [a, b] = (spec.between ?? []).map((text, end) => {
    const port = ports.take(text, [...at, 'between', end]);
    return port && { ...port, mac: spec.macs?.[end] ?? port.mac };
  });
  if (!a || !b) return undefined;
  if (a.node === b.node) return checker.report([...at, 'between'], `both ends are on ${a.node}`);
  const link: Link = { index, ends: [a, b], metric: spec.metric ?? 1, boundary: spec.boundary ?? false };
  nodes.get(a.node)?.adjacencies.push({ from: a, to: b, link, pinnedSid: spec.sids?.[0] });
  nodes.get(b.node)?.adjacencies.push({ from: b, to: a, link, pinnedSid: spec.sids?.[1] });
  return link;
}

/** The highest address of the subnet that is neither a host's nor the broadcast address. */
function defaultGateway(text: string, taken: Set<string>): string {
  const prefix = parsePrefix(text);
  const { family } = prefix;
  const spare = widthOf(family) - prefix.length;
  if (spare === 0) return family === 4 ? '169.254.0.1' : 'fe80::1';
  // RFC 2526 reserves the top of an IPv6 subnet, so stay within its first 65,536 addresses.
  let candidate =
    (family === 6 && spare > 16 ? firstAddress(prefix) + 0xffffn : lastAddress(prefix)) -
    (spare > 1 ? 1n : 0n);
  while (candidate > firstAddress(prefix) && taken.has(formatAddress(family, candidate))) candidate--;
  return formatAddress(family, candidate);
}

function hostAddresses(spec: Sound<HostSpec>, taken: Set<string>): HostAddress[] {
  return (spec.address ?? []).map((text) => {
    const prefix = parsePrefix(text);
    const { family, length } = prefix;
    const subnet = formatSubnet(prefix);
    const gateways = (spec.gateway ?? []).filter((gateway) => parsePrefix(gateway).family === family);
    const onLink = gateways.find((gateway) => formatSubnet({ ...parsePrefix(gateway), length }) === subnet);
    const gateway = onLink ?? gateways[0] ?? defaultGateway(text, taken);
    return { family, address: formatAddress(family, prefix.value), prefixLength: length, subnet, gateway };
  });
}

function checkHosts(checker: Checker, nodes: Map<string, Node>, ports: Ports): Map<string, Host> {
  const specs: [string, Sound<HostSpec>][] = Object.entries(checker.spec.hosts ?? {});
  const taken = new Set(
    specs.flatMap(([, spec]) => spec.address ?? []).map((text) => text.replace(/\/.*/, '')),
  );
  const hosts = new Map<string, Host>();
  const owners = new Map<string, string>();
  for (const [name, spec] of specs) {
    const at = ['hosts', name];
    const { vlan: vlans = [], vpn, boundary = true } = spec;
    if (nodes.has(name)) checker.report(at, 'is a duplicate name; a node has it too');
    checker.knows('vpns', vpn, [...at, 'vpn']);
    const port = spec.at === undefined ? undefined : ports.take(spec.at, [...at, 'at'], vlans.join());
    if (!port) continue;
    const addresses = hostAddresses(spec, taken);
    for (const { address, gateway } of addresses) {
      const owner = claim(owners, `${port.node}/${vpn ?? ''}/${address}`, name);
      if (owner) checker.report([...at, 'address'], `${address} is already the address of ${owner}`);
      if (gateway === address) checker.report([...at, 'gateway'], `${address} is the host's own address`);
    }
    const host = {
      name,
      at: port,
      mac: spec.mac ?? madeUpMac(name, 0xffff),
      addresses,
      vlans,
      vpn,
      boundary,
    };
    hosts.set(name, host);
    nodes.get(port.node)?.hosts.push(host);
  }
  return hosts;
}

export function checkTopology(checker: Checker, inLab: boolean): Topology {
  const nodes = checkNodes(checker, inLab);
  const ports = new Ports(checker, nodes);
  const hosts = checkHosts(checker, nodes, ports);
  const links: Link[] = [];
  const doubtful = new Set<string>();
  let allDoubtful = checker.isMalformed(['links', '']);
  for (const [index, spec] of (checker.spec.links ?? []).entries()) {
    const link = checkLink(checker, nodes, ports, spec, index);
    if (link) links.push(link);
    else if (spec.between) for (const end of spec.between) doubtful.add(parsePort(end).node);
    else allDoubtful = true;
  }
  for (const [vpn, { labels = {} }] of Object.entries(checker.spec.vpns ?? {})) {
    for (const node of Object.keys(labels)) checker.knows('nodes', node, ['vpns', vpn, 'labels', node]);
  }
  return { nodes, hosts, links, mayLackLink: (node) => allDoubtful || doubtful.has(node) };
}
