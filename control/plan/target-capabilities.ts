import type { Problem } from '../config/problems.ts';
import type { TargetRules } from '../config/target-rules.ts';
import type { GapCaveats, NodePlan, Plan } from './plan.ts';

/** What planning needs to know of one kind of switch. */
export interface TargetCapabilities extends TargetRules {
  /** The timestamp formats that it can write, if it cannot write both. */
  timestamps?: ('ptp' | 'ntp')[];
  gapCaveats?: GapCaveats;
  /** What the plan asks of this node that it cannot do. `isSound` says that the plan has no other problems. */
  problems?(plan: Plan, node: NodePlan, isSound: boolean): Problem[];
}
