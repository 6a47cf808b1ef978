import { type Targets, targetNamed } from '../config/target-rules.ts';
import type { NodePlan } from '../plan/plan.ts';
import type { Target, TargetKind } from './target.ts';
import { TOFINO } from './tofino/kind.ts';
import { BMV2 } from './v1model/kind.ts';

/** Every kind of switch that a node can be. Nothing else outside a target's folder names one. */
export const TARGETS: Targets<TargetKind> = [BMV2, TOFINO];

/** Throws an `InputError` if the node's settings cannot be used. */
export function targetOf({ name, settings }: NodePlan): Target {
  return targetNamed(TARGETS, settings.target).open(name, settings);
}
