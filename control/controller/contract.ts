import type { BlockClock } from '../agent/clocks/block-clock.ts';
import type { AgentHandle } from '../agent/handle.ts';
import type { Checkpoint } from '../analysis/blocks/checkpoint.ts';
import type { Clock } from '../base/clock.ts';
import type { Log } from '../base/log.ts';
import type { Network } from '../config/network.ts';
import type { AgentEvent, AgentStatus } from '../model/agent-events.ts';
import type { BlockResult } from '../model/block-results.ts';
import type { SessionEvent } from '../model/session-results.ts';
import type { Allocations, NodePlan, Plan } from '../plan/plan.ts';
import type { Persistence } from './persistence.ts';

/** Makes the agent of one node. `blockClock` is for agents in this process, which must share it. */
export type StartAgent = (
  plan: NodePlan,
  emit: (event: AgentEvent) => void,
  blockClock: BlockClock,
) => AgentHandle;

export interface ControllerOptions {
  network: Network;
  clock: Clock;
  log: Log;
  /** `localAgents` runs them in this process. */
  startAgent: StartAgent;
  persistence?: Persistence;
  /** Which flows to report, when several collectors divide them. The default is all. */
  owns?: (flow: string) => boolean;
  /** Awaited once a plan is stored and before any agent hears of it. */
  onPlanned?: (plan: Plan) => Promise<void>;
}

export interface ControllerEvents {
  /** Every switch is programmed. It comes once. */
  ready: [];
  /** Store the results and the checkpoints in one transaction. Either may be empty. */
  blocks: [results: BlockResult[], checkpoints: Checkpoint[]];
  session: [event: SessionEvent];
  /** On every change of state, and about once a second while the node is up. */
  node: [status: AgentStatus];
  /** A change is in force. */
  plan: [plan: Plan];
}

export interface ApplyOptions {
  /** Refuses a change that needs an unreachable switch. Otherwise that switch gets it when it returns. */
  requireUp?: boolean;
  /** The allocations of another planner, to be used in place of our own. */
  allocations?: Allocations;
}

/** A change was not made, and nothing of it is left. */
export class ChangeError extends Error {
  override readonly name: string = 'ChangeError';
  readonly kind: 'refused' | 'unavailable';

  constructor(kind: ChangeError['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}
