/** The state of the network and its objects, as the API, the page and the commands show it. Unknown is `null`. */

import type { Exact } from '../base/exact.ts';
import type { AlarmView } from './alarms.ts';
import type { BlockResult, Hop } from './block-results.ts';
import type { LinkFigures, LinkView } from './links.ts';
import type { MarkingName } from './markings.ts';
import type { Overdue } from './overdue.ts';
import type { SampleResult, SessionStatus } from './session-results.ts';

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
  marking: MarkingName;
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
