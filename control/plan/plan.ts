import type { DiscoveredFlow, Flow, Network, Path, SwitchSettings } from '../config/network.ts';
import type { Problem } from '../config/problems.ts';
import type { Forwarding, Layer } from '../model/forwarding.ts';
import type { MarkingName } from '../model/markings.ts';
import type { OamPlan } from './oam-plan.ts';

/** Every number that a plan handed out. It is JSON: store it, and pass it to the next plan. */
export interface Allocations {
  /** By pool, then by owner. */
  held: Record<string, Record<string, number>>;
  /** By pool: values that no one may take until the time beside them, in milliseconds since 1970. */
  quarantined: Record<string, [value: number, untilMs: number][]>;
  /** By owner: how long its values must rest once freed, where that is longer than usual. */
  restMs: Record<string, number>;
  /** The flows that automatic policies have discovered. Store version 1 has them under this name. */
  noticed?: DiscoveredFlow[];
  /** The next `FlowPlan.id`. */
  nextId: number;
}

/** A period and its delay batches. One write to a switch changes the colour of all the flows that share them. */
export interface MarkingSchedule {
  /** This node's index for it. */
  index: number;
  periodNs: bigint;
  /** When the delay batches of sfl flows are open, from the start of a block. Empty for flow-id flows. */
  delayBatches: { startNs: bigint; lengthNs: bigint }[];
}

/** One flow at one measuring node. */
export interface PointPlan {
  /** `FlowPlan.id`. */
  id: number;
  flow: string;
  marking: MarkingName;
  role: 'ingress' | 'transit' | 'egress';
  /** `MarkingSchedule.index`, at every role. */
  schedule: number;
  /** The first of its consecutive cells: colours 0 and 1, or SFLs A, B, C and D. */
  cell: number;
  bucketsNs: bigint[];
}

/** All that one agent needs. Plain data. */
export interface NodePlan {
  name: string;
  address: string;
  settings: SwitchSettings;
  forwarding: Forwarding;
  oam: OamPlan;
  schedules: MarkingSchedule[];
  /** In order of `cell`. */
  points: PointPlan[];
}

/**
 * Every packet that passes a node of `from` next passes a node of `to`, so the difference of the two sums is
 * the loss. Each side has one node, except where ECMP branches (a cluster, in RFC 9342's words).
 */
export interface HopPlan {
  from: string[];
  to: string[];
}

/** Why a target may leave figures out of a flow's gaps, as words for a result's notes. */
export interface GapCaveats {
  /** Why it gave no minimum, maximum or buckets. */
  partial: string;
  /** Why else, besides an overflow, it gave no sum of squares. */
  noSquares: string;
}

export interface FlowPlan {
  /** The flow's name. With `placement: both`, the service Flow-ID is a second plan named `NAME/service`. */
  name: string;
  /** Never used again. A flow gets a new one, with new cells, if a change would break its series of counts. */
  id: number;
  flow: Flow;
  layer: Layer;
  marking: MarkingName;
  periodNs: bigint;
  bucketsNs: bigint[];
  flowId?: number;
  /** A, B, C and D. */
  sfls?: number[];
  /** The first and last measuring nodes. Under PHP the last can be the node before the egress. */
  edges: HopPlan;
  /** Empty unless the flow is hop by hop. */
  hops: HopPlan[];
  /** The nodes of ours that hold a point of it, in path order. An external edge is in `edges` but not here. */
  nodes: string[];
  /** Those of the target where it ends. */
  gapCaveats?: GapCaveats;
}

export interface PathPlan {
  name: string;
  path: Path;
  routes: {
    name: string;
    weight: number;
    /** The nodes it may cross, in order. */
    nodes: string[];
    /** A label-switched path's label on each link, or an SR path's segment list. */
    labels: number[];
    psid?: number;
  }[];
  serviceLabel?: number;
}

export interface Plan {
  network: Network;
  /** The nodes that we program: all but the external ones. */
  nodes: Map<string, NodePlan>;
  paths: Map<string, PathPlan>;
  flows: Map<string, FlowPlan>;
  /** The number by which an ingress names each automatic policy when it reports a discovered flow. */
  policies: Map<string, number>;
  /** What is allowed but may surprise, such as what PHP does to a measurement. */
  notes: Problem[];
  allocations: Allocations;
}

/** A flow's Flow-ID, or its SFLs A to D. */
export const labelsOf = ({ flowId, sfls }: FlowPlan): number[] =>
  sfls ?? (flowId === undefined ? [] : [flowId]);
