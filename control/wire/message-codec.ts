import type { MessageType } from './codes.ts';
import { bufferOf, unsigned, WireError } from './errors.ts';
import { blankMessage, type Header, type Message, type Slots } from './message.ts';
import { decodeTlvs, encodeTlvs } from './tlv.ts';

/** Version to DS, the same in every message. */
const HEADER_OCTETS = 12;
const BUCKET_OCTETS = 16;

/** Lengths without TLVs or buckets. */
const FIXED_OCTETS: Record<MessageType, number> = {
  'direct-loss': 52,
  'inferred-loss': 52,
  delay: 44,
  'direct-loss-delay': 76,
  'inferred-loss-delay': 76,
  'time-buckets': 16,
  'multi-packet-delay': 52,
  'average-delay': 44,
};

const flagPair = (first: boolean, second: boolean): number => (first ? 8 : 0) | (second ? 4 : 0);

/** The second word holds up to four nibbles, and the rest of the fixed part is 64-bit fields. */
function layoutOf(message: Message): { nibbles: number[]; fields: readonly bigint[] } {
  if ('otf' in message) {
    const nibbles = [flagPair(message.extended, message.octets), message.otf];
    return { nibbles, fields: [message.originTimestamp, ...message.counters] };
  }
  const nibbles = [message.qtf, message.rtf, message.rptf];
  switch (message.type) {
    case 'delay':
      return { nibbles, fields: message.timestamps };
    case 'time-buckets':
      return { nibbles, fields: message.buckets.flatMap(({ interval, packets }) => [interval, packets]) };
    case 'multi-packet-delay': {
      const { packets, sum, minimum, maximum, sumOfSquares } = message;
      return { nibbles, fields: [packets, sum, minimum, maximum, sumOfSquares] };
    }
    case 'average-delay':
      return { nibbles, fields: [message.packets, message.first, message.last, message.sum] };
    default:
      return {
        nibbles: [flagPair(message.extended, message.octets), ...nibbles],
        fields: [...message.timestamps, ...message.counters],
      };
  }
}

/** The octets that follow the ACH, or the UDP header (RFC 7876 §4.3). */
export function encodeMessage(message: Message): Buffer {
  const { nibbles, fields } = layoutOf(message);
  const fieldsAt = message.type === 'time-buckets' ? FIXED_OCTETS[message.type] : HEADER_OCTETS;
  const bytes = encodeTlvs(message.tlvs, fieldsAt + 8 * fields.length);
  bytes[0] =
    (unsigned(message.version, 4, 'a version') << 4) | flagPair(message.response, message.classSpecific);
  bytes[1] = unsigned(message.controlCode, 8, 'a control code');
  bytes.writeUInt16BE(unsigned(bytes.length, 16, "a message's length"), 2);
  const word = nibbles.reduce(
    (sum, nibble, at) => sum | (unsigned(nibble, 4, 'a format') << (12 - 4 * at)),
    0,
  );
  bytes.writeUInt16BE(word, 4);
  bytes.writeInt32BE(
    (unsigned(message.sessionId, 26, 'a session identifier') << 6) | unsigned(message.ds, 6, 'DS'),
    8,
  );
  if (message.type === 'time-buckets') {
    bytes[HEADER_OCTETS] = unsigned(message.buckets.length, 8, 'the number of buckets');
  }
  fields.forEach((field, index) => {
    if (field !== 0n) bytes.writeBigUInt64BE(field, fieldsAt + 8 * index);
  });
  return bytes;
}

function decodeHeader(bytes: Buffer): Omit<Header, 'tlvs'> {
  const first = bytes.readUInt8(0);
  const identifier = bytes.readUInt32BE(8);
  return {
    version: first >> 4,
    response: (first & 8) !== 0,
    classSpecific: (first & 4) !== 0,
    controlCode: bytes.readUInt8(1),
    sessionId: identifier >>> 6,
    ds: identifier & 0x3f,
  };
}

/** `bytes` must hold the whole fixed part. */
function decodeFixedPart(type: MessageType, bytes: Buffer): Message {
  const word = bytes.readUInt16BE(4);
  const nibble = (index: number): number => (word >> (12 - 4 * index)) & 0xf;
  const field = (index: number, from = HEADER_OCTETS): bigint => bytes.readBigUInt64BE(from + 8 * index);
  const slots = (at: number): Slots => [field(at), field(at + 1), field(at + 2), field(at + 3)];

  const message: Message = blankMessage(type, decodeHeader(bytes));
  if ('counters' in message) {
    message.extended = (nibble(0) & 8) !== 0;
    message.octets = (nibble(0) & 4) !== 0;
    message.counters = slots('otf' in message ? 1 : 4);
  }
  if ('otf' in message) {
    message.otf = nibble(1);
    message.originTimestamp = field(0);
    return message;
  }
  const formatsAt = 'counters' in message ? 1 : 0;
  message.qtf = nibble(formatsAt);
  message.rtf = nibble(formatsAt + 1);
  message.rptf = nibble(formatsAt + 2);
  if ('timestamps' in message) {
    message.timestamps = slots(0);
  } else if (message.type === 'time-buckets') {
    message.buckets = Array.from({ length: bytes.readUInt8(HEADER_OCTETS) }, (_, index) => ({
      interval: field(2 * index, FIXED_OCTETS[type]),
      packets: field(2 * index + 1, FIXED_OCTETS[type]),
    }));
  } else if (message.type === 'average-delay') {
    [message.packets, message.first, message.last, message.sum] = slots(0);
  } else {
    [message.packets, message.sum, message.minimum, message.maximum] = slots(0);
    message.sumOfSquares = field(4);
  }
  return message;
}

function fixedOctets(type: MessageType, bytes: Buffer): number {
  return FIXED_OCTETS[type] + (type === 'time-buckets' ? BUCKET_OCTETS * (bytes[HEADER_OCTETS] ?? 0) : 0);
}

/** Throws a WireError for malformed bytes. Whatever lies past Message Length is link padding, and is ignored. */
export function decodeMessage(type: MessageType, input: Uint8Array): Message {
  const bytes = bufferOf(input);
  const fixed = fixedOctets(type, bytes);
  if (bytes.length < fixed)
    throw new WireError(`this ${type} message needs ${fixed} octets, but has ${bytes.length}`);
  const length = bytes.readUInt16BE(2);
  if (length < fixed || length > bytes.length) {
    throw new WireError(
      `Message Length is ${length}, but must be from ${fixed} to the ${bytes.length} received`,
    );
  }
  const message = decodeFixedPart(type, bytes);
  if (length > fixed) message.tlvs = decodeTlvs(bytes.subarray(fixed, length));
  return message;
}

/** As much of a malformed message as an error response needs. Null if not even its session can be told. */
export function salvageMessage(type: MessageType, input: Uint8Array): Message | null {
  const bytes = bufferOf(input);
  if (bytes.length < HEADER_OCTETS) return null;
  const whole = bytes.length >= fixedOctets(type, bytes);
  return whole ? decodeFixedPart(type, bytes) : blankMessage(type, decodeHeader(bytes));
}
