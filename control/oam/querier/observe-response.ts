import { larger } from '../../base/bigints.ts';
import {
  type CombinedMessage,
  type DelayMessage,
  decodeTimestamp,
  findTlv,
  isInferred,
  type LossMessage,
  partsOfStack,
} from '../../wire/index.ts';
import type { Arrival, Moment } from '../effects.ts';
import type { Transit } from '../figures/delay.ts';
import type { Observation } from '../figures/sampler.ts';
import { clockStepped, peerErrorNs } from '../local-node.ts';
import type { Series, SessionMessage } from '../series.ts';
import { rxCountsOf } from '../stacks.ts';
import { unitOf } from '../test-messages.ts';
import type { Match } from './sent-queries.ts';

/** A successful response, or a query that was looped back, as its querier received it. */
export interface Received {
  message: SessionMessage;
  match: Match;
  at: Moment;
  /** Null over UDP, where slots 1 and 2 mean nothing (RFC 6374 §4.2.5, §4.3.4). */
  arrival: Arrival | null;
  /** For inferred loss, how many of the session's messages came before this one. */
  testMessages: bigint | null;
}

function transitOf(
  series: Series,
  message: DelayMessage | CombinedMessage,
  { match: { query, sent }, at, arrival }: Received,
  taiOffsetNs: bigint,
): Transit | null {
  if (!sent) return null;
  const peerTime = (field: bigint): bigint | null =>
    field === 0n || series.entry.loopback
      ? null
      : decodeTimestamp(message.rtf, field, at.wallNs, taiOffsetNs);
  const t2 = peerTime(message.timestamps[3]);
  const t3 = arrival ? peerTime(message.timestamps[0]) : null;
  const steady = !clockStepped(query.from, at);
  const farEndErrorNs = peerErrorNs(findTlv(message.tlvs, 'node-state'), series.peer.ptp);
  return {
    sequence: query.sequence,
    monotonicNs: at.monotonicNs,
    roundTripNs: arrival ? at.switchNs - sent.switchNs : null,
    residenceNs: t2 !== null && t3 !== null ? t3 - t2 : null,
    forwardNs: steady && t2 !== null ? t2 - sent.wallNs : null,
    reverseNs: steady && t3 !== null ? at.wallNs - t3 : null,
    errorNs: farEndErrorNs === null ? null : farEndErrorNs + larger(at.errorNs, query.from.errorNs),
  };
}

/** A_RxP, if this node has a counter of the same packets that the responder's B_TxP counts. */
function directReceived(
  series: Series,
  message: LossMessage | CombinedMessage,
  arrival: Arrival,
): bigint | null {
  const { link, trafficClass } = series.entry;
  // A transit node does not count the return path, and after penultimate-hop popping only the link is known.
  if (series.ttl !== undefined) return null;
  if (link === undefined && partsOfStack(arrival.labels).labels.length === 0) return null;
  const count = rxCountsOf(arrival, trafficClass)?.[unitOf(message)] ?? null;
  // A responder with no transmit counter leaves the slot zero.
  return message.counters[0] === 0n && count !== 0n ? null : count;
}

function countsOf(
  series: Series,
  message: LossMessage | CombinedMessage,
  { match: { sent, late }, at, arrival, testMessages }: Received,
): Observation['counts'] {
  // RFC 6374 §4.2.10: an overtaken response is treated as lost.
  if (late) return null;
  const inferred = isInferred(message.type);
  const common = {
    bits: message.extended ? (64 as const) : (32 as const),
    octets: message.octets,
    inferred,
    timeNs: sent?.switchNs ?? at.switchNs,
    timed: sent !== null,
    transitNs: sent ? at.switchNs - sent.switchNs : undefined,
  };
  const [peerSent, , ownSent, peerReceived] = message.counters;
  if (series.entry.loopback) {
    // RFC 6374 §2.8: nobody moved the slots, so the first still holds A_TxP.
    return { forward: { sent: peerSent, received: testMessages ?? 0n, ...common }, reverse: null };
  }
  const ownReceived = arrival && (inferred ? testMessages : directReceived(series, message, arrival));
  return {
    forward: { sent: ownSent, received: peerReceived, ...common },
    reverse:
      ownReceived === null ? null : { sent: peerSent, received: ownReceived, ...common, timeNs: at.switchNs },
  };
}

export function observeResponse(
  series: Series,
  received: Received,
  taiOffsetNs: bigint,
  final: boolean,
): Observation {
  const { message } = received;
  return {
    peerEpoch: findTlv(message.tlvs, 'node-state')?.epoch,
    transit: 'timestamps' in message ? transitOf(series, message, received, taiOffsetNs) : null,
    counts: 'counters' in message ? countsOf(series, message, received) : null,
    final,
  };
}
