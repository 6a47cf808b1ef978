import type { OamEntry, SessionEntry } from '../config/schema/sessions.ts';
import type { MarkingName } from '../model/markings.ts';

/** What one node needs to send and answer RFC 6374 messages. Plain data, and only what the planner alone knows. */
export interface OamPlan {
  /** The node's address: its identity in address TLVs. */
  address: string;
  /** The file's `oam:` keys under the node's own, with the defaults that depend on other nodes filled in. */
  settings: OamEntry & Required<Pick<OamEntry, 'allowUdp' | 'taiOffset' | 'udp'>>;
  /** Everything on which a message can arrive. */
  channels: ChannelPlan[];
  /** The label stacks that a Return Path TLV may ask for, and how each is sent. */
  returnPaths: { labels: number[]; route: OamRoute }[];
  /** Sessions for which this node is the querier: one for each segment list of a policy. */
  sessions: SessionPlan[];
  /** Sessions with `response: none` that end here, so that this node reports them by name. */
  listens: SessionPlan[];
  /** Flows that enter here and whose far end is read over the wire. */
  queriedFlows: QueriedFlow[];
  /** Flows that leave here and whose cells may be asked for: all sfl flows, and flow-id flows from an external node. */
  answeredFlows: AnsweredFlow[];
}

/** How a message leaves the node. */
export interface OamRoute {
  port: number;
  /** As they leave the port, top first, with any PSID and service label but no GAL. Empty on a link. */
  labels: number[];
  /** How many of `labels` go above an entropy label. By default, all. */
  entropyAt?: number;
  /** A pseudowire with a control word, where the ACH follows the last label without a GAL (RFC 4385). */
  controlWord?: boolean;
  /** The channel counter of the data sent this way. Without one there is no direct loss measurement. */
  txCounter?: number;
}

export interface ChannelPlan {
  /** `NODE:PORT` or the path's name, for logs and for results that no session names. */
  name: string;
  /** A link, or a label as it arrives: the path's last, its PSID or its service label. The innermost known one wins. */
  on: { port: number } | { label: number };
  /** The path goes on from here, so messages arrive only when their TTL runs out (RFC 6374 §2.9.5). */
  transit?: boolean;
  /** How in-band responses go back; from a transit node, the rest of the reverse path. Null if one-way. */
  reverse: OamRoute | null;
}

/** The other end of a measurement. */
export interface Peer {
  address: string | null;
  /** Not run by mpls-pm. */
  external: boolean;
  /** Marked `clock: ptp`. */
  ptp: boolean;
}

export interface SessionPlan {
  name: string;
  /** As the user wrote it. `checkSession` finds keys that contradict each other. */
  entry: SessionEntry;
  /** Which segment list this is, such as `primary/0`. Null on anything but an SR policy. */
  segmentList: string | null;
  /** One for each first hop. For `flow:`, the flow's stack with SFL A. */
  routes: OamRoute[];
  /** Whether the responder has an in-band return path. */
  bidirectional: boolean;
  /** With `to:`, the top label's TTL: how many hops away that node is. */
  ttl?: number;
  /** With `returnPath:` or `loopback: circular`: labels that the responder's node forwards back here. */
  returnLabels?: number[];
  /**
   * In direct loss measurement, the directions in which the counted data also takes routes that the messages
   * do not.
   */
  multipath?: ('forward' | 'reverse')[];
  /** The responder; under `listens`, the querier. */
  peer: Peer;
}

export type BatchMessageType = 'time-buckets' | 'multi-packet-delay' | 'average-delay';

export interface QueriedFlow {
  name: string;
  marking: MarkingName;
  /** The flow's stack with its first SFL, or with 15, 18 and its Flow-ID. */
  route: OamRoute;
  /** Where in `route.labels` the SFL or the Flow-ID is. */
  markAt: number;
  /** A, B, C and D. Empty on a flow-id flow. */
  sfls: number[];
  /** The FEC that the SFLs stand for (RFC 9571 §9.1): a prefix of the path, or its egress's address as a prefix. */
  fec: string;
  /** The finite bounds of the time buckets. */
  bucketsNs: bigint[];
  messages: BatchMessageType[];
  sampled: boolean;
  /** Whether responses can come back in band. If not, they come over UDP. */
  bidirectional: boolean;
  peer: Peer;
}

export interface AnsweredFlow {
  name: string;
  /** A, B, C and D, or the Flow-ID alone. */
  labels: number[];
  marking: MarkingName;
  /** The cells of A, B, C and D, or of colours 0 and 1. */
  cells: number[];
  /** The finite bounds that the plan installs. A query may replace them (RFC 9571 §7.1). */
  bucketsNs: bigint[];
  sampled: boolean;
  /** The ingress is ours too, so the cells are also read here, block by block. */
  fromOurs?: boolean;
  /** How in-band responses go back. Null if one-way. */
  reverse: OamRoute | null;
}
