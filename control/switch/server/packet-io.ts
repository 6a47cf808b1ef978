import type { Draft } from '../../../proto/codec.ts';
import type * as pb from '../../../proto/generated/messages.ts';
import type { Program } from '../../p4runtime/index.ts';
import { fromBytes, toBytes } from '../../p4runtime/values.ts';

type Fields = pb.InfoControllerPacketMetadataMetadata[];

const fieldsOf = (program: Program, header: string): Fields =>
  program.controllerHeaders.find(header)?.metadata ?? [];
const bitsOf = (fields: Fields): number => fields.reduce((sum, { bitwidth }) => sum + bitwidth, 0);

/** The frame that a packet-out becomes, or null for one whose metadata do not fit the program's header. */
export function frameOfPacketOut(program: Program, { metadata, payload }: pb.PacketOut): Buffer | null {
  const fields = fieldsOf(program, 'packet_out');
  if (metadata.some(({ metadataId }) => !fields.some(({ id }) => id === metadataId))) return null;
  if (fields.length === 0) return payload;
  let header = 0n;
  for (const { id, bitwidth } of fields) {
    const given = metadata.findLast(({ metadataId }) => metadataId === id)?.value;
    const value = given ? fromBytes(given) : 0n;
    if (given?.length === 0 || value >> BigInt(bitwidth) !== 0n) return null;
    header = (header << BigInt(bitwidth)) | value;
  }
  const octets = Math.ceil(bitsOf(fields) / 8);
  return Buffer.concat([toBytes(header << BigInt(8 * octets - bitsOf(fields)), octets), payload]);
}

/** The packet-in that a frame becomes, or null for one shorter than the program's header. */
export function packetInOfFrame(program: Program, frame: Buffer): Draft<pb.PacketIn> | null {
  const fields = fieldsOf(program, 'packet_in');
  const octets = Math.ceil(bitsOf(fields) / 8);
  if (frame.length < octets) return null;
  const header = fromBytes(frame.subarray(0, octets));
  let below = 8 * octets;
  const metadata = fields.map(({ id, bitwidth }) => {
    below -= bitwidth;
    return { metadataId: id, value: toBytes(BigInt.asUintN(bitwidth, header >> BigInt(below))) };
  });
  return { metadata, payload: frame.subarray(octets) };
}
