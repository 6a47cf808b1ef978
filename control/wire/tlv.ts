import { decodeAddress, encodeAddress, familyOf, octetsOfFamily } from './address.ts';
import { bufferOf, unsigned, WireError } from './errors.ts';
import { decodeLabelStack, encodeLabelStack, type LabelEntry } from './label-stack.ts';

/** TLV objects (RFC 6374 §3.5, RFC 7876 §3.1, RFC 9571 §9.1, RFC 9779 §6). */
export type Tlv =
  | { kind: 'padding'; copy: boolean; value: Uint8Array }
  | { kind: AddressKind; address: string }
  | { kind: 'query-interval'; intervalMs: number }
  | { kind: 'loopback' }
  | { kind: 'sfl'; batch: number; index: number; label: number; fec: Uint8Array }
  | { kind: 'return-path'; stack: LabelEntry[] }
  | { kind: 'block-number'; response: boolean; block: number }
  | { kind: 'udp-return'; port: number; address: string }
  | NodeStateTlv
  /** Of an unknown type, or of an address family or sub-TLV that is not known. */
  | { kind: 'unknown'; type: number; value: Uint8Array };

type AddressKind = 'return-address' | 'destination' | 'source';

/** Ours, in the optional experimental type: what the RFCs give one end no way to learn of the other. */
export interface NodeStateTlv {
  kind: 'node-state';
  /** Changes whenever the sender's counters may have started again. */
  epoch: number;
  /** Bounds the error of the sender's timestamps. `UNKNOWN_ERROR_NS` when there is no bound. */
  errorNs: number;
}
export const UNKNOWN_ERROR_NS = 0xffff_ffff;

export const TlvType = {
  'copied-padding': 0,
  'return-address': 1,
  'query-interval': 2,
  loopback: 3,
  sfl: 4,
  'return-path': 5,
  'block-number': 6,
  padding: 128,
  destination: 129,
  source: 130,
  'udp-return': 131,
  'node-state': 255,
} as const;

/** A query with an unknown type below this is refused; from here up it is ignored. */
export const FIRST_OPTIONAL_TLV = 128;

const LABEL_STACK_SUB_TLV = 1;
/** "MPPM", which tells our use of the experimental type from anyone else's. */
const NODE_STATE_MAGIC = 0x4d50_504d;

export function findTlv<K extends Tlv['kind']>(
  tlvs: readonly Tlv[],
  kind: K,
): (Tlv & { kind: K }) | undefined {
  return tlvs.find((tlv): tlv is Tlv & { kind: K } => tlv.kind === kind);
}

function typeOf(tlv: Tlv): number {
  if (tlv.kind === 'unknown') return unsigned(tlv.type, 8, 'a TLV type');
  return tlv.kind === 'padding' && tlv.copy ? TlvType['copied-padding'] : TlvType[tlv.kind];
}

const octets16 = (value: number): number[] => [value >>> 8, value & 0xff];
const octets32 = (value: number): number[] => [...octets16(value >>> 16), ...octets16(value & 0xffff)];

function encodeValue(tlv: Tlv): ArrayLike<number> {
  switch (tlv.kind) {
    case 'padding':
    case 'unknown':
      return tlv.value;
    case 'return-address':
    case 'destination':
    case 'source': {
      const address = encodeAddress(tlv.address);
      return [0, familyOf(address), ...address];
    }
    case 'query-interval':
      return octets32(unsigned(tlv.intervalMs, 32, 'a query interval'));
    case 'loopback':
      return [];
    case 'sfl':
      return [
        unsigned(tlv.batch, 6, 'an SFL batch'),
        unsigned(tlv.index, 8, 'an SFL index'),
        ...octets32(unsigned(tlv.label, 20, 'an SFL') << 12),
        ...tlv.fec,
      ];
    case 'return-path': {
      if (tlv.stack.length === 0) throw new RangeError('a return path needs at least one label');
      const stack = encodeLabelStack(tlv.stack);
      return [0, 0, LABEL_STACK_SUB_TLV, 2 + stack.length, 0, 0, ...stack];
    }
    case 'block-number':
      return [tlv.response ? 1 : 0, unsigned(tlv.block, 8, 'a block number')];
    case 'udp-return':
      return [...octets16(unsigned(tlv.port, 16, 'a UDP port')), ...encodeAddress(tlv.address)];
    case 'node-state':
      return [
        ...octets32(NODE_STATE_MAGIC),
        ...octets32(unsigned(tlv.epoch, 32, 'an epoch')),
        ...octets32(unsigned(tlv.errorNs, 32, 'a clock error')),
      ];
  }
}

