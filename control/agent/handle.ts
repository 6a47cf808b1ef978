import type { SessionEvent } from '../oam/results.ts';
import type { NodePlan } from '../plan/plan.ts';
import type { AgentStatus, Sample } from './samples.ts';

/** All that an agent says, as plain data. */
export type AgentEvent =
  | { kind: 'sample'; sample: Sample }
  | { kind: 'status'; status: AgentStatus }
  | { kind: 'session'; event: SessionEvent }
  /** Flows that fit an automatic policy, as IPFIX messages (RFC 9714 §5). */
  | { kind: 'new-flows'; node: string; report: Uint8Array[] };

/**
 * An agent as its controller sees it, in this process or another. A change goes `prepare`, `commit`, `close`,
 * `prune`, each step at every node before the next. A step that finds the switch away still resolves, and is
 * made good when it returns; one that the switch refuses rejects.
 */
export interface AgentHandle {
  /** Adds what `plan` counts with, and sends the opening samples. No packet is treated differently yet. */
  prepare(plan: NodePlan): Promise<void>;
  /** Puts the prepared plan in force, but keeps the entries that packets already on their way need. */
  commit(): Promise<void>;
  /** Returns to the plan that was in force before `prepare`. */
  rollback(): Promise<void>;
  /** Sends closing samples of these flows, for the block that holds `atNs` and the one before. */
  close(ids: readonly number[], atNs: bigint): Promise<void>;
  /** Removes what only earlier plans needed. */
  prune(): Promise<void>;
  /** Leaves the switch forwarding as it is. */
  stop(): Promise<void>;
}
