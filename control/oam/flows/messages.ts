import type { BatchFigures } from '../../model/batch-figures.ts';
import { MARKINGS } from '../../model/markings.ts';
import type { QueriedFlow } from '../../plan/oam-plan.ts';
import {
  ALL_ONES,
  type AverageDelayMessage,
  type BatchMessage,
  BUCKET_UNIT_NS,
  blankMessage,
  decodeDuration,
  decodeTimestamp,
  encodeMessage,
  encodeTimestamp,
  findTlv,
  type Header,
  isTimeFormat,
  type LabelEntry,
  type Message,
  type MultiPacketDelayMessage,
  QueryCode,
  type TimeBucketsMessage,
  type Tlv,
} from '../../wire/index.ts';
import type { Departure, Moment } from '../effects.ts';
import { type LocalNode, nodeStateTlv } from '../local-node.ts';
import { stackOf } from '../stacks.ts';
import type { EgressRequest } from './egress-reading.ts';

/** The things that can be asked about one cell. Each is an RFC 6374 session of its own. */
export const QUESTIONS = [
  'packets',
  'octets',
  'time-buckets',
  'multi-packet-delay',
  'average-delay',
] as const;
export type Question = (typeof QUESTIONS)[number];

export interface EgressQuery {
  flow: QueriedFlow;
  fec: Uint8Array;
  request: EgressRequest;
  question: Question;
  sessionId: number;
}

const intervalsOf = (flow: QueriedFlow): bigint[] => [
  ...flow.bucketsNs.map((ns) => ns / BUCKET_UNIT_NS),
  ALL_ONES,
];

/**
 * `timestamp` ties the response to this very query. An LM response echoes it as the Origin Timestamp. The
 * messages of RFC 9571 have no such field, so there it rides in padding that the responder must copy.
 */
function messageOf(
  { flow, request, question }: EgressQuery,
  header: Pick<Header, 'sessionId' | 'controlCode' | 'tlvs'>,
  timestamp: bigint,
  format: number,
): Message {
  if (question === 'packets' || question === 'octets') {
    const query = blankMessage('direct-loss', header);
    query.octets = question === 'octets';
    query.otf = format;
    query.originTimestamp = timestamp;
    query.counters = [request[question], 0n, 0n, 0n];
    return query;
  }
  const value = Buffer.allocUnsafe(8);
  value.writeBigUInt64BE(timestamp);
  const query: BatchMessage = blankMessage(question, header);
  query.classSpecific = true;
  query.qtf = format;
  query.tlvs.push({ kind: 'padding', copy: true, value });
  if (query.type === 'time-buckets')
    query.buckets = intervalsOf(flow).map((interval) => ({ interval, packets: 0n }));
  return query;
}

export function buildEgressQuery(
  query: EgressQuery,
  timestamp: bigint,
  node: LocalNode,
  now: Moment,
): Departure {
  const { flow, request } = query;
  const marking = MARKINGS[flow.marking];
  const about = { cell: request.cell, block: request.block, sfls: flow.sfls, fec: query.fec };
  // RFC 9571 §9: a query has the stack of the flow's own packets in that batch, and a GAL.
  const labels = stackOf(flow.route, { tc: 0 });
  labels[flow.markAt] = marking.queryEntry(labels[flow.markAt] as LabelEntry, about);

  const tlvs: Tlv[] = [marking.queryTlv(about)];
  if (!flow.bidirectional && node.udp) tlvs.push({ kind: 'udp-return', ...node.udp });
  if (!flow.peer.external) tlvs.push(nodeStateTlv(node.epoch, now));
  const controlCode = flow.bidirectional ? QueryCode.inBand : QueryCode.outOfBand;
  const header = { sessionId: query.sessionId, controlCode, tlvs };

  const message = messageOf(query, header, timestamp, node.formats[0]);
  return {
    port: flow.route.port,
    labels,
    type: message.type,
    message: encodeMessage(message),
  };
}

/** The timestamp that `buildEgressQuery` put in the query that this answers. */
export function echoedTimestamp(response: Message): bigint | null {
  if ('otf' in response) return response.originTimestamp;
  const value = findTlv(response.tlvs, 'padding')?.value;
  return value?.length === 8 ? new DataView(value.buffer, value.byteOffset).getBigUint64(0) : null;
}

/** RFC 9571 §7.4 lets a responder give the sum, or the first and last times, or both. */
export function arrivalsOf(
  response: AverageDelayMessage,
  at: Moment,
  taiOffsetNs: bigint,
): BatchFigures['arrivals'] {
  const { rtf, packets, sum } = response;
  if (!isTimeFormat(rtf)) return null;
  const timeOf = (field: bigint): bigint | null =>
    packets === 0n || field === 0n ? null : decodeTimestamp(rtf, field, at.wallNs, taiOffsetNs);
  const firstNs = timeOf(response.first);
  // The sum wraps, but its distance from that many copies of any nearby time does not.
  const nearNs = firstNs ?? at.wallNs;
  const nearFieldNs = decodeDuration(rtf, encodeTimestamp(rtf, nearNs, taiOffsetNs)) ?? 0n;
  const sumNs = packets * nearNs + BigInt.asIntN(64, sum - packets * nearFieldNs);
  return {
    packets,
    firstNs,
    lastNs: timeOf(response.last),
    sumNs: packets === 0n || sum === 0n ? null : sumNs,
  };
}

export function gapsOf(response: MultiPacketDelayMessage): BatchFigures['gaps'] {
  const { rtf, packets, sumOfSquares } = response;
  if (!isTimeFormat(rtf)) return null;
  const sumNs = decodeDuration(rtf, response.sum);
  const minNs = decodeDuration(rtf, response.minimum);
  const maxNs = decodeDuration(rtf, response.maximum);
  if (sumNs === null || minNs === null || maxNs === null) return null;
  return { packets, sumNs, minNs, maxNs, sumSquaresNs2: sumOfSquares === ALL_ONES ? null : sumOfSquares };
}

/** Null unless the counts are for the bounds that were asked for. */
export function bucketsOf({ buckets }: TimeBucketsMessage, flow: QueriedFlow): BatchFigures['buckets'] {
  const asked = buckets.map(({ interval }) => interval).join() === intervalsOf(flow).join();
  return asked ? buckets.map(({ packets }) => packets) : null;
}
