import {
  blankMessage,
  encodeTimestamp,
  findTlv,
  isTimeFormat,
  type Message,
  ResponseCode,
  type TimeFormat,
  type Tlv,
} from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import type { Identity } from '../local-node.ts';

/** RFC 6374 §4.3.5: the querier's format if this node writes it, and otherwise its own preferred one. */
function responderFormat(query: Message, { formats }: Identity): TimeFormat {
  return 'qtf' in query && isTimeFormat(query.qtf) && formats.includes(query.qtf) ? query.qtf : formats[0];
}

/** The query's TLVs that go back: copied padding, the SFL, and the first block number (RFC 9779 §6.2). */
function echoedTlvs({ tlvs }: Message): Tlv[] {
  const block = findTlv(tlvs, 'block-number');
  const sfl = findTlv(tlvs, 'sfl');
  const echoed: Tlv[] = tlvs.filter((tlv) => tlv === sfl || (tlv.kind === 'padding' && tlv.copy));
  return block ? [...echoed, { ...block, response: true }] : echoed;
}

/**
 * A response with all that RFC 6374 §4.2.4 and §4.3.3 copy from its query, and the time of arrival.
 * The responder's counts and its transmit time are still zero.
 */
export function responseTo(query: Message, node: Identity, at: Moment): Message {
  const response: Message = blankMessage(query.type, {
    response: true,
    classSpecific: query.classSpecific || query.type === 'delay',
    controlCode: ResponseCode.success,
    sessionId: query.sessionId,
    ds: query.ds,
    tlvs: echoedTlvs(query),
  });
  const format = responderFormat(query, node);
  if ('counters' in query && 'counters' in response) {
    response.extended = query.extended;
    response.octets = query.octets;
    response.counters = [0n, 0n, query.counters[0], 0n];
  }
  if ('otf' in query && 'otf' in response) {
    response.otf = query.otf;
    response.originTimestamp = query.originTimestamp;
  }
  if ('qtf' in query && 'qtf' in response) {
    [response.qtf, response.rtf, response.rptf] = [query.qtf, format, node.formats[0]];
  }
  if ('timestamps' in query && 'timestamps' in response) {
    response.timestamps = [0n, 0n, query.timestamps[0], encodeTimestamp(format, at.wallNs, node.taiOffsetNs)];
  }
  if ('buckets' in query && 'buckets' in response) {
    response.buckets = query.buckets.map(({ interval }) => ({ interval, packets: 0n }));
  }
  return response;
}
