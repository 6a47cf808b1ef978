import { MARKINGS } from '../../model/markings.ts';
import type { Counts } from '../../targets/pipeline/pipeline.ts';
import {
  type CombinedMessage,
  encodeMessage,
  findTlv,
  type LossMessage,
  ResponseCode,
} from '../../wire/index.ts';
import type { LocalNode } from '../local-node.ts';
import { originOf } from '../querier/query.ts';
import { rxCountsOf } from '../stacks.ts';
import { counterField, fingerprintOf, lengthOf, unitOf } from '../test-messages.ts';
import { addNodeState, classOf, type Exchange } from './exchange.ts';
import type { TestMessages } from './peer-sessions.ts';
import type { Refusal } from './return-paths.ts';

export type LossExchange = Exchange<LossMessage | CombinedMessage>;

function setCounters({ query, response }: LossExchange, sent: bigint, received: bigint): void {
  const { extended } = response;
  response.counters = [counterField(sent, extended), 0n, query.counters[0], counterField(received, extended)];
}

/** Fills in the counts of a session's own messages (RFC 9779 §5.4). */
export function countInferred(exchange: LossExchange, tests: TestMessages): void {
  const { query, response, arrival, returnPath } = exchange;
  const unit = unitOf(query);
  const fingerprint = fingerprintOf(originOf(query, 0).field, query.counters[0]);
  const received = tests.queries.next(unit, lengthOf(arrival.message), fingerprint);
  addNodeState(exchange, tests.epoch);
  const inBand = returnPath !== null && 'route' in returnPath;
  const sent = inBand ? tests.responses.next(unit, query.octets ? encodeMessage(response).length : 0) : 0n;
  setCounters(exchange, sent, received);
}

/** Fills in B_RxP and calls `done`, unless it refuses. The data plane adds B_TxP as the response leaves. */
export function countDirect(exchange: LossExchange, node: LocalNode, done: () => void): Refusal | null {
  const { query, response, arrival, channel } = exchange;
  const fill = (counts: Counts | null): void => {
    if (counts) setCounters(exchange, 0n, counts[unitOf(query)]);
    else response.controlCode = ResponseCode.resourceTemporarilyUnavailable;
    done();
  };

  if (channel.mark) {
    // RFC 9779 §5.5: a block number names the colour, whichever one the query itself carries.
    const { flow, index } = channel.mark;
    const block = MARKINGS[flow.marking].hasLabelPerCell
      ? undefined
      : findTlv(query.tlvs, 'block-number')?.block;
    const cell = flow.cells[block === undefined ? index : block & 1] as number;
    if (arrival.cell?.cell === cell) fill(arrival.cell);
    else node.effects.readCell({ cell, packets: null, seal: false }, fill);
    return null;
  }

  const counts = rxCountsOf(arrival, classOf(query));
  if (!counts) {
    const why = `the channel has no counter${query.classSpecific ? ' for one traffic class' : ''}`;
    return { code: ResponseCode.unsupportedDataFormat, why };
  }
  response.extended &&= !node.narrowCounters;
  fill(counts);
  return null;
}
