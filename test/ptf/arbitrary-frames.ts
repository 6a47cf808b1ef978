/** Generators of frames, sound and not. Each builds its bytes from a description that a test can reason about. */
import fc from 'fast-check';
import {
  ipv4,
  ipv6,
  ipv6Extension,
  ipv6Fragment,
  type Layer,
  mpls,
  packet,
  payload,
  vlan,
} from '../../lab/ptf/index.ts';
import { datagram, datagram6, into } from './bench.ts';

export const IDS = { transport: 70_000, service: 80_000, unknown: 90_000 };
export const VOICE_PORT = 5004;

const often = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>) =>
  fc.oneof({ arbitrary: usual, weight: 4 }, { arbitrary: rare, weight: 1 });
const bytesOf = (...layers: (Layer | Layer[])[]) => packet(...layers).bytes;
const tags = fc.constantFrom([], [], [vlan(5)], [vlan(5, { tpid: 0x88a8 }), vlan(6)]);

/** How many octets of a frame are left: usually all. */
const kept = often(fc.constant(Infinity), fc.integer({ min: 1, max: 130 }));

export interface Entry {
  label: number;
  tc: number;
  ttl: number;
}

const entry = (label: number, tc = 0, ttl = 64): Entry => ({ label, tc, ttl });
const ordinary = fc.constantFrom(0, 16, 17, 18, 500, IDS.transport, 0xfffff).map((label) => [entry(label)]);

/** A run of entries that belong together. */
const run = fc.oneof(
  ordinary,
  fc
    .tuple(fc.constantFrom(...Object.values(IDS)), fc.nat(7))
    .map(([id, bits]) => [entry(15), entry(18), entry(id, bits, 0)]),
  fc.constantFrom(
    [entry(7), entry(999, 0, 0)],
    [entry(7), entry(18, 0, 0)],
    [entry(15), entry(16)],
    [entry(13), entry(500)],
  ),
);

const underTop = fc
  .tuple(
    fc.array(run, { maxLength: 5 }),
    often(fc.constant(0), fc.nat(80)),
    fc.array(run, { maxLength: 2 }),
    often(fc.constant([]), fc.constantFrom([entry(13)], [entry(15)], [entry(15), entry(18)])),
  )
  .map(([upper, filler, lower, last]): Entry[] => [
    ...upper.flat(),
    ...Array(filler).fill(entry(600)),
    ...lower.flat(),
    ...last,
  ]);

/** What lies under a stack. `ipOctets` is the length of an IP packet that is short enough to be padded. */
const content = fc.oneof(
  fc.constantFrom<{ bytes: Buffer; ipOctets?: number }>(
    { bytes: bytesOf(datagram()) },
    { bytes: bytesOf(datagram6()) },
    {
      bytes: Buffer.concat([bytesOf(ipv4({ src: '10.0.1.1', dst: '10.0.2.2' })), Buffer.alloc(22)]),
      ipOctets: 20,
    },
  ),
  fc
    .tuple(fc.constantFrom(0x00, 0x10, 0x45, 0x4f, 0x60, 0xff), fc.uint8Array({ maxLength: 80, size: 'max' }))
    .map(([first, rest]): { bytes: Buffer; ipOctets?: number } => ({
      bytes: Buffer.of(first, 0, 0xff, 0xff, 0xff, ...rest),
    })),
);

export interface LabelledFrame {
  bytes: Buffer;
  /** Where the stack starts. */
  stackAt: number;
  /** The whole stack, before any cut. */
  stack: Entry[];
  /** The octets under the stack, less Ethernet's padding; negative if the cut is in the stack or before it. */
  octets: number;
}

