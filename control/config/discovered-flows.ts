import { matchesOverlap } from './check/overlaps.ts';
import type { AutoFlowPolicy, DiscoveredFlow, Flow, Match, Network } from './network.ts';
import { protocolName } from './read/spellings.ts';

/** Such as `calls.udp.10.0.1.1.5000-10.0.2.2.5004`: ports follow addresses as in tcpdump, and it fits in a URL. */
export function discoveredName({ policy, protocol, src, srcPort, dst, dstPort }: DiscoveredFlow): string {
  const end = (address: string, port: number | null): string =>
    port === null ? address : `${address}.${port}`;
  return `${policy}.${protocolName(protocol)}.${end(src, srcPort)}-${end(dst, dstPort)}`;
}

/** Undefined if the policy has changed since, and no longer covers the flow. */
function flowOf({ template }: AutoFlowPolicy, discovered: DiscoveredFlow): Flow | undefined {
  const { src, dst, protocol, srcPort, dstPort } = discovered;
  const { dscp } = template.match;
  const length = src.includes(':') ? 128 : 32;
  const common = {
    src: `${src}/${length}`,
    dst: `${dst}/${length}`,
    protocol,
    ...(dscp !== undefined && { dscp }),
  };
  const ports = srcPort === null || dstPort === null ? undefined : { srcPort, dstPort };
  const match: Match = ports
    ? { ...common, srcPort: [ports.srcPort, ports.srcPort], dstPort: [ports.dstPort, ports.dstPort] }
    : common;
  const lacksPorts = !ports && (template.match.srcPort ?? template.match.dstPort) !== undefined;
  if (lacksPorts || !matchesOverlap(template.match, match)) return undefined;
  const spec = { ...template.spec, match: { ...common, protocol: protocolName(protocol), ...ports } };
  return { ...template, name: discoveredName(discovered), spec, match };
}

/** The network with these automatic flows in place of those it had, less any that its policies do not admit. */
export function withDiscovered(network: Network, candidates: readonly DiscoveredFlow[]): Network {
  const flows = new Map([...network.flows].filter(([, flow]) => flow.policy === undefined));
  const counts = new Map<string, number>();
  const discovered = candidates.filter((candidate) => {
    const policy = network.autoFlows.get(candidate.policy);
    const count = counts.get(candidate.policy) ?? 0;
    const flow = policy && count < policy.max ? flowOf(policy, candidate) : undefined;
    if (!flow || flows.has(flow.name)) return false;
    flows.set(flow.name, flow);
    counts.set(candidate.policy, count + 1);
    return true;
  });
  return { ...network, flows, discovered };
}
