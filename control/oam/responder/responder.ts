import { SECOND_NS } from '../../base/clock.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import { responderRates } from '../../plan/query-rates.ts';
import {
  findTlv,
  isBatchMessage,
  isInferred,
  type Message,
  QueryCode,
  ResponseCode,
} from '../../wire/index.ts';
import type { Arrival } from '../effects.ts';
import type { LocalNode } from '../local-node.ts';
import { stackOf } from '../stacks.ts';
import { lengthOf } from '../test-messages.ts';
import { TokenBucket } from '../token-bucket.ts';
import { BatchResponder } from './batch-responder.ts';
import { type Channel, Channels } from './channels.ts';
import { addNodeState, discard, type Exchange, refuse, sendResponse } from './exchange.ts';
import { LoopbackGuard } from './loopback-guard.ts';
import { countDirect, countInferred, type LossExchange } from './loss-responder.ts';
import { PeerSessions } from './peer-sessions.ts';
import { responseTo } from './response.ts';
import { type Refusal, ReturnPaths, reverseOf } from './return-paths.ts';
import { addressesOf, screenFormat, screenTlvs } from './screening.ts';

interface Policy {
  channels: Channels;
  returnPaths: ReturnPaths;
  addresses: Set<string>;
  rates: ReturnType<typeof responderRates>;
  /** For each port, one for flows' queries and one for the rest, so that a flood starves only its own kind. */
  limiters: Map<number, TokenBucket>;
}

function policyOf(plan: OamPlan): Policy {
  return {
    channels: new Channels(plan),
    returnPaths: new ReturnPaths(plan),
    addresses: addressesOf(plan),
    rates: responderRates(plan),
    limiters: new Map(),
  };
}

/** Answers queries (RFC 6374 §4.2.3, §4.2.4, §4.3.2, §4.3.3). */
export class Responder {
  readonly #node: LocalNode;
  readonly #sessions: PeerSessions;
  readonly #batches: BatchResponder;
  readonly #loopbacks = new LoopbackGuard();
  #policy: Policy;

  constructor(plan: OamPlan, node: LocalNode) {
    this.#node = node;
    this.#policy = policyOf(plan);
    this.#batches = new BatchResponder(node);
    this.#sessions = new PeerSessions(node);
    this.#sessions.apply(plan);
  }

  /** How many of the peers' sessions it holds state for. */
  get sessions(): number {
    return this.#sessions.size;
  }

  apply(plan: OamPlan): void {
    this.#policy = policyOf(plan);
    this.#sessions.apply(plan);
    this.#batches.keepFor(plan.answeredFlows);
  }

  resume(): void {
    this.#batches.forgetBounds();
    this.#sessions.noteAbsence();
  }

