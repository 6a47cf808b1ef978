import { smaller } from '../../base/bigints.ts';
import { SECOND_NS } from '../../base/clock.ts';
import type { Interface } from '../../model/forwarding.ts';
import type { PacketIn, PacketOut } from '../../p4runtime/index.ts';
import { channelOf } from '../entries/values.ts';
import { decodeGachFrame, encodeGachFrame } from '../gach-frame.ts';
import type { CountStamp, Counts, GachIn, GachOut, TimeStamp } from '../pipeline/pipeline.ts';
import { KIND, readTicksAt } from './cpu-headers.ts';
import { V1MODEL_LIMITS } from './limits.ts';

/** Offsets in `gach_out_t` and `gach_in_t`. */
const OUT = { interface: 0, flags: 2, classes: 3, index: 4, tickNs: 6, baseTicks: 8, baseNs: 14, octets: 22 };
const IN = { port: 0, flags: 2, ticks: 3, cell: 9, cellCounts: 11, classCounts: 27, octets: 155 };
const COUNTS_OCTETS = 16;
const IN_FLAGS = { expired: 4, hasChannel: 2, hasCell: 1 };

const TIME_FORMATS = { ptp: 1 << 6, ntp: 2 << 6 };
const COUNT_SOURCES = { link: 1 << 4, channel: 2 << 4, cell: 3 << 4 };
const COUNT_FLAGS = { octets: 8, narrow: 4, late: 1 };
const TRAFFIC_CLASSES = 8;

/** Gives the flags for the order that it writes. */
function orderTime(order: Buffer, { format, ticks, sinceEpochNs }: TimeStamp, tickNs: bigint): number {
  // The switch counts forwards from the base, and `ticks` may be an estimate that is ahead of it.
  const earlierNs = smaller(sinceEpochNs, SECOND_NS);
  const earlierTicks = earlierNs / tickNs;
  order.writeUInt16BE(Number(tickNs), OUT.tickNs);
  order.writeUIntBE(Number(BigInt.asUintN(48, ticks - earlierTicks)), OUT.baseTicks, 6);
  order.writeBigUInt64BE(sinceEpochNs - earlierTicks * tickNs, OUT.baseNs);
  return TIME_FORMATS[format];
}

function orderCount(order: Buffer, { offset, source, unit, trafficClass, narrow }: CountStamp): number {
  order[OUT.classes] = trafficClass === undefined ? 0xff : 1 << trafficClass;
  if (source.kind === 'channel') order.writeUInt16BE(channelOf(source.counter), OUT.index);
  if (source.kind === 'cell') order.writeUInt16BE(source.cell, OUT.index);
  return (
    COUNT_SOURCES[source.kind] |
    (unit === 'octets' ? COUNT_FLAGS.octets : 0) |
    (narrow ? COUNT_FLAGS.narrow : 0) |
    (offset === 44 ? COUNT_FLAGS.late : 0)
  );
}

export function encodeGach(packet: GachOut, by: Interface | undefined, tickNs: bigint): PacketOut {
  const { labels, time, count } = packet;
  const { readableDepth } = V1MODEL_LIMITS;
  // The GAL is read even under the deepest stack.
  if ((time || count) && labels.length > readableDepth + 1) {
    throw new RangeError(
      `the switch cannot stamp a message under more than ${readableDepth} labels and the GAL`,
    );
  }
  const order = Buffer.alloc(OUT.octets);
  order.writeUInt16BE(by?.id ?? 0, OUT.interface);
  order[OUT.flags] = (time ? orderTime(order, time, tickNs) : 0) | (count ? orderCount(order, count) : 0);
  return { metadata: { kind: KIND.gach }, payload: Buffer.concat([order, encodeGachFrame(packet)]) };
}

function countsAt(header: Buffer, at: number): Counts {
  return { packets: header.readBigUInt64BE(at), octets: header.readBigUInt64BE(at + 8) };
}

function channelCounts(header: Buffer): GachIn['channel'] {
  const channel = { packets: 0n, octets: 0n, byClass: [] as Counts[] };
  for (let trafficClass = 0; trafficClass < TRAFFIC_CLASSES; trafficClass++) {
    const counts = countsAt(header, IN.classCounts + trafficClass * COUNTS_OCTETS);
    channel.byClass.push(counts);
    channel.packets += counts.packets;
    channel.octets += counts.octets;
  }
  return channel;
}

function cellCounts(header: Buffer): GachIn['cell'] {
  return { cell: header.readUInt16BE(IN.cell), ...countsAt(header, IN.cellCounts) };
}

export function decodeGach({ metadata, payload }: PacketIn): GachIn | null {
  const frame = metadata.kind === KIND.gach && decodeGachFrame(payload.subarray(IN.octets));
  if (!frame) return null;
  const flags = payload.readUInt8(IN.flags);
  return {
    // Spreading `frame` here would cost a busy responder several percent of its time.
    labels: frame.labels,
    channelType: frame.channelType,
    message: frame.message,
    port: payload.readUInt16BE(IN.port),
    expired: (flags & IN_FLAGS.expired) !== 0,
    arrivalTicks: readTicksAt(payload, IN.ticks),
    channel: flags & IN_FLAGS.hasChannel ? channelCounts(payload) : null,
    cell: flags & IN_FLAGS.hasCell ? cellCounts(payload) : null,
  };
}
