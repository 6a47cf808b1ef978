import { isDeepStrictEqual } from 'node:util';
import { smaller } from '../base/bigints.ts';
import { MILLISECOND_NS } from '../base/clock.ts';
import { FIRST_FLOW_SESSION_ID } from '../config/schema/sessions.ts';
import type { OamCounters } from '../model/session-results.ts';
import type { OamPlan, SessionPlan } from '../plan/oam-plan.ts';
import {
  decodeMessage,
  findTlv,
  isBatchMessage,
  type Message,
  type MessageType,
  messageTypeOf,
  salvageMessage,
  WireError,
} from '../wire/index.ts';
import type { Arrival, Effects, Moment, UdpAddress } from './effects.ts';
import { EgressQuerier } from './flows/egress-querier.ts';
import { identityOf, type LocalNode } from './local-node.ts';
import { Querier } from './querier/querier.ts';
import { Responder } from './responder/responder.ts';
import { addressesOf } from './responder/screening.ts';
import { seriesOf } from './series.ts';

/** What the protocol needs to know of the switch under it. */
export interface SwitchFacts {
  epoch: number;
  narrowCounters: boolean;
}

export function noCounters(): OamCounters {
  return {
    queriesSent: 0,
    responsesReceived: 0,
    queriesAnswered: 0,
    errorsSent: 0,
    rateLimited: 0,
    discarded: 0,
  };
}

/** Sessions that start together are spread out, since a CPU port cannot queue a query from each at once. */
function staggerNs(place: number, count: number, intervalNs: bigint): bigint {
  const apartNs = smaller(MILLISECOND_NS, intervalNs / BigInt(count));
  return (apartNs * BigInt(place)) % intervalNs;
}

/** All of one node's RFC 6374: messages and time in, effects out. Call `tick` at `dueNs`. */
export class Endpoint {
  /** Queries the egresses of the flows that start here. */
  readonly egresses: EgressQuerier;
  readonly #node: LocalNode;
  readonly #responder: Responder;
  #sessions: { plan: SessionPlan; queriers: Querier[] }[] = [];
  /** By session identifier. */
  #queriers = new Map<number, Querier>();
  #disabled = new Set<MessageType>();
  #addresses = new Set<string>();
  /** No querier is due before this. */
  #queriersDueNs: bigint | null = null;

