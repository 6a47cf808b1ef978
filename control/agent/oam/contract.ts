import type { Clock } from '../../base/clock.ts';
import type { Log } from '../../base/log.ts';
import type { FarReading, FarRequest } from '../../oam/far-reading.ts';
import type { OamCounters, SessionEvent } from '../../oam/results.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import type { OpenUdp } from './udp.ts';

export interface OamOptions {
  node: string;
  clock: Clock;
  log: Log;
  emit(event: SessionEvent): void;
  /** By default, a real socket. */
  openUdp?: OpenUdp;
}

/** A switch that is programmed and ours to use, with its clock mapped. */
export interface OamSwitch {
  pipeline: Pipeline;
  /** A recent tick count as nanoseconds since 1970. */
  wallNs(ticks: bigint): bigint;
  /** What the switch's clock reads now, as far as the mapping knows. */
  nowTicks(): bigint;
  /** Bounds the error of `wallNs`. */
  errorNs(): bigint;
  /** Changes only when its counters may have started again. Peers are told its low 32 bits. */
  epoch: number;
}

/** RFC 6374 for one node: its sessions, its responder, and the reading of far ends. */
export interface Oam {
  /** Takes a new plan, once its entries are in the switch. Sessions that it leaves unchanged carry on. */
  apply(plan: OamPlan): void;
  attach(to: OamSwitch): void;
  /** The connection or the primary role is lost. Nothing is sent until the next `attach`. */
  detach(): void;
  /**
   * Asks the far ends about finished batches, loss first, repeating what goes unanswered for up to
   * `withinNs`. Never rejects. The readings are in the order of the requests.
   */
  readFarEnd(requests: readonly FarRequest[], withinNs: bigint): Promise<FarReading[]>;
  counters(): OamCounters;
  stop(): Promise<void>;
}