export function labelledFrame(port: number, top: number): fc.Arbitrary<LabelledFrame> {
  const ttl = often(fc.constant(64), fc.nat(2));
  return fc.tuple(tags, ttl, underTop, content, kept).map(([tags, ttl, under, { bytes, ipOctets }, kept]) => {
    const stack = [entry(top, 0, ttl), ...under];
    const labels = stack.map(({ label, ...rest }) => mpls(label, rest));
    const frame = Buffer.concat([bytesOf(into(port), tags, labels), bytes]).subarray(0, kept);
    const stackAt = 14 + 4 * tags.length;
    const left = frame.length - stackAt - 4 * stack.length;
    return { bytes: frame, stackAt, stack, octets: Math.min(left, ipOctets ?? left) };
  });
}

export interface HostFrame {
  bytes: Buffer;
  /** Null if it is cut shorter than its IP header says. */
  octets: number | null;
  /** It is UDP to the voice port, and says so within its own length and the first four extension headers. */
  isVoice: boolean;
}

/** Any four octets of this would pass for the voice flow's ports. */
const decoy = (octets: number) => Buffer.alloc(octets, Buffer.of(VOICE_PORT >> 8, VOICE_PORT & 0xff));

/** The IP headers before an upper layer, and whether one can be found after them. */
const ipHeaders = fc.oneof(
  fc
    .tuple(fc.nat(10), often(fc.constant(0), fc.nat(3)), fc.boolean())
    .map(([words, fragmentOffset, moreFragments]) => ({
      layers: [
        ipv4({ src: '10.0.1.1', dst: '10.0.2.2', options: decoy(4 * words), fragmentOffset, moreFragments }),
      ],
      leadsToPorts: fragmentOffset === 0,
    })),
  fc.array(fc.constantFrom(0, 43, 60, 'first', 'later'), { maxLength: 6 }).map((chain) => ({
    layers: [
      ipv6({ src: '2001:db8:1::1', dst: '2001:db8:2::2' }),
      ...chain.map((one, at) =>
        typeof one === 'number'
          ? ipv6Extension(one, 8 + 8 * at)
          : ipv6Fragment({ offset: one === 'first' ? 0 : 1, more: true }),
      ),
    ],
    leadsToPorts: chain.length <= 4 && !chain.includes('later'),
  })),
);

export function hostFrame(port: number): fc.Arbitrary<HostFrame> {
  const upper = fc.record({
    protocol: often(fc.constant(17), fc.constantFrom(1, 6, 50)),
    dstPort: often(fc.constant(VOICE_PORT), fc.constant(VOICE_PORT + 1)),
    octets: fc.constantFrom(0, 2, 4, 8, 60),
  });
  const trailer = fc.constantFrom(0, 0, 6, 30);
  return fc
    .tuple(tags, ipHeaders, upper, trailer, kept)
    .map(([tags, ip, { protocol, dstPort, octets }, trailer, kept]) => {
      const body = decoy(60);
      body.writeUInt16BE(dstPort, 2);
      const sound = bytesOf(into(port), tags, ip.layers, { ...payload(body.subarray(0, octets)), protocol });
      const bytes = Buffer.concat([sound, decoy(trailer)]).subarray(0, kept);
      const [ipOctets, room] = [sound, bytes].map(({ length }) => length - 14 - 4 * tags.length);
      return {
        bytes,
        octets: room < ipOctets ? null : room <= 46 ? ipOctets : room,
        isVoice: ip.leadsToPorts && protocol === 17 && dstPort === VOICE_PORT && octets >= 4,
      };
    });
}

/** Frames with some octets overwritten, and frames of no sense at all. */
export function noise(frames: fc.Arbitrary<{ bytes: Buffer }>): fc.Arbitrary<Buffer> {
  const edits = fc.array(fc.tuple(fc.integer({ min: 12, max: 90 }), fc.nat(255)), {
    minLength: 1,
    maxLength: 4,
  });
  const edited = fc.tuple(frames, edits).map(([{ bytes }, edits]) => {
    const copy = Buffer.from(bytes);
    for (const [at, value] of edits) copy[at] = value;
    return copy;
  });
  return often(
    edited,
    fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  );
}