/** Writes the TLVs one after another, with no alignment, leaving `offset` zero octets before them. */
export function encodeTlvs(tlvs: readonly Tlv[], offset = 0): Buffer {
  const values = tlvs.map(encodeValue);
  const bytes = Buffer.allocUnsafe(values.reduce((sum, value) => sum + 2 + value.length, offset));
  bytes.fill(0, 0, offset);
  let at = offset;
  values.forEach((value, index) => {
    bytes[at] = typeOf(tlvs[index] as Tlv);
    bytes[at + 1] = unsigned(value.length, 8, "a TLV's length");
    bytes.set(value, at + 2);
    at += 2 + value.length;
  });
  return bytes;
}

function need(valid: boolean, name: string, value: Buffer): void {
  if (!valid) throw new WireError(`${name} cannot be ${value.length} octets long`);
}

function decodeAddressTlv(kind: AddressKind, value: Buffer): Tlv | null {
  need(value.length >= 2, `a ${kind} TLV`, value);
  const octets = octetsOfFamily(value.readUInt16BE(0));
  if (octets === undefined) return null;
  need(value.length === 2 + octets, `a ${kind} TLV of that family`, value);
  return { kind, address: decodeAddress(value.subarray(2)) };
}

/** Only the first sub-TLV counts (RFC 9779 §6.1.1). */
function decodeReturnPath(value: Buffer): Tlv | null {
  need(value.length >= 4 && value.length >= 4 + value.readUInt8(3), 'this return path TLV', value);
  if (value[2] !== LABEL_STACK_SUB_TLV) return null;
  const entries = Buffer.from(value.subarray(6, 4 + value.readUInt8(3)));
  need(entries.length >= 4 && entries.length % 4 === 0, 'the label stack of a return path', entries);
  // The length already tells where the stack ends, so a peer's bottom-of-stack bits are not relied on.
  for (let at = 2; at < entries.length; at += 4) {
    entries[at] = (entries.readUInt8(at) & 0xfe) | (at === entries.length - 2 ? 1 : 0);
  }
  return { kind: 'return-path', stack: decodeLabelStack(entries).stack };
}

function decodeValue(type: number, value: Buffer): Tlv | null {
  switch (type) {
    case TlvType['copied-padding']:
    case TlvType.padding:
      return { kind: 'padding', copy: type === TlvType['copied-padding'], value };
    case TlvType['return-address']:
      return decodeAddressTlv('return-address', value);
    case TlvType.destination:
      return decodeAddressTlv('destination', value);
    case TlvType.source:
      return decodeAddressTlv('source', value);
    case TlvType['query-interval']:
      need(value.length === 4, 'a query interval TLV', value);
      return { kind: 'query-interval', intervalMs: value.readUInt32BE(0) };
    case TlvType.loopback:
      need(value.length === 0, 'a loopback TLV', value);
      return { kind: 'loopback' };
    case TlvType.sfl:
      need(value.length >= 6, 'an SFL TLV', value);
      return {
        kind: 'sfl',
        batch: value.readUInt8(0) & 0x3f,
        index: value.readUInt8(1),
        label: value.readUInt32BE(2) >>> 12,
        fec: value.subarray(6),
      };
    case TlvType['return-path']:
      return decodeReturnPath(value);
    case TlvType['block-number']:
      need(value.length === 2, 'a block number TLV', value);
      return { kind: 'block-number', response: (value.readUInt8(0) & 1) === 1, block: value.readUInt8(1) };
    case TlvType['udp-return']:
      need(value.length === 6 || value.length === 18, 'a UDP return TLV', value);
      return { kind: 'udp-return', port: value.readUInt16BE(0), address: decodeAddress(value.subarray(2)) };
    case TlvType['node-state']:
      if (value.length !== 12 || value.readUInt32BE(0) !== NODE_STATE_MAGIC) return null;
      return { kind: 'node-state', epoch: value.readUInt32BE(4), errorNs: value.readUInt32BE(8) };
    default:
      return null;
  }
}

export function decodeTlvs(bytes: Uint8Array): Tlv[] {
  const block = bufferOf(bytes);
  const tlvs: Tlv[] = [];
  for (let at = 0; at < block.length; ) {
    const type = block.readUInt8(at);
    const end = at + 2 + (block[at + 1] ?? 0);
    if (end > block.length) throw new WireError(`the TLV of type ${type} runs past the end of the message`);
    const value = block.subarray(at + 2, end);
    tlvs.push(decodeValue(type, value) ?? { kind: 'unknown', type, value });
    at = end;
  }
  return tlvs;
}
