import {
  describeResponseCode,
  encodeMessage,
  findTlv,
  isErrorCode,
  isInferred,
  type Message,
  ResponseCode,
  type TimeFormat,
} from '../../wire/index.ts';
import type { Arrival, Departure } from '../effects.ts';
import { type LocalNode, nodeStateTlv } from '../local-node.ts';
import { classOfDs, stackOf, txSourceOf } from '../stacks.ts';
import { unitOf } from '../test-messages.ts';
import type { Channel } from './channels.ts';
import type { Refusal, ReturnPath } from './return-paths.ts';

/** A query on its way through the responder, and the response that it will get. */
export interface Exchange<M extends Message = Message> {
  query: M;
  response: M;
  arrival: Arrival;
  channel: Channel;
  /** Null when no response may or can be sent. */
  returnPath: ReturnPath | null;
}

/** The one traffic class that a query is about, if any. */
export function classOf(query: Message): number | undefined {
  return query.classSpecific ? classOfDs(query.ds) : undefined;
}

/** Answers a node state TLV, once. A peer that sent none never sees one. */
export function addNodeState({ query, response, arrival }: Exchange, epoch: number): void {
  if (findTlv(query.tlvs, 'node-state') && !findTlv(response.tlvs, 'node-state')) {
    response.tlvs.push(nodeStateTlv(epoch, arrival.at));
  }
}

export function sendResponse(
  { query, response, arrival, channel }: Exchange,
  returnPath: ReturnPath,
  node: LocalNode,
): void {
  if (isErrorCode(response.controlCode)) node.counters.errorsSent++;
  else node.counters.queriesAnswered++;
  const message = encodeMessage(response);
  if ('udp' in returnPath) {
    for (const to of returnPath.udp) node.effects.sendUdp(to, message);
    return;
  }

  const tc = returnPath.tc ?? classOf(query) ?? arrival.labels[0]?.tc ?? 0;
  const departure: Departure = {
    port: returnPath.route.port,
    labels: stackOf(returnPath.route, { tc }),
    type: query.type,
    message,
  };
  if (response.controlCode === ResponseCode.success) {
    if ('timestamps' in response) departure.time = { format: response.rtf as TimeFormat, from: arrival.at };
    // A flow is one-way, so a response about it has no transmit count.
    const source = channel.mark ? null : txSourceOf(returnPath.route, returnPath.isLink);
    if (source && 'counters' in response && !isInferred(query.type)) {
      departure.count = {
        source,
        unit: unitOf(response),
        trafficClass: classOf(query),
        narrow: !response.extended,
      };
    }
  }
  node.effects.send(departure);
}

/** RFC 6374 §4.2.3: an error goes to the querier if it can, and to the operator in any case. */
export function refuse(exchange: Exchange, { code, why }: Refusal, node: LocalNode): void {
  const { response, arrival, channel, returnPath } = exchange;
  if (!returnPath) {
    discard(arrival, why, node);
    return;
  }
  node.effects.warn(`answered a query on ${channel.name} with ${describeResponseCode(code)}: ${why}`);
  response.controlCode = code;
  sendResponse(exchange, returnPath, node);
}

export function discard({ port }: Arrival, why: string, node: LocalNode): void {
  node.counters.discarded++;
  node.effects.warn(`dropped a query on port ${port}: ${why}`);
}
