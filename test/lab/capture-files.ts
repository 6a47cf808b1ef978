/** Builds capture files by hand, from the formats' own layouts. */

export const hex = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex');

export const IPV4_UDP = hex('4500 0020 0001 0000 4011 63ca 0a000101 0a000202  1388 138c 000c 0000 deadbeef');
export const IPV6_UDP = hex(`6000 0000 000c 1140 20010db8000100000000000000000001
  20010db8000200000000000000000002  1388 138c 000c 0000 deadbeef`);
export const MACS = '020000000002 020000000001';

export interface Frame {
  bytes: Buffer;
  ticks?: number;
  wireOctets?: number;
}

export const framed = (lead: string, packet = IPV4_UDP): Frame => ({
  bytes: Buffer.concat([hex(lead), packet]),
});

function words(big: boolean, ...values: number[]) {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32BE(value, 4 * index);
  return big ? bytes : bytes.swap32();
}

const halves = (big: boolean, first: number, second: number) =>
  words(big, big ? first * 65536 + second : second * 65536 + first);

export function pcap(linkType: number, frames: Frame[], { big = false, nanoseconds = false } = {}) {
  return Buffer.concat([
    words(big, nanoseconds ? 0xa1b23c4d : 0xa1b2c3d4),
    halves(big, 2, 4),
    words(big, 0, 0, 65535, linkType),
    ...frames.flatMap(({ bytes, ticks = 0, wireOctets = bytes.length }) => [
      words(big, 1_700_000_000, ticks, bytes.length, wireOctets),
      bytes,
    ]),
  ]);
}

/** One section with one interface. `resolution` is its if_tsresol option. */
export function pcapng(
  linkType: number,
  frames: Frame[],
  { big = false, resolution = 6, simple = false } = {},
) {
  const block = (type: number, ...parts: Buffer[]) => {
    const body = Buffer.concat(parts);
    const padded = Buffer.concat([body, Buffer.alloc(-body.length & 3)]);
    return Buffer.concat([words(big, type, padded.length + 12), padded, words(big, padded.length + 12)]);
  };
  return Buffer.concat([
    block(0x0a0d0d0a, words(big, 0x1a2b3c4d), halves(big, 1, 0), words(big, 0xffffffff, 0xffffffff)),
    block(1, halves(big, linkType, 0), words(big, 0), halves(big, 9, 1), Buffer.from([resolution, 0, 0, 0])),
    block(4, words(big, 0)), // Name resolution, which a replay ignores
    ...frames.map(({ bytes, ticks = 0, wireOctets = bytes.length }) =>
      simple
        ? block(3, words(big, wireOctets), bytes)
        : block(6, words(big, 0, 0, ticks, bytes.length, wireOctets), bytes),
    ),
  ]);
}