  /** `malformed` says what is wrong with a query of which only the start could be read. */
  receive(query: Message, arrival: Arrival, malformed: string | null): void {
    const channel = this.#policy.channels.of(arrival);
    if (!channel) discard(arrival, 'its labels name no channel of this node', this.#node);
    if (!channel || !this.#withinRate(arrival, channel)) return;

    const response = responseTo(query, this.#node, arrival.at);
    const returnPath = query.controlCode === QueryCode.noResponse ? null : reverseOf(channel);
    const exchange: Exchange = { query, response, arrival, channel, returnPath };
    const refusal = this.#handle(exchange, malformed);
    if (refusal) refuse(exchange, refusal, this.#node);
  }

  #withinRate({ port, at }: Arrival, channel: Channel): boolean {
    const { limiters, rates } = this.#policy;
    const rate = channel.mark ? rates.flows : rates.others;
    const key = 2 * port + (channel.mark ? 1 : 0);
    const limiter = limiters.get(key) ?? new TokenBucket(SECOND_NS / BigInt(rate), rate);
    limiters.set(key, limiter);
    if (limiter.take(at.monotonicNs)) return true;
    this.#node.counters.rateLimited++;
    this.#node.effects.warn(`dropped queries on port ${port}: more than ${rate} a second; see oam.rateLimit`);
    return false;
  }

  #handle(exchange: Exchange, malformed: string | null): Refusal | null {
    const { query, response, arrival, channel } = exchange;
    const { returnPaths, addresses } = this.#policy;
    if (query.version !== 0)
      return { code: ResponseCode.unsupportedVersion, why: `its version is ${query.version}` };
    if (malformed) return { code: ResponseCode.invalidMessage, why: malformed };

    if (query.controlCode !== QueryCode.noResponse) {
      if (findTlv(query.tlvs, 'loopback')) return this.#loopBack(exchange);
      const returnPath = returnPaths.choose(query, channel);
      if ('code' in returnPath) return returnPath;
      exchange.returnPath = returnPath;
    }
    const unfit = screenTlvs(query, arrival, addresses) ?? screenFormat(query, channel);
    if (unfit) return unfit;
    const { tlv, refusal } = this.#sessions.pace(query, channel, arrival.at);
    if (tlv) response.tlvs.push(tlv);
    return refusal ?? this.#measure(exchange);
  }

  /** RFC 6374 §3.5.3. */
  #loopBack(exchange: Exchange): Refusal | null {
    const { query, arrival, channel } = exchange;
    const { returnPaths, addresses } = this.#policy;
    const returnPath = returnPaths.inBand(query, channel);
    if ('code' in returnPath) return returnPath;
    const message = arrival.message.subarray(0, lengthOf(arrival.message));
    const ours = addresses.has(findTlv(query.tlvs, 'source')?.address ?? '');
    if (ours || !this.#loopbacks.allows(message, arrival.at.monotonicNs)) {
      discard(arrival, 'it is a loopback query that has been here before', this.#node);
      return null;
    }
    exchange.returnPath = returnPath;
    const unfit = screenTlvs(query, arrival, addresses);
    if (unfit) return unfit;
    this.#node.counters.queriesAnswered++;
    const labels = stackOf(returnPath.route, { tc: returnPath.tc ?? arrival.labels[0]?.tc ?? 0 });
    this.#node.effects.send({ port: returnPath.route.port, labels, type: query.type, message });
    return null;
  }

  #measure(exchange: Exchange): Refusal | null {
    const { query, response, arrival, channel, returnPath } = exchange;
    const conclude = (): void => this.#conclude(exchange);

    if (isBatchMessage(response) && channel.mark) {
      // With no response to carry the figures, sealing the batch would only lose them.
      if (!returnPath)
        return {
          code: ResponseCode.unsupportedControlCode,
          why: 'it asks about a batch, but for no response',
        };
      const { flow, index } = channel.mark;
      const cell = flow.cells[index] as number;
      const packets = arrival.cell?.cell === cell ? arrival.cell.packets : null;
      this.#batches.answer(response, flow, { cell, packets, seal: true }, conclude);
      return null;
    }
    if ('counters' in query) {
      // A querier that asks for the epoch learns of a reset from that.
      const mustBeTold = returnPath !== null && !findTlv(query.tlvs, 'node-state');
      if (mustBeTold && this.#sessions.takeDataReset(query, channel, arrival.at)) {
        response.controlCode = ResponseCode.dataResetOccurred;
      }
      if (!isInferred(query.type)) return countDirect(exchange as LossExchange, this.#node, conclude);
      countInferred(exchange as LossExchange, this.#sessions.testMessagesOf(query, channel, arrival.at));
    }
    conclude();
    return null;
  }

  /** Sends the response, or works out the result here if none was asked for. */
  #conclude(exchange: Exchange): void {
    const { query, response, arrival, channel, returnPath } = exchange;
    if (returnPath) {
      addNodeState(exchange, this.#node.epoch);
      sendResponse(exchange, returnPath, this.#node);
    } else if (!isBatchMessage(query) && response.controlCode === ResponseCode.success) {
      const counted =
        'counters' in response ? { received: response.counters[3], extended: response.extended } : null;
      const receiver = this.#sessions.receiverOf(query, channel, arrival.at);
      if (receiver) receiver.receive(query, arrival.at, counted);
      else
        discard(
          arrival,
          'too many sessions that the network file does not name ask for no response',
          this.#node,
        );
    }
  }
}
