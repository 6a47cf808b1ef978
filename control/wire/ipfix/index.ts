export { IpfixDecoder, IpfixError, type IpfixMessage } from './decoder.ts';
export type { IpfixRecord } from './elements.ts';
export { IpfixEncoder } from './encoder.ts';
