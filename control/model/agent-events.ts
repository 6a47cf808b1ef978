import type { Exact } from '../base/exact.ts';
import type { CounterReport } from './counter-reports.ts';
import type { OamCounters, SessionEvent } from './session-results.ts';

export interface AgentStatus {
  node: string;
  /** `up`: the primary controller of a switch that holds the plan. */
  state: 'connecting' | 'programming' | 'up' | 'standby' | 'down' | 'stopped';
  /** Why it is not up, and what to fix. */
  reason: string | null;
  clockErrorNs: number | null;
  /** Packets that the switch dropped, by reason. */
  drops: Record<string, Exact> | null;
  /** Since the agent started. `missedReads` counts one for each flow in each block. */
  counts: { connections: number; missedColourChanges: number; missedReads: number };
  oam: OamCounters;
}

/** Everything that an agent tells its controller, as plain data. */
export type AgentEvent =
  | { kind: 'counters'; report: CounterReport }
  | { kind: 'status'; status: AgentStatus }
  | { kind: 'session'; event: SessionEvent }
  /** Flows that fit an automatic policy, as IPFIX messages (RFC 9714 §5). */
  | { kind: 'new-flows'; node: string; report: Uint8Array[] };
