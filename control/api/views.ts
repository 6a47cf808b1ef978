/** The JSON of every route and event. Types only, so the page can import them. Unknown is always `null`. */
import type { ALARM_KINDS } from '../analysis/alarms-kinds.ts';
import type { BlockResult, Count } from '../analysis/results.ts';
import type { Exact } from '../base/exact.ts';
import type { SampleResult, SessionStatus } from '../oam/results.ts';

export type { BlockResult, Count, SampleResult };

/** Every list. `next` is the URL of the following page, or null on the last. */
export interface Page<Item> {
  items: Item[];
  next: string | null;
}

/** Every error (RFC 9457). */
export interface Problem {
  type: string;
  title: string;
  status: number;
  detail: string;
  /** `field` is a dotted path into the body, or the name of a query parameter. */
  errors?: { field: string; detail: string }[];
}

/** Who may change an object: the network file, the API, or the policy for automatic flows. */
export type Owner = 'file' | 'api' | 'auto';

/** GET /v1/status */
export interface StatusView {
  version: string;
  startedAt: string;
  now: string;
  ready: boolean;
  /** Whether the /v1/lab routes exist. */
  lab: boolean;
  periodNs: number;
  counts: { nodes: number; nodesUp: number; paths: number; flows: number; sessions: number; alarms: number };
  /** `problem` says why results are not being stored. */
  store: { persistent: boolean; octets: number; problem: string | null };
  /** The latest reload of the network file, if there has been one. `problem` says why it changed nothing. */
  reload: { time: string; problem: string | null } | null;
}

/** GET /v1/nodes, /v1/nodes/NAME */
export interface NodeView {
  name: string;
  address: string;
  target: string;
  up: boolean;
  /** The agent's own word for its state, and why it is not up. */
  state: string;
  reason: string | null;
  clockErrorNs: number | null;
  /** Packets that the switch dropped, by reason. */
  drops: Record<string, Exact> | null;
}

/** A result that should have come by now. The figures that it would have renewed are null meanwhile. */
export interface Overdue {
  /** How long ago the time that the last result covers ended, or measuring began if there has been none. */
  ageNs: number;
  /** The nodes that have not been heard from. Empty if all have, and their counts are yet to agree. */
  waitingFor: string[];
}

/** The object as in the network file, plus three keys that a PUT ignores. */
export type ObjectView<State> = Record<string, unknown> & { name: string; owner: Owner; state: State };

/** GET /v1/paths, /v1/paths/NAME */
export type PathView = ObjectView<{
  /** Of the first route that carries traffic. */
  nodes: string[];
  labels: number[];
  serviceLabel: number | null;
  routes: { name: string; weight: number; nodes: string[]; labels: number[]; psid?: number }[];
}>;

/** GET /v1/flows, /v1/flows/NAME */
export type FlowView = ObjectView<{
  periodNs: number;
  /** The measuring nodes, ingress first. */
  nodes: string[];
  flowIds: number[];
  sfls: number[];
  totals: Totals;
  latest: BlockResult | null;
  status: FlowStatus;
  reason: string | null;
  overdue: Overdue | null;
}>;

/** GET /v1/sessions, /v1/sessions/NAME */
export type SessionView = ObjectView<{
  up: boolean | null;
  reason: string | null;
  latest: SampleResult | null;
  overdue: Overdue | null;
}>;

/** Sums over every measurable block of a flow, as decimal strings. They survive a restart. */
export interface Totals {
  txPackets: string;
  txOctets: string | null;
  lostPackets: string;
  lostOctets: string | null;
  /** Only the hops that lost packets. */
  lostByHop: (Hop & { packets: string })[];
  /** The packets that were lost while a transit node could not be read, and so are in no entry of `lostByHop`. */
  lostOnUnknownHop: string;
}

/** GET /v1/summary: one short row a flow, meant to be polled. `q`, `sort`, `order`, `offset`, `limit`. */
export interface SummaryView {
  /** How many flows match `q`. */
  total: number;
  items: FlowSummary[];
}

/** `waiting` until there is a result, and `idle` when the latest one holds no packet. */
export type FlowStatus = 'ok' | 'idle' | 'unmeasurable' | 'overdue' | 'waiting';

export interface FlowSummary {
  name: string;
  path: string;
  marking: string;
  status: FlowStatus;
  reason: string | null;
  overdue: Overdue | null;
  packetsPerSecond: number | null;
  bitsPerSecond: number | null;
  /** From 0 to 1, in the latest block. Null if nothing was sent. */
  lossRatio: number | null;
  /** Mean delay where the block has one, else marked delay. */
  delayNs: number | null;
  errorNs: number | null;
  /** The change in marked delay from the block before (RFC 5481 IPDV), without its sign. */
  jitterNs: number | null;
  /** Totals, as in `Totals`. */
  txPackets: Exact;
  lostPackets: Exact;
  /** The hop that lost most in the latest block, if any lost packets. */
  worstHop: Hop | null;
  alarms: number;
}

