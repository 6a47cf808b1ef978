/** A P4Runtime client for any P4 program. */
export { type ClientEvents, type ClientOptions, type Count, P4RuntimeClient } from './client.ts';
export { grpcTransport, type TlsOptions } from './grpc-transport.ts';
export { type ConnectionState, type KeepPrimaryOptions, keepPrimary } from './keep-primary.ts';
export type { PacketIn, PacketOut } from './packets.ts';
export { createProgram, type Program, parseP4Info } from './program.ts';
export { diffEntries, type Fingerprint, fingerprint } from './reconcile.ts';
export { Code, codeName, P4InfoError, RpcError } from './status.ts';
export type { Arbitration } from './stream.ts';
export { encodeTableEntry, type Match, type TableEntry } from './table-entry.ts';
export type { Call, CallListener, Dial, Transport } from './transport.ts';
export {
  type Entry,
  type FailedUpdate,
  type MeterEntry,
  type Update,
  WriteError,
} from './updates.ts';
export type { Value } from './values.ts';
