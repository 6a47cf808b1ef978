/**
 * What one node's switch must do, as plain data. Every id, point and counter is an index that the planner
 * allocates per node and keeps across replans. Addresses are text: `10.0.2.0/24`, `08:00:00:00:01:11`.
 */
export interface Forwarding {
  interfaces: Interface[];
  routes: IpRoute[];
  paths: PathHead[];
  labels: LabelEntry[];
  flowIds: FlowIdEntry[];
  classifiers: Classifier[];
  /** The indexes, from 0, of the marking schedules whose colour this node changes. */
  schedules: number[];
  buckets: PointBuckets[];
  /** Any number that differs between nodes, so that successive ECMP choices are independent. */
  hashSeed: number;
  /** The meter before the CPU port, for each port on its own. */
  gachLimit: { packetsPerSecond: number; burstPackets: number };
}

/** A port, or one VLAN of it. It is point to point, so it is also a next hop. */
export interface Interface {
  /** 1 to `Limits.interfaces`. */
  id: number;
  port: number;
  /**
   * One or two VLAN ids, outermost first. With none, the interface takes every frame that no VLAN of its
   * port claims; such a frame keeps its tags if it is label switched or enters a pseudowire.
   */
  vlans?: number[];
  mac: string;
  peerMac: string;
  /** True for a link, which then also has link counters. False for a host, whose labelled frames are dropped. */
  mpls: boolean;
  /** A domain boundary: no Flow-ID crosses it in either direction (RFC 9714 §8). */
  boundary: boolean;
  /** Where its IP packets are looked up: 0, the default, or a VPN's number. */
  vrf?: number;
  /** IPv4 and IPv6 addresses for which ARP and neighbour discovery answer with `mac`. */
  gateways?: string[];
  /** Makes this an attachment circuit: every frame enters the pseudowire whole. */
  pseudowire?: { path: number; label: number; controlWord: boolean; counter?: number };
}

export interface IpRoute {
  vrf: number;
  /** IPv4 or IPv6; the longest match wins. */
  prefix: string;
  to: { interface: number } | { path: number; serviceLabel?: number };
}

/**
 * A path at its ingress. The stack that it pushes is, from the top: the segment list with any transport
 * Flow-IDs, the entropy pair, an extra SFL, the service label or its SFL, a service Flow-ID.
 */
export interface PathHead {
  /** 1 to `Limits.paths`. */
  id: number;
  /** A flow's hash picks one of up to `Limits.branches`. Repeat one to give it weight. */
  segmentLists: SegmentList[];
  /** Pushes the entropy label indicator and an entropy label (RFC 6790). */
  entropy?: boolean;
  /** `uniform`, the default, copies the IP TTL (RFC 3032 §2.4.3); `pipe` starts at 255. */
  ttl?: 'uniform' | 'pipe';
  /** By default, the top three bits of the DSCP. */
  trafficClass?: number;
}

export interface SegmentList {
  interface: number;
  /** As sent, top first, ending with the PSID if there is one. Empty for implicit null. */
  labels: number[];
  /** Indexes into `labels` after which a transport Flow-ID goes. By default, after the last. */
  flowIdAfter?: number[];
  /** The channel counter of what is sent. Lists may share one. */
  counter?: number;
}

/**
 * What an incoming label means. A node ends up to four labels of one packet, or ends up to two and switches
 * on the next. A Flow-ID or entropy pair is popped with the label above it. Explicit null needs no entry.
 */
export type LabelEntry = { label: number } & (
  | {
      kind: 'switch';
      /** A flow's hash picks one. `pop` is penultimate-hop popping, or an adjacency segment. */
      nextHops: { interface: number; label: number | 'pop' }[];
      /** Counts arrivals, for loss queries that expire here. */
      counter?: number;
    }
  | {
      /** A binding segment: the label is replaced by a path's stack. Such packets are not classified. */
      kind: 'bind';
      path: number;
    }
  | {
      /** The end of an LSP, the node's own segment, a PSID, a VPN label, or an SFL for any of them. */
      kind: 'end';
      /** Routes the payload if this is the last label. By default 0. */
      vrf?: number;
      /** The channel counter of what arrives. Of several `end` labels, the innermost with one is counted. */
      counter?: number;
      /** Makes it an SFL, counted in this cell. */
      cell?: number;
    }
  | { kind: 'pseudowire'; interface: number; controlWord: boolean; counter?: number; cell?: number }
);

/** A Flow-ID that this node counts on arrival. Any other is forwarded uncounted. */
export interface FlowIdEntry {
  flowId: number;
  point: number;
  /** A transit node does not count packets whose T bit says edge to edge. */
  role: 'transit' | 'egress';
  layer: Layer;
}

/** A packet belongs to at most one flow of each layer. */
export type Layer = 'transport' | 'service';

export interface PortRange {
  from: number;
  to: number;
}

/** An absent field matches everything. Without `src` and `dst` it covers IPv4, IPv6 and other frames alike. */
export interface PacketMatch {
  /** An address or a prefix. */
  src?: string;
  dst?: string;
  protocol?: number;
  /** Only TCP, UDP and SCTP have ports, and only in a datagram's first fragment. */
  srcPort?: PortRange;
  dstPort?: PortRange;
  dscp?: number;
}

export interface Classifier {
  layer: Layer;
  path: number;
  /** Narrows it to one VPN or pseudowire. The service layer needs it. */
  serviceLabel?: number;
  match: PacketMatch;
  /** From 1; the highest wins. A change rewrites the entry, so keep it across replans. */
  priority: number;
  marking: ClassifierAction;
}

export type ClassifierAction =
  | { kind: 'flow-id'; flowId: number; hopByHop: boolean; point: number; schedule: number }
  | {
      /** An extra label in the transport layer; a stand-in for the service label in the service layer. */
      kind: 'sfl';
      schedule: number;
      /** SFLs A and B. */
      loss: SflPair;
      /** SFLs C and D. A packet is counted in one cell only, so a loss batch is the sum of its parts. */
      delay?: SflPair;
    }
  /** Leaves the packet unmarked and notes its flow for `Pipeline.readNewFlows` (RFC 9714 §5). */
  | { kind: 'discover'; policy: number };

export interface SflPair {
  labels: [number, number];
  point: number;
}

/** A point without an entry counts every gap in its first bucket. */
export interface PointBuckets {
  point: number;
  /** Inclusive upper bounds, ascending, at most `Limits.bucketBounds`. An open bucket follows the last. */
  boundsNs: readonly bigint[];
}

export type Colour = 0 | 1;

/** Block numbers are held as floating point, whose `%` is many times slower than this. */
export const colourOf = (block: number): Colour => (block & 1) as Colour;

/** A point has two cells: one for each colour, or for each SFL of a pair. */
export function cellOf(point: number, colour: Colour): number {
  return point * 2 + colour;
}

/** How much a target's program holds. Points, counters and schedules are numbered from 0. */
export interface Limits {
  points: number;
  counters: number;
  schedules: number;
  interfaces: number;
  vrfs: number;
  paths: number;
  routes: number;
  labels: number;
  /** For each layer. */
  classifiers: number;
  /** Next hops of a label, or segment lists of a path. */
  branches: number;
  /** Labels of a segment list, with its PSID. */
  segments: number;
  /** A deeper stack is switched on its top label but not measured. */
  readableDepth: number;
  bucketBounds: number;
  /** The highest port number that an interface can have. */
  maxPort: number;
}