export interface Hop {
  from: string;
  to: string;
}

export type Resolution = '1m' | '15m' | '1h';

/** Percentiles are within 1% of a measured value; the rest is exact. */
export interface DelaySummary {
  count: number;
  minNs: number;
  meanNs: number;
  p50Ns: number;
  p90Ns: number;
  p99Ns: number;
  maxNs: number;
  /** The largest error bound among the delays. */
  errorNs: number | null;
}

export interface Sum {
  packets: Exact;
  octets: Exact | null;
}

/** A result that covers time in several intervals. How its packets divide between them is not known. */
export interface SharedResult
  extends Pick<BlockResult, 'start' | 'blocks' | 'status' | 'tx' | 'rx' | 'lost'> {
  end: string;
  hops: (Hop & { lost: Count | null })[];
}

/**
 * GET /v1/flows/NAME/history?resolution=1m|15m|1h; the last interval may still be growing. This route,
 * /blocks and /samples take `since`, `until`, `limit` and `order=asc|desc` (desc gives the newest first).
 */
export interface IntervalView {
  type: 'interval';
  flow: string;
  resolution: Resolution;
  start: string;
  /** Blocks measured, and blocks that could not be and add nothing to the figures. */
  blocks: number;
  unmeasurableBlocks: number;
  tx: Sum | null;
  rx: Sum | null;
  lost: Sum | null;
  /** Results that cover this interval and others. Each is listed in all of them, and added to none. */
  shared: SharedResult[];
  delay: DelaySummary | null;
  gaps: {
    count: number;
    minNs: number | null;
    maxNs: number | null;
    buckets: { upToNs: number | null; count: number }[] | null;
  } | null;
  hops: (Hop & {
    /** Null if it is unknown in any block. */
    lost: Sum | null;
    /** Only then: the packets lost in the other blocks. */
    lostAtLeast?: Exact;
    delay: Omit<DelaySummary, `p${number}Ns`> | null;
  })[];
}

/** GET /v1/topology */
export interface TopologyView {
  nodes: NodeView[];
  hosts: { name: string; node: string; port: number }[];
  links: { a: Port; b: Port; forward: LinkFigures; reverse: LinkFigures }[];
}

export interface Port {
  node: string;
  port: number;
}

/** One direction of a link over the last few blocks; `forward` runs from `a` to `b`. */
export interface LinkFigures {
  packets: number | null;
  lostPackets: number | null;
  lossRatio: number | null;
  delayNs: number | null;
  errorNs: number | null;
  sources: ('sessions' | 'flows')[];
  overdue: Overdue | null;
  alarms: number;
}

/** GET /v1/links: TE metrics for one direction of a link, as last advertised (RFC 8570). */
export interface LinkView extends Hop {
  fromPort: number;
  toPort: number;
  /** Counts advertisements, so a poller can tell a new one. */
  sequence: number;
  advertisedAt: string | null;
  trigger: 'first' | 'periodic' | 'accelerated' | null;
  delay: { averageUs: number; anomalous: boolean } | null;
  minMaxDelay: { minUs: number; maxUs: number; anomalous: boolean } | null;
  delayVariation: { averageUs: number } | null;
  loss: { percent: number; anomalous: boolean } | null;
  overdue: Overdue | null;
  /** The sub-TLVs, one after another, in hexadecimal. */
  subTlvs: { isis: string; ospf: string };
}

export type AlarmKind = (typeof ALARM_KINDS)[number];

/** GET /v1/alarms?state=raised|cleared|all, newest first. Raised ones by default. */
export interface AlarmView {
  type: 'alarm';
  id: number;
  kind: AlarmKind;
  state: 'raised' | 'cleared';
  flow: string | null;
  session: string | null;
  node: string | null;
  hop: Hop | null;
  /** A ratio for loss, nanoseconds for delay and jitter. */
  value: number | null;
  threshold: number | null;
  message: string;
  raisedAt: string;
  clearedAt: string | null;
}

/**
 * GET /v1/lab/links; PATCH /v1/lab/links/FROM/TO takes any of the four settings and returns the link.
 * Only in the lab.
 */
export interface ImpairmentView extends Hop {
  delayNs: number;
  jitterNs: number;
  lossRatio: number;
  down: boolean;
}

/**
 * GET /v1/events?type=block,alarm&flow=NAME&session=NAME. The SSE event name is `type`. `flow` and `session`
 * may be repeated, and hold back only events about other flows and sessions. A `heartbeat` comes at once and
 * every five seconds, and `skipped` tells a slow reader what it missed, whatever the filter.
 */
export type EventView =
  | BlockResult
  | SampleResult
  | SessionStatus
  | AlarmView
  | ({ type: 'link' } & LinkView)
  | ({ type: 'node' } & NodeView)
  | { type: 'change' }
  | { type: 'heartbeat'; now: string }
  | { type: 'skipped'; events: number };
