import ipaddr from 'ipaddr.js';
import type { Host, Network } from '../../control/config/network.ts';
import type { Random } from '../../lab/random.ts';
import { writePacket } from '../../lab/traffic/ip.ts';

const MPLS = 0x8847;
/** Explicit nulls, the entropy label indicator, the GAL, the extension label and the Flow-ID indicator. */
const SPECIAL_LABELS = [0, 2, 7, 13, 15, 18];

export const pick = <T>(random: Random, choices: readonly T[]): T =>
  choices[Math.floor(random() * choices.length)];
const below = (random: Random, limit: number) => Math.floor(random() * limit);
const addressOf = (text: string) => Buffer.from(ipaddr.parse(text).toByteArray());

function ethernet(from: Host, type: number) {
  const tags = from.vlans.map((vlan) => `8100${vlan.toString(16).padStart(4, '0')}`).join('');
  return Buffer.from(
    `${from.at.mac}${from.mac}${tags}${type.toString(16).padStart(4, '0')}`.replaceAll(':', ''),
    'hex',
  );
}

/** A sound IP packet from a host, which often belongs to one of the network's flows. */
export function hostFrame(random: Random, network: Network, from: Host): Buffer {
  const source = pick(random, from.addresses);
  const peers = [...network.hosts.values()]
    .flatMap(({ addresses }) => addresses)
    .filter(({ family }) => family === source.family);
  const match = pick(random, [...network.flows.values()])?.match ?? {};
  const packet = Buffer.alloc(60 + below(random, pick(random, [8, 1400])));
  writePacket(packet, {
    src: addressOf(source.address),
    dst: addressOf(pick(random, peers).address),
    protocol: match.protocol ?? pick(random, [1, 6, 17, 132]),
    srcPort: match.srcPort?.[0] ?? below(random, 65536),
    dstPort: match.dstPort?.[1] ?? below(random, 65536),
    dscp: match.dscp ?? below(random, 64),
  });
  return Buffer.concat([ethernet(from, source.family === 4 ? 0x0800 : 0x86dd), packet]);
}

function spliced(frame: Buffer, at: number, removed: number, ...inserted: number[]) {
  return Buffer.concat([frame.subarray(0, at), Buffer.from(inserted), frame.subarray(at + removed)]);
}

/** Where each label stack entry starts. */
function stackOffsets(frame: Buffer) {
  const offsets = [];
  if (frame.length < 18 || frame.readUInt16BE(12) !== MPLS) return [];
  for (let at = 14; at + 4 <= frame.length; at += 4) {
    offsets.push(at);
    if (frame[at + 2] & 1) break;
  }
  return offsets;
}

/** The frame with one change: to its length, an octet of its headers, its tags or its label stack. */
export function damaged(random: Random, frame: Buffer): Buffer {
  const octet = below(random, Math.min(frame.length, 80));
  const changes = [
    () => frame.subarray(0, 1 + octet),
    () => spliced(frame, octet, 1, frame[octet] ^ (1 << below(random, 8))),
    () => spliced(frame, octet, 1, pick(random, [0, 1, 0x2c, 0x46, 0x4f, 0x60, 0xff])),
    () =>
      spliced(
        frame,
        12,
        0,
        ...pick(random, [
          [0x81, 0],
          [0x88, 0xa8],
        ]),
        0,
        pick(random, [0, 10, 20]),
      ),
  ];
  const stack = stackOffsets(frame);
  if (stack.length > 0) {
    const at = pick(random, stack);
    const bottom = stack[stack.length - 1];
    const entry = [...frame.subarray(at, at + 4)];
    const special = pick(random, SPECIAL_LABELS);
    changes.push(
      () => spliced(frame, at, 4),
      () => spliced(frame, at + 3, 1, below(random, 3)),
      () => spliced(frame, at, 0, 0, special >> 4, (special << 4) & 0xff, 64),
      () =>
        spliced(
          frame,
          at,
          0,
          ...Array(pick(random, [1, 3, 30]))
            .fill([entry[0], entry[1], entry[2] & 0xfe, 64])
            .flat(),
        ),
      // A GAL and the ACH of a direct loss query.
      () => spliced(frame, bottom + 2, 2, frame[bottom + 2] & 0xfe, 64, 0, 0, 0xd1, 1, 0x10, 0, 0, 0x0a),
    );
  }
  return pick(random, changes)();
}
