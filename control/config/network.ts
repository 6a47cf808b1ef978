import type { Layer, Limits } from '../model/forwarding.ts';
import type { MarkingName } from '../model/markings.ts';
import type { Source } from './problems.ts';
import type { FlowSpec, NetworkSpec, NodeSpec, PathSpec } from './schema/network.ts';
import type { TargetSettings } from './target-rules.ts';

/** A network file that has been checked, with every default filled in and every name resolved. */
export interface Network {
  /** As written, in one spelling. `lab`, `alarms` and the other operating keys are read from here. */
  spec: NetworkSpec;
  source?: Source;
  periodNs: bigint;
  nodes: Map<string, Node>;
  hosts: Map<string, Host>;
  links: Link[];
  paths: Map<string, Path>;
  flows: Map<string, Flow>;
  autoFlows: Map<string, AutoFlowPolicy>;
  /** Those of `flows` that policies made. If absent, a plan keeps the ones of the plan before it. */
  discovered?: DiscoveredFlow[];
  /** It runs in the lab, whose switches are all of the default target. */
  inLab: boolean;
}

/** What a controller needs to reach and drive one switch. Files are absolute paths. */
export interface SwitchSettings extends TargetSettings {
  p4runtime?: string;
  deviceId: number;
  target: string;
  clock: 'mapped' | 'ptp';
  tls?: { ca?: string; cert?: string; key?: string; serverName?: string };
}

export interface Node {
  name: string;
  spec: NodeSpec;
  address: string;
  external: boolean;
  settings: SwitchSettings;
  /** What its target's program holds. */
  limits: Limits;
  flowId: { capable: boolean; readableDepth: number; transitReads: 'both' | 'transport' };
  /** The links that leave it. */
  adjacencies: Adjacency[];
  hosts: Host[];
}

export interface Port {
  node: string;
  port: number;
  mac: string;
}

export interface Link {
  /** Its place in the file's `links`. */
  index: number;
  ends: [Port, Port];
  metric: number;
  boundary: boolean;
}

/** One direction of a link. */
export interface Adjacency {
  from: Port;
  to: Port;
  link: Link;
  pinnedSid?: number;
}

export interface HostAddress {
  family: 4 | 6;
  address: string;
  prefixLength: number;
  /** Such as `10.0.1.0/24`. */
  subnet: string;
  gateway: string;
}

export interface Host {
  name: string;
  /** The switch's end of its attachment. */
  at: Port;
  mac: string;
  addresses: HostAddress[];
  /** Outer tag first. */
  vlans: number[];
  vpn?: string;
  boundary: boolean;
}

/** One transport label of a stack, from where it comes to the top until it is popped. */
export interface Segment {
  /** `lsp` is swapped hop by hop; `node` and `adjacency` are SIDs. */
  kind: 'lsp' | 'node' | 'adjacency';
  from: string;
  to: string;
  /** The links it may cross: in order for `lsp`, and every equal-cost one for `node`. */
  adjacencies: Adjacency[];
}

/** One way across the network: a label-switched path, or one segment list of an SR policy. */
export interface PathRoute {
  /** The path's name, then `/candidate` and `/list` where it has them. */
  name: string;
  segments: Segment[];
  /** Its share of the traffic; 0 on a candidate path that is not the preferred one. */
  weight: number;
  /** `owner` is the name of the policy, candidate path or list that the PSID stands for. */
  psid?: { owner: string; pinned?: number };
}

export type Service =
  | { kind: 'ip' }
  | { kind: 'vpn'; vpn: string; pinnedLabel?: number }
  | { kind: 'pseudowire'; from: Host; to: Host; controlWord: boolean; pinnedLabel?: number };

export interface Path {
  name: string;
  spec: PathSpec;
  ingress: string;
  egress: string;
  routes: PathRoute[];
  prefixes: string[];
  service: Service;
  reverse?: string;
  /** What the egress receives in place of the last transport label. */
  lastLabel: 'own' | 'popped' | 'explicit-null';
  entropy: boolean;
}

/** An absent field matches anything. Prefixes are canonical, and port ranges inclusive. */
export interface Match {
  src?: string;
  dst?: string;
  protocol?: number;
  srcPort?: [number, number];
  dstPort?: [number, number];
  dscp?: number;
}

export interface Flow {
  name: string;
  spec: FlowSpec;
  path: Path;
  match: Match;
  /** Where flows of one layer overlap, the higher rank takes the packet. It depends on this flow alone. */
  rank: number;
  marking: MarkingName;
  hopByHop: boolean;
  /** Where it is marked. A packet belongs to at most one flow of each layer. */
  layers: Layer[];
  periodNs: bigint;
  bucketsNs: bigint[];
  /** When its delay batches are open, from the start of a block. Empty on a flow-id flow. */
  delayBatches: { startNs: bigint; lengthNs: bigint }[];
  /** The automatic policy that made it. */
  policy?: string;
}

/** RFC 9714 §5: each new 5-tuple that fits `template.match` becomes a flow like `template`. */
export interface AutoFlowPolicy {
  name: string;
  template: Flow;
  max: number;
  idleNs: bigint;
}

/** A 5-tuple that an ingress reported. */
export interface DiscoveredFlow {
  policy: string;
  src: string;
  dst: string;
  protocol: number;
  srcPort: number | null;
  dstPort: number | null;
}
