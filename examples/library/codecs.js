// Builds an RFC 6374 delay query as it goes on an LSP, and reads it back.
import {
  blankMessage,
  CHANNEL_TYPE,
  decodeAch,
  decodeLabelStack,
  decodeMessage,
  encodeAch,
  encodeLabelStack,
  encodeMessage,
  GAL,
  messageTypeOf,
  TimestampFormat,
} from 'mpls-pm/wire';

const query = { ...blankMessage('delay', { sessionId: 7 }), qtf: TimestampFormat.ptp };
const packet = Buffer.concat([
  encodeLabelStack([
    { label: 1000, tc: 0, ttl: 255 },
    { label: GAL, tc: 0, ttl: 1 },
  ]),
  encodeAch(CHANNEL_TYPE.delay, encodeMessage(query)),
]);
console.log(packet.toString('hex'));

const { stack, payload } = decodeLabelStack(packet);
const { channelType, message } = decodeAch(payload);
const { type, sessionId } = decodeMessage(messageTypeOf(channelType), message);
console.log(`${type} query of session ${sessionId} on label ${stack[0].label}`);
