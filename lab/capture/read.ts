import { readFileSync, statSync } from 'node:fs';
import { constants, gunzipSync } from 'node:zlib';
import { InputError, messageOf } from '../../control/base/errors.ts';
import { IPV4_HEADER_OCTETS, IPV6_HEADER_OCTETS, ipVersion, LINK_TYPES } from './framing.ts';
import { type CaptureRecord, captureRecords } from './records.ts';

export interface CapturedPacket {
  /** Since the first packet. */
  offsetNs: bigint;
  /** From the IP header on, as far as the capture kept it. */
  bytes: Buffer;
  /** The packet's length when it was recorded. */
  octets: number;
}

export interface Capture {
  /** In order of time. */
  packets: CapturedPacket[];
  /** Frames that hold no IP packet. */
  skipped: number;
}

const LARGEST_MIB = 512;
const LARGEST_OCTETS = LARGEST_MIB * 2 ** 20;
const MOST_PACKETS = 5_000_000;
const LONGEST_IP_OCTETS = 0xffff;
const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);

const tooLarge = (): InputError =>
  new InputError(`is larger than ${LARGEST_MIB} MiB; "editcap -s 96 IN OUT" keeps all that a replay needs`);

function unzip(bytes: Buffer): Buffer {
  if (!bytes.subarray(0, 2).equals(GZIP_MAGIC)) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: LARGEST_OCTETS, finishFlush: constants.Z_FINISH });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    if (code === 'Z_BUF_ERROR') throw new InputError('is cut short: its gzip stream has no end');
    throw new InputError(`is damaged: gzip says "${messageOf(error)}"`);
  }
}

function ipPacketOf({ linkType, bytes, wireOctets, timeNs }: CaptureRecord): CapturedPacket | null {
  const findIp = LINK_TYPES.get(linkType);
  if (!findIp) {
    throw new InputError(
      `has unknown link type ${linkType}; the lab replays Ethernet, Linux cooked, raw IP, PPP, Cisco HDLC and loopback`,
    );
  }
  const at = findIp(bytes, 0);
  if (at === null) return null;
  const roomOctets = Math.max(wireOctets, bytes.length) - at;
  // A capture taken before segmentation offload has a zero IPv4 length.
  const octets =
    ipVersion(bytes, at) === 6
      ? IPV6_HEADER_OCTETS + bytes.readUInt16BE(at + 4)
      : bytes.readUInt16BE(at + 2) || roomOctets;
  if (octets < IPV4_HEADER_OCTETS || octets > Math.min(roomOctets, LONGEST_IP_OCTETS)) return null;
  return { offsetNs: timeNs, bytes: bytes.subarray(at, at + octets), octets };
}

/** The IP packets of a pcap or pcapng file, gzipped or not. */
export function parseCapture(bytes: Buffer, mostPackets: number = MOST_PACKETS): Capture {
  const packets: CapturedPacket[] = [];
  let skipped = 0;
  for (const record of captureRecords(unzip(bytes))) {
    const packet = ipPacketOf(record);
    if (packet) packets.push(packet);
    else skipped++;
    if (packets.length > mostPackets) {
      throw new InputError(
        `has more than ${mostPackets} packets; "editcap -c ${mostPackets} IN OUT" splits it`,
      );
    }
  }
  packets.sort((a, b) => Number(a.offsetNs - b.offsetNs));
  const firstNs = packets[0]?.offsetNs;
  if (firstNs === undefined) throw new InputError(`has no IP packet in its ${skipped} frames`);
  for (const packet of packets) packet.offsetNs -= firstNs;
  return { packets, skipped };
}

export function readCapture(file: string): Capture {
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new InputError('is not a regular file');
    if (stats.size > LARGEST_OCTETS) throw tooLarge();
    return parseCapture(readFileSync(file));
  } catch (error) {
    if (error instanceof InputError) throw new InputError(`The capture ${file} ${error.message}.`);
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    const cause = missing
      ? 'there is no such file (its path is relative to the network file)'
      : messageOf(error);
    throw new InputError(`The capture ${file} cannot be read: ${cause}.`);
  }
}
