import type { StartAgent } from '../control/controller/controller.ts';
import { type LocalAgentOptions, localAgents } from '../control/controller/local-agents.ts';
import type { Dial } from '../control/p4runtime/index.ts';
import type { NodePlan } from '../control/plan/plan.ts';
import type { LabUdp } from './udp.ts';

/** The product's own agents, pointed at the lab's switches and the lab's UDP. */
export function labAgents(
  lab: { dialOf(node: string): Dial; udp: LabUdp; synchronised?: boolean },
  options: Omit<LocalAgentOptions, 'dial' | 'openUdp'>,
): StartAgent {
  return (plan, emit, blockClock) => {
    const openUdp = lab.udp.openerFor(plan.address);
    const dial = ({ name }: NodePlan): Dial => lab.dialOf(name);
    const start = localAgents({ ...options, dial, openUdp, synchronised: lab.synchronised });
    return start(plan, emit, blockClock);
  };
}
