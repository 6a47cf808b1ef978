export * from './ach.ts';
export * from './codes.ts';
export { WireError } from './errors.ts';
export * from './fec.ts';
export * from './label-stack.ts';
export * from './message.ts';
export * from './message-codec.ts';
export * from './timestamp.ts';
export * from './tlv.ts';
