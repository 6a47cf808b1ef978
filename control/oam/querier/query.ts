import {
  blankMessage,
  encodeMessage,
  isInferred,
  isTimeFormat,
  QueryCode,
  TimestampFormat,
  type Tlv,
} from '../../wire/index.ts';
import type { Departure, Moment } from '../effects.ts';
import { type LocalNode, nodeStateTlv } from '../local-node.ts';
import type { Series, SessionMessage } from '../series.ts';
import { dsOfClass, FULL_TTL, stackOf, txSourceOf } from '../stacks.ts';
import { counterField, type TestMessageCounter, unitOf } from '../test-messages.ts';

/** What changes from one query of a series to the next. */
export interface QueryState {
  sequence: number;
  format: number;
  /** The value of a Session Query Interval TLV, if one is due. */
  intervalMs: number | null;
  epoch: number;
  sent: TestMessageCounter;
}

const CONTROL_CODES = { 'in-band': QueryCode.inBand, udp: QueryCode.outOfBand, none: QueryCode.noResponse };
const LONGEST_TLV_OCTETS = 257;
const BEST_CLASS = 7;

/** RFC 6374 §4.2.7 and §4.3.6: no data that it counts may overtake a query, and a timed one goes in its own class. */
const classOnWire = ({ entry, type }: Series): number =>
  entry.trafficClass ?? (type === 'direct-loss' ? BEST_CLASS : 0);

/** Contiguous padding objects that take `octets` in all (RFC 6374 §3.5.1). */
function paddingTlvs(octets: number, copy: boolean): Tlv[] {
  const count = Math.ceil(octets / LONGEST_TLV_OCTETS);
  return Array.from({ length: count }, (_, index) => {
    const share = Math.floor((octets + index) / count);
    return { kind: 'padding', copy, value: new Uint8Array(share - 2) };
  });
}

function tlvsOf(series: Series, state: QueryState, node: LocalNode, now: Moment): Tlv[] {
  const { entry, peer, returnLabels } = series;
  const tlvs: Tlv[] = [];
  if (state.intervalMs !== null) tlvs.push({ kind: 'query-interval', intervalMs: state.intervalMs });
  if (entry.loopback) tlvs.push({ kind: 'loopback' });
  if (returnLabels && series.response === 'in-band' && entry.loopback !== 'circular') {
    const tc = classOnWire(series);
    tlvs.push({ kind: 'return-path', stack: returnLabels.map((label) => ({ label, tc, ttl: FULL_TTL })) });
  }
  if (entry.checkDestination && peer.address) tlvs.push({ kind: 'destination', address: peer.address });
  // The source is how a querier tells its own loopback queries from the far end's (RFC 6374 §3.5.3).
  if (entry.checkDestination || entry.loopback) tlvs.push({ kind: 'source', address: node.address });
  if (series.response === 'udp' && node.udp) tlvs.push({ kind: 'udp-return', ...node.udp });
  if (!peer.external && !entry.loopback) tlvs.push(nodeStateTlv(state.epoch, now));
  if (entry.padding) tlvs.push(...paddingTlvs(entry.padding, entry.copyPadding ?? true));
  return tlvs;
}

/** RFC 6374 §4.2.2 and §4.3.1. The data plane fills in the transmit time, and a direct transmit count. */
export function buildQuery(series: Series, state: QueryState, node: LocalNode, now: Moment): Departure {
  const { entry, route, type } = series;
  const circular = entry.loopback === 'circular';
  const query: SessionMessage = blankMessage(type, {
    // RFC 9779 §4.2.3: marked as a response, so that no node on the circle answers it.
    response: circular,
    classSpecific: type === 'delay' || entry.trafficClass !== undefined,
    controlCode: CONTROL_CODES[series.response],
    sessionId: series.id,
    ds: dsOfClass(entry.trafficClass ?? 0),
    tlvs: tlvsOf(series, state, node, now),
  });

  const timestamp = state.format === TimestampFormat.sequence ? BigInt(state.sequence) : 0n;
  if ('otf' in query) [query.otf, query.originTimestamp] = [state.format, timestamp];
  else [query.qtf, query.timestamps] = [state.format, [timestamp, 0n, 0n, 0n]];

  let count: Departure['count'];
  if ('counters' in query) {
    query.extended = entry.counterBits !== 32 && (isInferred(type) || !node.narrowCounters);
    query.octets = entry.unit === 'octets';
    const source = txSourceOf(route, entry.link !== undefined);
    if (isInferred(type)) {
      const sent = state.sent.next(unitOf(query), query.octets ? encodeMessage(query).length : 0);
      query.counters = [counterField(sent, query.extended), 0n, 0n, 0n];
    } else if (source) {
      count = { source, unit: unitOf(query), trafficClass: entry.trafficClass, narrow: !query.extended };
    }
  }

  const labels = circular ? [...route.labels, ...(series.returnLabels ?? [])] : route.labels;
  const way = { ...route, labels, entropyAt: route.entropyAt ?? route.labels.length };
  return {
    port: route.port,
    labels: stackOf(way, {
      tc: classOnWire(series),
      ttl: series.ttl,
      entropyLabel: series.name.entropyLabel,
    }),
    type,
    message: encodeMessage(query),
    time: isTimeFormat(state.format) ? { format: state.format, from: now } : undefined,
    count,
  };
}

/** The querier's timestamp format, and its transmit time: in slot 1 of a query and slot 3 of a response. */
export function originOf(message: SessionMessage, slot: 0 | 2): { format: number; field: bigint } {
  if ('otf' in message) return { format: message.otf, field: message.originTimestamp };
  return { format: message.qtf, field: message.timestamps[slot] };
}
