import { isIP } from 'node:net';
import { hasPorts, TRANSPORT_OCTETS } from '../ip-protocols.ts';
import type { Network } from '../network.ts';
import type { Report } from '../problems.ts';
import { protocolNumber } from '../read/spellings.ts';
import { suggestion } from '../read/suggestions.ts';
import type { ImpairmentSpec, TrafficSpec } from '../schema/lab.ts';

type Topology = Pick<Network, 'spec' | 'nodes' | 'hosts'>;
type Refuse<Spec> = (key: keyof Spec | null, message: string) => void;

const GENERATOR_KEYS = ['src', 'dst', 'family', 'protocol', 'srcPort', 'dstPort', 'dscp'] as const;
const PACING_KEYS = ['rate', 'size', 'pattern', 'burst'] as const;
const REPLAY_KEYS = ['speed', 'repeat'] as const;

/** Bare ends of a pseudowire talk between addresses set aside for tests (RFC 2544, RFC 5180). */
const STAND_INS = { 4: ['198.18.0.1', '198.18.0.2'], 6: ['2001:2::1', '2001:2::2'] } as const;

/** The source and destination of a generator's packets, or null if its ends share no IP version. */
export function trafficAddresses(entry: TrafficSpec, { hosts }: Topology): [string, string] | null {
  const given = entry.src ?? entry.dst;
  const wanted = entry.family ? Number(entry.family.at(-1)) : given && isIP(given);
  for (const family of [4, 6] as const) {
    if (wanted && wanted !== family) continue;
    const addressOf = (host: string | undefined, standIn: string): string | undefined => {
      const addresses = host === undefined ? undefined : hosts.get(host)?.addresses;
      return addresses?.length === 0 ? standIn : addresses?.find((each) => each.family === family)?.address;
    };
    const src = entry.src ?? addressOf(entry.from, STAND_INS[family][0]);
    const dst = entry.dst ?? addressOf(entry.to, STAND_INS[family][1]);
    if (src && dst && isIP(src) === family && isIP(dst) === family) return [src, dst];
  }
  return null;
}

function checkImpairment(entry: ImpairmentSpec, { nodes }: Topology, refuse: Refuse<ImpairmentSpec>): void {
  const unknown = (['from', 'to'] as const).filter((key) => !nodes.has(entry[key]));
  for (const key of unknown)
    refuse(key, `there is no node "${entry[key]}"${suggestion(entry[key], nodes.keys())}`);
  if (unknown.length > 0) return;

  const leaving = nodes.get(entry.from)?.adjacencies ?? [];
  const ports = leaving.filter(({ to }) => to.node === entry.to).map(({ from }) => from.port);
  if (ports.length === 0) {
    const neighbours = [...new Set(leaving.map(({ to }) => to.node))].join(', ') || 'nothing';
    refuse('to', `no link joins ${entry.from} and ${entry.to}; ${entry.from} has links to ${neighbours}`);
  } else if (entry.port !== undefined && !ports.includes(entry.port)) {
    refuse('port', `${entry.from} reaches ${entry.to} by port ${ports.join(' or ')}`);
  }
}

function checkGenerator(entry: TrafficSpec, topology: Topology, refuse: Refuse<TrafficSpec>): void {
  for (const key of REPLAY_KEYS) if (key in entry) refuse(key, 'applies only to the replay of a `pcap`');
  if (entry.to === undefined && entry.dst === undefined) {
    refuse(null, 'say where the packets go with `to` (a host) or `dst` (an address), or replay a `pcap`');
    return;
  }
  const protocol = protocolNumber(entry.protocol ?? 'udp');
  for (const key of ['srcPort', 'dstPort'] as const) {
    if (key in entry && !hasPorts(protocol)) refuse(key, `protocol ${entry.protocol} has no ports`);
  }
  const addresses = trafficAddresses(entry, topology);
  if (!addresses) {
    const kind = entry.family ? `an ${entry.family} address` : 'an address of the same IP version';
    refuse(null, `${entry.from} and ${entry.to ?? entry.dst} each need ${kind}`);
    return;
  }
  const smallest = (isIP(addresses[0]) === 4 ? 20 : 40) + (TRANSPORT_OCTETS[protocol] ?? 0);
  if (entry.size !== undefined && entry.size < smallest) {
    refuse('size', `the headers of these packets alone take ${smallest} octets`);
  }
}

function checkTraffic(entry: TrafficSpec, topology: Topology, refuse: Refuse<TrafficSpec>): void {
  const { hosts } = topology;
  const unknown = (['from', 'to'] as const).filter((key) => key in entry && !hosts.has(entry[key] ?? ''));
  for (const key of unknown) {
    refuse(key, `there is no host "${entry[key]}"${suggestion(entry[key] ?? '', hosts.keys())}`);
  }
  if (entry.pcap !== undefined) {
    for (const key of [...GENERATOR_KEYS, ...PACING_KEYS]) {
      if (key in entry) refuse(key, 'does not apply to a `pcap`, whose packets are sent as recorded');
    }
  } else if (unknown.length === 0) {
    checkGenerator(entry, topology, refuse);
  }
}

/** Checks what `lab:` says against the nodes, hosts and links. */
export function checkLab(topology: Topology, report: Report): void {
  const refuser = (list: string, index: number) => (key: string | null, message: string) =>
    report(key === null ? ['lab', list, index] : ['lab', list, index, key], message);
  const { impair = [], traffic = [] } = topology.spec.lab ?? {};
  for (const [index, entry] of impair.entries()) checkImpairment(entry, topology, refuser('impair', index));
  for (const [index, entry] of traffic.entries()) checkTraffic(entry, topology, refuser('traffic', index));
}
