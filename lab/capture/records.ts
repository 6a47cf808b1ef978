import { SECOND_NS } from '../../control/base/clock.ts';
import { InputError } from '../../control/base/errors.ts';

/** One frame of a pcap or pcapng file. `bytes` is shorter than `wireOctets` when the capture cut it. */
export interface CaptureRecord {
  timeNs: bigint;
  linkType: number;
  bytes: Buffer;
  wireOctets: number;
}

export const PCAP_NANOSECOND_MAGIC = 0xa1b23c4d;
export const PCAP_FILE_HEADER_OCTETS = 24;
export const PCAP_RECORD_HEADER_OCTETS = 16;
const PCAP_MICROSECOND_MAGIC = 0xa1b2c3d4;

const SECTION_BLOCK = 0x0a0d0d0a;
const INTERFACE_BLOCK = 1;
const OLD_PACKET_BLOCK = 2;
const SIMPLE_PACKET_BLOCK = 3;
const ENHANCED_PACKET_BLOCK = 6;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const BLOCK_FRAMING_OCTETS = 12;
const RESOLUTION_OPTION = 9;
const OFFSET_OPTION = 14;

function cutShort(wholePackets: number): InputError {
  return new InputError(
    `is cut short after ${wholePackets} whole packets; "editcap IN OUT" saves those as a sound file`,
  );
}

/** Reads numbers in the byte order of the file. */
class Fields {
  readonly bytes: Buffer;
  readonly #little: boolean;

  constructor(bytes: Buffer, little: boolean) {
    this.bytes = bytes;
    this.#little = little;
  }

  u16(at: number): number {
    return this.#little ? this.bytes.readUInt16LE(at) : this.bytes.readUInt16BE(at);
  }

  u32(at: number): number {
    return this.#little ? this.bytes.readUInt32LE(at) : this.bytes.readUInt32BE(at);
  }

  i64(at: number): bigint {
    return this.#little ? this.bytes.readBigInt64LE(at) : this.bytes.readBigInt64BE(at);
  }
}

function* pcapRecords(file: Fields): Generator<CaptureRecord> {
  const { bytes } = file;
  if (bytes.length < PCAP_FILE_HEADER_OCTETS) throw cutShort(0);
  const fractionNs = file.u32(0) === PCAP_NANOSECOND_MAGIC ? 1n : 1000n;
  // The upper bits only describe a frame check sequence.
  const linkType = file.u32(20) & 0xffff;
  for (let at = PCAP_FILE_HEADER_OCTETS, count = 0; at < bytes.length; count++) {
    const start = at + PCAP_RECORD_HEADER_OCTETS;
    if (start > bytes.length) throw cutShort(count);
    const end = start + file.u32(at + 8);
    if (end > bytes.length) throw cutShort(count);
    const timeNs = BigInt(file.u32(at)) * SECOND_NS + BigInt(file.u32(at + 4)) * fractionNs;
    yield { timeNs, linkType, bytes: bytes.subarray(start, end), wireOctets: file.u32(at + 12) };
    at = end;
  }
}

interface CaptureInterface {
  linkType: number;
  snapOctets: number;
  ticksPerSecond: bigint;
  offsetNs: bigint;
}

function readInterface(body: Fields): CaptureInterface | null {
  if (body.bytes.length < 8) return null;
  const found = { linkType: body.u16(0), snapOctets: body.u32(4), ticksPerSecond: 1_000_000n, offsetNs: 0n };
  for (let at = 8; at + 4 <= body.bytes.length; ) {
    const code = body.u16(at);
    const octets = body.u16(at + 2);
    if (at + 4 + octets > body.bytes.length) return null;
    if (code === RESOLUTION_OPTION && octets === 1) {
      const resolution = body.bytes.readUInt8(at + 4);
      found.ticksPerSecond = (resolution & 0x80 ? 2n : 10n) ** BigInt(resolution & 0x7f);
    }
    if (code === OFFSET_OPTION && octets === 8) found.offsetNs = body.i64(at + 4) * SECOND_NS;
    at += 4 + Math.ceil(octets / 4) * 4;
  }
  return found;
}

function readPacket(body: Fields, type: number, interfaces: CaptureInterface[]): CaptureRecord | null {
  if (body.bytes.length < 20) return null;
  const source = interfaces[type === OLD_PACKET_BLOCK ? body.u16(0) : body.u32(0)];
  const end = 20 + body.u32(12);
  if (!source || end > body.bytes.length) return null;
  const ticks = (BigInt(body.u32(4)) << 32n) | BigInt(body.u32(8));
  return {
    timeNs: source.offsetNs + (ticks * SECOND_NS) / source.ticksPerSecond,
    linkType: source.linkType,
    bytes: body.bytes.subarray(20, end),
    wireOctets: body.u32(16),
  };
}

/** A simple packet block has no time of its own. */
function readSimplePacket(body: Fields, timeNs: bigint, source?: CaptureInterface): CaptureRecord | null {
  if (!source || body.bytes.length < 4) return null;
  const wireOctets = body.u32(0);
  const bytes = body.bytes.subarray(4, 4 + Math.min(wireOctets, source.snapOctets || wireOctets));
  return { timeNs, linkType: source.linkType, bytes, wireOctets };
}

function* pcapngRecords(bytes: Buffer): Generator<CaptureRecord> {
  let little = true;
  let interfaces: CaptureInterface[] = [];
  let timeNs = 0n;
  for (let at = 0, count = 0; at < bytes.length; ) {
    const damaged = (): InputError => new InputError(`is damaged: the block at byte ${at} is malformed`);
    if (at + BLOCK_FRAMING_OCTETS > bytes.length) throw cutShort(count);
    if (bytes.readUInt32BE(at) === SECTION_BLOCK) {
      little = bytes.readUInt32LE(at + 8) === BYTE_ORDER_MAGIC;
      if (!little && bytes.readUInt32BE(at + 8) !== BYTE_ORDER_MAGIC) throw damaged();
      interfaces = [];
    }
    const file = new Fields(bytes, little);
    const type = file.u32(at);
    const octets = file.u32(at + 4);
    if (octets < BLOCK_FRAMING_OCTETS || octets % 4 !== 0) throw damaged();
    if (at + octets > bytes.length) throw cutShort(count);
    if (file.u32(at + octets - 4) !== octets) throw damaged();
    const body = new Fields(bytes.subarray(at + 8, at + octets - 4), little);
    if (type === INTERFACE_BLOCK) {
      const found = readInterface(body);
      if (!found) throw damaged();
      interfaces.push(found);
    } else if ([ENHANCED_PACKET_BLOCK, OLD_PACKET_BLOCK, SIMPLE_PACKET_BLOCK].includes(type)) {
      const record: CaptureRecord | null =
        type === SIMPLE_PACKET_BLOCK
          ? readSimplePacket(body, timeNs, interfaces[0])
          : readPacket(body, type, interfaces);
      if (!record) throw damaged();
      timeNs = record.timeNs;
      count++;
      yield record;
    }
    at += octets;
  }
}

/** The frames of a pcap or pcapng file. An error's message continues a sentence about the file. */
export function captureRecords(bytes: Buffer): Iterable<CaptureRecord> {
  if (bytes.length < 4) throw cutShort(0);
  if (bytes.readUInt32BE(0) === SECTION_BLOCK) return pcapngRecords(bytes);
  for (const little of [true, false]) {
    const file = new Fields(bytes, little);
    if ([PCAP_MICROSECOND_MAGIC, PCAP_NANOSECOND_MAGIC].includes(file.u32(0))) return pcapRecords(file);
  }
  throw new InputError('is neither a pcap nor a pcapng file');
}
