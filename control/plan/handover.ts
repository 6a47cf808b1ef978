import { NetworkError, type Problem } from '../config/problems.ts';
import { MARKINGS } from '../model/markings.ts';
import { type FlowPlan, labelsOf, type Plan } from './plan.ts';

/** Flow-IDs are unique in the domain, and SFLs at their egress. */
function marksOf(plan: FlowPlan): string[] {
  const { labelName, isSeenInTransit } = MARKINGS[plan.marking];
  const scope = isSeenInTransit ? '' : ` on ${plan.flow.path.egress}`;
  return labelsOf(plan).map((label) => `${labelName} ${label}${scope}`);
}

/**
 * Refuses a change that moves a mark straight from one series of counts to another, which only a pin can do.
 * Packets in flight would be sent in the one and received in the other, and be reported as lost.
 */
export function checkHandover(running: Plan, next: Plan): void {
  const pinned = [...next.flows.values()].filter(({ flow }) => flow.spec.flowId ?? flow.spec.sfl?.labels);
  if (pinned.length === 0) return;
  const claimants = new Map(pinned.flatMap((plan) => marksOf(plan).map((mark) => [mark, plan])));
  const problems: Problem[] = [];
  for (const holder of running.flows.values()) {
    const { id, flow } = holder;
    const mark = marksOf(holder).find((each) => (claimants.get(each)?.id ?? id) !== id);
    const claimant = mark === undefined ? undefined : claimants.get(mark);
    if (!claimant) continue;
    problems.push({
      at: ['flows', claimant.flow.name],
      message: `this change starts new counts under ${mark}, which packets of ${flow.name} still carry; pin another, or remove ${flow.name} first`,
    });
  }
  if (problems.length > 0) throw new NetworkError(problems, next.network.source);
}
