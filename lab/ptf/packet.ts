export type FieldValue = number | bigint;

/** What a layer may need to fill in its own fields. */
export interface Surroundings {
  previous: Layer | undefined;
  next: Layer | undefined;
  /** All that follows the layer. */
  payload: Buffer;
}

export interface Layer {
  name: string;
  /** How the layer before announces this one. */
  etherType?: number;
  protocol?: number;
  /** Source and destination together, for the checksum of the layer after. */
  addresses?: Buffer;
  fields(around: Surroundings): Field[];
}

export type Field = [name: string, bits: number, value: FieldValue];

export interface Packet {
  bytes: Buffer;
  /** Named like `ipv4.ttl`; a layer that repeats is numbered from 0, like `mpls[1].label`. */
  fields: { name: string; firstBit: number; bits: number }[];
}

export function toInteger(bytes: Uint8Array): bigint {
  return bytes.length === 0 ? 0n : BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
}

export function packFields(fields: readonly Field[]): Buffer {
  let [whole, totalBits] = [0n, 0];
  for (const [name, bits, value] of fields) {
    if (BigInt.asUintN(bits, BigInt(value)) !== BigInt(value)) {
      throw new RangeError(`${name} is ${bits} bits wide and cannot hold ${value}`);
    }
    whole = (whole << BigInt(bits)) | BigInt(value);
    totalBits += bits;
  }
  return Buffer.from(totalBits === 0 ? '' : whole.toString(16).padStart(totalBits / 4, '0'), 'hex');
}

/** Joins layers, outermost first. Types, lengths, checksums and the bottom-of-stack bit follow unless given. */
export function packet(...parts: (Layer | readonly Layer[])[]): Packet {
  const layers = parts.flat();
  let bytes = Buffer.alloc(0);
  const named: Field[] = [];
  for (const [at, layer] of [...layers.entries()].reverse()) {
    const fields = layer.fields({ previous: layers[at - 1], next: layers[at + 1], payload: bytes });
    const alike = (some: Layer[]): number => some.filter(({ name }) => name === layer.name).length;
    const prefix = alike(layers) > 1 ? `${layer.name}[${alike(layers.slice(0, at))}]` : layer.name;
    named.unshift(...fields.map(([name, bits, value]): Field => [`${prefix}.${name}`, bits, value]));
    bytes = Buffer.concat([packFields(fields), bytes]);
  }
  let nextBit = 0;
  const fields = named.map(([name, bits]) => {
    nextBit += bits;
    return { name, firstBit: nextBit - bits, bits };
  });
  return { bytes, fields };
}

/** The same packet, but matching any value of these fields. */
export function ignoring(expected: Packet, ...names: string[]): Packet {
  const unknown = names.find((name) => !expected.fields.some((field) => field.name === name));
  if (unknown) {
    throw new Error(
      `the packet has no ${unknown}; it has ${expected.fields.map(({ name }) => name).join(', ')}`,
    );
  }
  return { ...expected, fields: expected.fields.filter(({ name }) => !names.includes(name)) };
}

function bitsOf(bytes: Buffer, firstBit: number, bits: number): bigint | null {
  const end = Math.ceil((firstBit + bits) / 8);
  if (end > bytes.length) return null;
  const spare = BigInt(end * 8 - firstBit - bits);
  return BigInt.asUintN(bits, toInteger(bytes.subarray(firstBit >> 3, end)) >> spare);
}

/** Says which fields of `actual` are not as expected, or gives `null` if it matches. */
export function describeDifference(expected: Packet, actual: Buffer): string | null {
  const lines: string[] = [];
  if (actual.length !== expected.bytes.length) {
    lines.push(`length: expected ${expected.bytes.length} octets, got ${actual.length}`);
  }
  for (const { name, firstBit, bits } of expected.fields) {
    const [wanted, got] = [expected.bytes, actual].map((bytes) => bitsOf(bytes, firstBit, bits));
    const show = (value: bigint | null | undefined): string =>
      bits > 20 ? `0x${value?.toString(16)}` : String(value);
    if (got !== null && got !== wanted) lines.push(`${name}: expected ${show(wanted)}, got ${show(got)}`);
  }
  return lines.length > 0 ? lines.join('\n') : null;
}
