import type { StartAgent } from '../control/controller/controller.ts';
import { type LocalAgentOptions, localAgents } from '../control/controller/local-agents.ts';
import type { Dial } from '../control/p4runtime/index.ts';
import type { NodePlan } from '../control/plan/plan.ts';
import type { LabUdp } from './udp.ts';

/** Whatever switch the file describes, the lab's is a v1model one with a clock of its own. */
function onLabSwitch(plan: NodePlan): NodePlan {
  const { deviceId, cpuPort } = plan.settings;
  return { ...plan, settings: { deviceId, cpuPort, target: 'bmv2', clock: 'mapped', pipes: [0] } };
}

/** The product's own agents, pointed at the lab's switches and the lab's UDP. */
export function labAgents(
  lab: { dialOf(node: string): Dial; udp: LabUdp },
  options: Omit<LocalAgentOptions, 'dial' | 'openUdp'>,
): StartAgent {
  return (plan, emit, blockClock) => {
    const agent = localAgents({
      ...options,
      dial: ({ name }) => lab.dialOf(name),
      openUdp: lab.udp.openerFor(plan.address),
    })(onLabSwitch(plan), emit, blockClock);
    const prepare = agent.prepare.bind(agent);
    return Object.assign(agent, { prepare: (next: NodePlan) => prepare(onLabSwitch(next)) });
  };
}