  constructor(plan: OamPlan, facts: SwitchFacts, effects: Effects, now: Moment) {
    this.#node = { ...identityOf(plan), ...facts, udp: null, effects, counters: noCounters() };
    this.#responder = new Responder(plan, this.#node);
    this.egresses = new EgressQuerier(this.#node);
    this.apply(plan, now);
  }

  get counters(): OamCounters {
    return { ...this.#node.counters };
  }

  /** How many of the peers' sessions the responder holds state for. */
  get peerSessions(): number {
    return this.#responder.sessions;
  }

  /** In monotonic time. */
  get dueNs(): bigint | null {
    return smaller(this.#queriersDueNs, this.egresses.dueNs);
  }

  listenAt(udp: UdpAddress | null): void {
    this.#node.udp = udp;
  }

  /** Sessions that the plan leaves as they were carry on. */
  apply(plan: OamPlan, now: Moment): void {
    Object.assign(this.#node, identityOf(plan));
    this.#disabled = new Set(plan.settings.disable);
    this.#addresses = addressesOf(plan);
    this.#responder.apply(plan);
    this.egresses.apply(plan);

    const keyOf = ({ name, segmentList }: SessionPlan): string => `${name} ${segmentList}`;
    const wanted = new Map(plan.sessions.map((session) => [keyOf(session), session]));
    this.#sessions = this.#sessions.filter(
      ({ plan: session }) =>
        isDeepStrictEqual(session, wanted.get(keyOf(session))) && wanted.delete(keyOf(session)),
    );
    const taken = new Set(this.#sessions.flatMap(({ queriers }) => queriers.map(({ series }) => series.id)));
    let started = 0;
    for (const session of wanted.values()) {
      const queriers = seriesOf([session], taken).map(
        (series) =>
          new Querier(series, this.#node, now, staggerNs(started++, wanted.size, series.intervalNs)),
      );
      this.#sessions.push({ plan: session, queriers });
    }
    this.#queriers = new Map(
      this.#sessions.flatMap(({ queriers }) => queriers.map((each) => [each.series.id, each])),
    );
    this.#queriersDueNs = now.monotonicNs;
  }

  /** The switch is out of reach. */
  pause(): void {
    this.egresses.abandon();
  }

  /** The switch is back, and may have restarted. */
  resume(facts: SwitchFacts, now: Moment): void {
    Object.assign(this.#node, facts);
    this.#responder.resume();
    let started = 0;
    for (const querier of this.#queriers.values()) {
      querier.resume(now, staggerNs(started++, this.#queriers.size, querier.series.intervalNs));
    }
    this.#queriersDueNs = now.monotonicNs;
  }

  tick(now: Moment): void {
    if (this.#queriersDueNs !== null && this.#queriersDueNs <= now.monotonicNs) {
      let dueNs: bigint | null = null;
      for (const querier of this.#queriers.values()) {
        if ((querier.dueNs ?? now.monotonicNs) <= now.monotonicNs) this.#run(querier, now);
        dueNs = smaller(dueNs, querier.dueNs);
      }
      this.#queriersDueNs = dueNs;
    }
    const egressDueNs = this.egresses.dueNs;
    if (egressDueNs !== null && egressDueNs <= now.monotonicNs) this.egresses.tick(now);
  }

  receive(arrival: Arrival, now: Moment): void {
    const type = messageTypeOf(arrival.channelType);
    const decoded = type && !this.#disabled.has(type) && decode(type, arrival.message);
    if (!decoded) {
      this.#node.counters.discarded++;
      return;
    }
    const { message, malformed } = decoded;
    if (message.response || this.#isOwnLoopback(message))
      this.#takeResponse(decoded, arrival.message, arrival, now);
    else this.#responder.receive(message, arrival, malformed);
  }

  /** RFC 7876 §4.4. */
  receiveUdp(bytes: Uint8Array, now: Moment): void {
    // Every type has its session identifier in the same place.
    const sessionId = salvageMessage('delay', bytes)?.sessionId ?? -1;
    const series = this.#queriers.get(sessionId)?.series;
    const type = series ? series.response === 'udp' && series.type : this.egresses.expectedType(sessionId);
    const decoded = type ? decode(type, bytes) : null;
    if (decoded?.message.response) this.#takeResponse(decoded, bytes, null, now);
    else if (series || sessionId < FIRST_FLOW_SESSION_ID) {
      this.#node.counters.discarded++;
      this.#node.effects.warn('dropped a UDP datagram that answers no query of this node');
    }
  }

  #run(querier: Querier, now: Moment): void {
    const { type } = querier.series;
    if (this.#disabled.has(type)) querier.fail(`oam.disable turns ${type} off on this node`, now);
    else querier.tick(now);
  }

  #isOwnLoopback({ tlvs, sessionId }: Message): boolean {
    if (!findTlv(tlvs, 'loopback') || !this.#queriers.get(sessionId)?.series.entry.loopback) return false;
    return this.#addresses.has(findTlv(tlvs, 'source')?.address ?? '');
  }

  #takeResponse(
    { message, malformed }: Decoded,
    bytes: Uint8Array,
    arrival: Arrival | null,
    now: Moment,
  ): void {
    const querier = this.#queriers.get(message.sessionId);
    const invalid = malformed ?? (message.version === 0 ? null : `its version is ${message.version}`);
    const othersLoopback = findTlv(message.tlvs, 'loopback') !== undefined && !this.#isOwnLoopback(message);
    if (querier?.series.type === message.type && !isBatchMessage(message) && !othersLoopback) {
      // RFC 6374 §4.2.5 and §4.3.4.
      if (invalid) querier.fail(`a response was invalid: ${invalid}`, now);
      else querier.receive(message, bytes, arrival?.at ?? now, arrival);
      this.#queriersDueNs = smaller(this.#queriersDueNs, querier.dueNs);
    } else if (!invalid && this.egresses.expectedType(message.sessionId)) {
      this.egresses.receive(message, now);
    } else {
      this.#node.counters.discarded++;
    }
  }
}

interface Decoded {
  message: Message;
  /** What is wrong with it, if only its start could be read. */
  malformed: string | null;
}

function decode(type: MessageType, bytes: Uint8Array): Decoded | null {
  try {
    return { message: decodeMessage(type, bytes), malformed: null };
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    const message = salvageMessage(type, bytes);
    return message && { message, malformed: error.message };
  }
}
