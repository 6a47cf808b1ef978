/** The headers of p4/tna/cpu_headers.p4 that more than one kind of packet has. */
import type { PacketOut } from '../../p4runtime/index.ts';

export const KIND = { egress: 0n, readout: 1n, clock: 2n, gach: 3n };
export const JOB = { send: 0, read: 3, stamp: 4, stampCombined: 5 };
export const TIMESTAMP_BITS = 48;

const ETHERTYPE_CPU = 0x88b5;
const PACKET_OUT = { kind: 0, etherType: 12, octets: 14 };
const BRIDGE = { job: 0, channel: 1, octets: 3 };
const MEASUREMENT = { visit: 0, cell: 2, ticks: 8, octets: 14 };

/** Offsets in a packet-in, which has a report, a bridge header, a measurement, and then the rest. */
export const REPORT = {
  port: 0,
  channel: 2,
  linkCounts: 4,
  channelCounts: 12,
  measurement: 20 + BRIDGE.octets,
};
export const PACKET_IN_REST = REPORT.measurement + MEASUREMENT.octets;

/** The least that Ethernet carries. The chip may drop a shorter packet, or pad it. */
const LEAST_OCTETS = 60;

export function padded(...parts: Uint8Array[]): Buffer {
  const octets = parts.reduce((sum, { length }) => sum + length, 0);
  return Buffer.concat(parts, Math.max(octets, LEAST_OCTETS));
}

export function packetOut(kind: bigint, port: number, ...parts: Uint8Array[]): PacketOut {
  return { metadata: { kind, port, ether_type: ETHERTYPE_CPU }, payload: Buffer.concat(parts) };
}

/** A packet-out header inside a packet, for when that packet reaches an ingress again. */
export function innerPacketOut(kind: bigint): Buffer {
  const header = Buffer.alloc(PACKET_OUT.octets);
  header[PACKET_OUT.kind] = Number(kind);
  header.writeUInt16BE(ETHERTYPE_CPU, PACKET_OUT.etherType);
  return header;
}

export function bridgeHeader(job: number, channel = 0): Buffer {
  const header = Buffer.alloc(BRIDGE.octets);
  header[BRIDGE.job] = job;
  header.writeUInt16BE(channel, BRIDGE.channel);
  return header;
}

export function measurementHeader(visit = 0, cell = 0): Buffer {
  const header = Buffer.alloc(MEASUREMENT.octets);
  header[MEASUREMENT.visit] = visit;
  header.writeUInt16BE(cell, MEASUREMENT.cell);
  return header;
}

/** When a packet-in entered the ingress that sent it to the CPU. */
export function arrivalTicks(payload: Buffer): bigint {
  return BigInt(payload.readUIntBE(REPORT.measurement + MEASUREMENT.ticks, TIMESTAMP_BITS / 8));
}
