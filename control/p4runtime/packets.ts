import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import type { Program } from './program.ts';
import { refuseUnknownNames } from './table-entry.ts';
import { fitted, fromBytes, toBytes, type Value } from './values.ts';

export interface PacketIn {
  payload: Buffer;
  /** The fields of the program's `packet_in` header. */
  metadata: Record<string, bigint>;
}

export interface PacketOut {
  payload: Uint8Array;
  /** The fields of the program's `packet_out` header. One that is left out is zero. */
  metadata?: Record<string, Value>;
}

export function encodePacketOut(
  program: Program,
  { payload, metadata = {} }: PacketOut,
): Draft<pb.PacketOut> {
  const fields = program.controllerHeaders.find('packet_out')?.metadata ?? [];
  refuseUnknownNames(metadata, fields, 'packet_out');
  return {
    payload,
    metadata: fields.map((field) => ({
      metadataId: field.id,
      value: toBytes(fitted(metadata[field.name] ?? 0, field, 'packet_out')),
    })),
  };
}

export function decodePacketIn(program: Program, wire: pb.PacketIn): PacketIn {
  const metadata: Record<string, bigint> = {};
  for (const { id, name } of program.controllerHeaders.find('packet_in')?.metadata ?? []) {
    const given = wire.metadata.find(({ metadataId }) => metadataId === id);
    metadata[name] = given ? fromBytes(given.value) : 0n;
  }
  return { payload: wire.payload, metadata };
}
