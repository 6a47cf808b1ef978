export { IpfixDecoder, IpfixError, type IpfixMessage } from './ipfix-decoder.ts';
export type { IpfixRecord } from './ipfix-elements.ts';
export { IpfixEncoder } from './ipfix-encoder.ts';
