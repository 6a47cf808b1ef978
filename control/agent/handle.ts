import type { NodePlan } from '../plan/plan.ts';

/**
 * An agent as its controller sees it, in this process or another. A change goes `prepare`, `commit`, `close`,
 * `prune`, each step at every node before the next. A step still resolves if the switch is unreachable, and is
 * carried out when it returns; one that the switch refuses rejects.
 */
export interface AgentHandle {
  /** Adds what `plan` counts with, and reports the opening counters. No packet is treated differently yet. */
  prepare(plan: NodePlan): Promise<void>;
  /** Puts the prepared plan in force, but keeps the entries that packets already on their way need. */
  commit(): Promise<void>;
  /** Returns to the plan that was in force before `prepare`. */
  rollback(): Promise<void>;
  /** Reports the closing counters of these flows, for the block that holds `atNs` and the one before. */
  close(ids: readonly number[], atNs: bigint): Promise<void>;
  /** Removes what only earlier plans needed. */
  prune(): Promise<void>;
  /** Leaves the switch forwarding as it is. */
  stop(): Promise<void>;
}
