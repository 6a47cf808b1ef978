import { smaller } from '../../base/bigints.ts';
import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import type { Interface } from '../../model/forwarding.ts';
import type { PacketIn, PacketOut } from '../../p4runtime/index.ts';
import { GAL } from '../../wire/label-stack.ts';
import { channelOf, macValue } from '../entries/values.ts';
import { decodeGachFrame, encodeGachFrame } from '../gach-frame.ts';
import type { CountStamp, GachIn, GachOut, TimeStamp } from '../pipeline/pipeline.ts';
import {
  arrivalTicks,
  bridgeHeader,
  JOB,
  KIND,
  measurementHeader,
  PACKET_IN_REST,
  packetOut,
  padded,
  REPORT,
} from './cpu-headers.ts';

/** Offsets in `stamp_t`. */
const STAMP = { count: 0, writesTime: 1, secondStart: 2, earliest: 6, octets: 10 };
const COUNTS = { link: { packets: 1, octets: 2 }, channel: { packets: 3, octets: 4 } };
const REPORT_EXPIRED = 0x200;
const REPORT_PORT = 0x1ff;

/** The most entries that the egress can pass over to reach a message. */
const STAMPED_ENTRIES = 9;
const TIMESTAMP_1 = 12;
const MAC_OCTETS = 6;
/** The switch counts forwards from a moment that must be past, though the ticks given may be an estimate. */
const MARGIN_NS = 250n * MILLISECOND_NS;

function cannot(what: string): never {
  throw new RangeError(`a Tofino cannot ${what}`);
}

/** Writes a recent second into the message. The switch adds what has passed since that second began. */
function orderTime(stamp: Buffer, message: Buffer, { format, ticks, sinceEpochNs }: TimeStamp): void {
  if (format !== 'ptp') cannot('write NTP timestamps');
  const earlierNs = smaller(sinceEpochNs, MARGIN_NS);
  const [earliestNs, earliestTicks] = [sinceEpochNs - earlierNs, ticks - earlierNs];
  const low32 = (value: bigint): number => Number(BigInt.asUintN(32, value));
  message.writeUInt32BE(low32(earliestNs / SECOND_NS), TIMESTAMP_1);
  stamp[STAMP.writesTime] = 1;
  stamp.writeUInt32BE(low32(earliestTicks - (earliestNs % SECOND_NS)), STAMP.secondStart);
  stamp.writeUInt32BE(low32(earliestTicks >> 16n), STAMP.earliest);
}

/** Gives the channel whose counter the switch is to write. */
function orderCount(stamp: Buffer, message: Buffer, count: CountStamp): number {
  const { offset, source, unit, trafficClass, narrow } = count;
  if (source.kind === 'cell') cannot("stamp a cell's count");
  if (trafficClass !== undefined) cannot('count one traffic class');
  if (!narrow) cannot('write a 64-bit count');
  message.writeUInt32BE(0, offset);
  stamp[STAMP.count] = COUNTS[source.kind][unit];
  return source.kind === 'channel' ? channelOf(source.counter) : 0;
}

/** The frame goes straight to its port's egress, so it is complete but for its stamps. */
export function encodeGach(packet: GachOut, by: Interface | undefined): PacketOut {
  const { labels, time, count } = packet;
  if (!by) cannot('send a G-ACh packet without being told its port');
  const frame = encodeGachFrame(packet);
  frame.writeUIntBE(macValue(by.peerMac), 0, MAC_OCTETS);
  frame.writeUIntBE(macValue(by.mac), MAC_OCTETS, MAC_OCTETS);
  if (!time && !count)
    return packetOut(KIND.egress, by.port, bridgeHeader(JOB.send), measurementHeader(), padded(frame));

  if (labels.length > STAMPED_ENTRIES) cannot(`stamp a message under more than ${STAMPED_ENTRIES} labels`);
  const message = frame.subarray(frame.length - packet.message.length);
  const stamp = Buffer.alloc(STAMP.octets);
  if (time) orderTime(stamp, message, time);
  const channel = count && orderCount(stamp, message, count);
  const job = count?.offset === 44 ? JOB.stampCombined : JOB.stamp;
  return packetOut(KIND.egress, by.port, bridgeHeader(job, channel), stamp, padded(frame));
}

function countsAt(payload: Buffer, at: number): GachIn['channel'] {
  return {
    packets: BigInt(payload.readUInt32BE(at)),
    octets: BigInt(payload.readUInt32BE(at + 4)),
    byClass: [],
  };
}

export function decodeGach({ metadata, payload }: PacketIn): GachIn | null {
  const frame = metadata.kind === KIND.gach && decodeGachFrame(payload.subarray(PACKET_IN_REST));
  if (!frame) return null;
  const flagsAndPort = payload.readUInt16BE(REPORT.port);
  const link = frame.labels[0]?.label === GAL ? countsAt(payload, REPORT.linkCounts) : null;
  return {
    ...frame,
    port: flagsAndPort & REPORT_PORT,
    expired: (flagsAndPort & REPORT_EXPIRED) !== 0,
    arrivalTicks: arrivalTicks(payload),
    channel: payload.readUInt16BE(REPORT.channel) === 0 ? link : countsAt(payload, REPORT.channelCounts),
    // A cell is in the egress, which this packet does not pass. The responder reads it instead.
    cell: null,
  };
}
