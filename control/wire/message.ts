import type { MessageType } from './codes.ts';
import type { Tlv } from './tlv.ts';

/**
 * Four counters or timestamps, which move (RFC 6374 §3.1). A response holds the responder's transmit value,
 * zero, the querier's transmit value and the responder's receive value.
 */
export type Slots = readonly [bigint, bigint, bigint, bigint];
export const EMPTY_SLOTS: Slots = [0n, 0n, 0n, 0n];

/** What every message starts and ends with. */
export interface Header {
  version: number;
  /** The R flag. */
  response: boolean;
  /** The T flag: the measurement is of the traffic class in `ds`. */
  classSpecific: boolean;
  controlCode: number;
  sessionId: number;
  ds: number;
  tlvs: Tlv[];
}

export interface CounterFields {
  /** The X flag: the counters have 64 bits. */
  extended: boolean;
  /** The B flag: the counters count octets. */
  octets: boolean;
  counters: Slots;
}

/** The querier's timestamp format, the responder's, and the one that the responder prefers. */
export interface Formats {
  qtf: number;
  rtf: number;
  rptf: number;
}

/** RFC 6374 §3.1. */
export interface LossMessage extends Header, CounterFields {
  type: 'direct-loss' | 'inferred-loss';
  otf: number;
  originTimestamp: bigint;
}

/** RFC 6374 §3.2. */
export interface DelayMessage extends Header, Formats {
  type: 'delay';
  timestamps: Slots;
}

/** RFC 6374 §3.3. */
export interface CombinedMessage extends Header, Formats, CounterFields {
  type: 'direct-loss-delay' | 'inferred-loss-delay';
  timestamps: Slots;
}

/** The bound of the last, open bucket; and a sum of squares that is not known. */
export const ALL_ONES = 2n ** 64n - 1n;
export const BUCKET_UNIT_NS = 10n;

/** RFC 9571 §7.1. `interval` is a bucket's inclusive upper bound, in units of 10 ns. */
export interface TimeBucketsMessage extends Header, Formats {
  type: 'time-buckets';
  buckets: { interval: bigint; packets: bigint }[];
}

/** RFC 9571 §7.2.1. The gaps' sum, minimum and maximum are in the RTF format; their squares are in ns². */
export interface MultiPacketDelayMessage extends Header, Formats {
  type: 'multi-packet-delay';
  packets: bigint;
  sum: bigint;
  minimum: bigint;
  maximum: bigint;
  sumOfSquares: bigint;
}

/** RFC 9571 §7.4. `first` and `last` are in the RTF format; `sum` is in nanoseconds, modulo 2⁶⁴. */
export interface AverageDelayMessage extends Header, Formats {
  type: 'average-delay';
  packets: bigint;
  first: bigint;
  last: bigint;
  sum: bigint;
}

/** A message about a batch of data packets. */
export type BatchMessage = TimeBucketsMessage | MultiPacketDelayMessage | AverageDelayMessage;
export type Message = LossMessage | DelayMessage | CombinedMessage | BatchMessage;

export function isBatchMessage(message: Message): message is BatchMessage {
  return !('counters' in message || 'timestamps' in message);
}

export function isInferred(type: MessageType): boolean {
  return type === 'inferred-loss' || type === 'inferred-loss-delay';
}

/** An in-band query with every figure zero, unless `header` says otherwise. */
export function blankMessage<T extends MessageType>(type: T, header?: Partial<Header>): Message & { type: T };
export function blankMessage(type: MessageType, header: Partial<Header> = {}): Message {
  const { version = 0, response = false, classSpecific = false, controlCode = 0 } = header;
  const { sessionId = 0, ds = 0, tlvs = [] } = header;
  const body = BLANK_BODIES[type];
  return { type, version, response, classSpecific, controlCode, sessionId, ds, tlvs, ...body } as Message;
}

const formats = { qtf: 0, rtf: 0, rptf: 0 };
const counters = { extended: true, octets: false, counters: EMPTY_SLOTS };
const loss = { ...counters, otf: 0, originTimestamp: 0n };
const delay = { ...formats, timestamps: EMPTY_SLOTS };
const BLANK_BODIES: { [T in MessageType]: Omit<Message & { type: T }, keyof Header | 'type'> } = {
  'direct-loss': loss,
  'inferred-loss': loss,
  delay,
  'direct-loss-delay': { ...counters, ...delay },
  'inferred-loss-delay': { ...counters, ...delay },
  'time-buckets': { ...formats, buckets: [] },
  'multi-packet-delay': { ...formats, packets: 0n, sum: 0n, minimum: 0n, maximum: 0n, sumOfSquares: 0n },
  'average-delay': { ...formats, packets: 0n, first: 0n, last: 0n, sum: 0n },
};
