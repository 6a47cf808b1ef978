import { durationNs } from '../config/units.ts';
import type { OamCounters } from '../model/session-results.ts';
import type { OamPlan } from '../plan/oam-plan.ts';
import { type NodeStateTlv, type TimeFormat, TimestampFormat, UNKNOWN_ERROR_NS } from '../wire/index.ts';
import type { Effects, Moment, UdpAddress } from './effects.ts';

/** What a node's queriers and its responder share. The node changes it in place. */
export interface LocalNode extends Identity {
  /** Changes whenever the switch's counters may have started again. */
  epoch: number;
  /** The target's link and channel counters have 32 bits. */
  narrowCounters: boolean;
  /** Where UDP responses reach this node, once a socket is open. */
  udp: UdpAddress | null;
  effects: Effects;
  counters: OamCounters;
}

export interface Identity {
  address: string;
  taiOffsetNs: bigint;
  /** The formats that it writes, preferred first. */
  formats: [TimeFormat, ...TimeFormat[]];
}

export function identityOf({ address, settings }: OamPlan): Identity {
  const [first = 'ptp', ...others] = settings.timestamps ?? ['ptp', 'ntp'];
  return {
    address,
    taiOffsetNs: durationNs(settings.taiOffset),
    formats: [TimestampFormat[first], ...others.map((name) => TimestampFormat[name])],
  };
}

export function nodeStateTlv(epoch: number, at: Moment): NodeStateTlv {
  return { kind: 'node-state', epoch, errorNs: Math.min(Number(at.errorNs), UNKNOWN_ERROR_NS) };
}

/** An epoch for counters that start at this moment. */
export function epochAt(at: Moment): number {
  return Number(BigInt.asUintN(32, at.wallNs / 1000n));
}

/** How far a peer's timestamps may be from real time: as it says, or exact if it is marked `clock: ptp`. */
export function peerErrorNs(state: NodeStateTlv | undefined, ptp: boolean): bigint | null {
  if (state) return state.errorNs === UNKNOWN_ERROR_NS ? null : BigInt(state.errorNs);
  return ptp ? 0n : null;
}

export function isoTime(at: Moment): string {
  return new Date(Number(at.wallNs / 1_000_000n)).toISOString();
}

/** Whether the mapping to real time moved by more than its own error bound between two moments. */
export function clockStepped(from: Moment, to: Moment): boolean {
  const movedNs = to.wallNs - from.wallNs - (to.switchNs - from.switchNs);
  // Drift of a part in a thousand is not a step.
  const boundNs = from.errorNs + to.errorNs + (to.switchNs - from.switchNs) / 1000n;
  return movedNs > boundNs || -movedNs > boundNs;
}
