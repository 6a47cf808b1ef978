import { Agent, type SwitchAccess } from '../agent/agent.ts';
import type { OpenUdp } from '../agent/oam/udp.ts';
import { dialOf } from '../agent/switch-access.ts';
import type { Clock } from '../base/clock.ts';
import type { Log } from '../base/log.ts';
import type { Dial } from '../p4runtime/index.ts';
import type { NodePlan } from '../plan/plan.ts';
import { targetOf } from '../targets/registry.ts';
import type { Target } from '../targets/target.ts';
import type { StartAgent } from './controller.ts';

export interface LocalAgentOptions {
  clock: Clock;
  log: Log;
  electionId?: bigint;
  openUdp?: OpenUdp;
  /** By default both follow the node's settings. The lab has switches of its own. */
  dial?: (node: NodePlan) => Dial;
  target?: (node: NodePlan) => Target;
  /** Takes every switch to keep PTP time, whatever its node's `clock` says. */
  synchronised?: boolean;
}

/** Runs every agent in this process. A node whose settings cannot be used throws an `InputError`. */
export function localAgents(options: LocalAgentOptions): StartAgent {
  const { clock, log, electionId, openUdp, synchronised, dial = dialOf, target = targetOf } = options;
  const reach = (node: NodePlan): SwitchAccess => ({
    dial: dial(node),
    target: target(node),
    synchronised,
  });
  return (plan, emit, blockClock) => {
    reach(plan);
    return new Agent({ node: plan.name, clock, log, electionId, openUdp, reach, blockClock, emit });
  };
}
