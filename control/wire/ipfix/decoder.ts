import ipaddr from 'ipaddr.js';
import {
  ELEMENTS,
  type ElementName,
  FIRST_TEMPLATE_ID,
  IPFIX_VERSION,
  type IpfixRecord,
  MESSAGE_HEADER_OCTETS,
  OPTIONS_TEMPLATE_SET_ID,
  SET_HEADER_OCTETS,
  TEMPLATE_SET_ID,
  VARIABLE_LENGTH,
} from './elements.ts';

/** Bounds the memory that an exporter can make us hold; the oldest template goes first. */
const MAX_TEMPLATES = 1024;
const ENTERPRISE_BIT = 0x8000;
const LONG_STRING = 255;

const NAMES = new Map(Object.entries(ELEMENTS).map(([name, { id }]) => [id, name as ElementName]));

/** The peer sent something that RFC 7011 does not allow. */
export class IpfixError extends Error {
  override readonly name: string = 'IpfixError';
}

export interface IpfixMessage {
  exportTimeSeconds: number;
  sequence: number;
  observationDomainId: number;
  /** Without the elements that we do not know. */
  records: IpfixRecord[];
  /** Data Sets that were skipped because their template has not arrived. */
  unknownSets: number;
}

interface Specifier {
  name: ElementName | undefined;
  octets: number;
}

class Reader {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get left(): number {
    return this.#bytes.length - this.#at;
  }

  take(octets: number, what: string): Buffer {
    if (octets > this.left) throw new IpfixError(`${what} needs ${octets} octets, but ${this.left} are left`);
    this.#at += octets;
    return this.#bytes.subarray(this.#at - octets, this.#at);
  }

  uint(octets: number, what: string): number {
    return this.take(octets, what).readUIntBE(0, octets);
  }
}

function readSpecifier(set: Reader): Specifier {
  const id = set.uint(2, 'a field specifier');
  const octets = set.uint(2, 'a field specifier');
  if (id & ENTERPRISE_BIT) set.take(4, 'an enterprise number');
  if (octets === 0) throw new IpfixError(`element ${id} has length 0`);
  const name = NAMES.get(id);
  if (name) {
    const element = ELEMENTS[name];
    const wrong = element.kind === 'address' ? octets !== element.octets : octets > element.octets;
    if (wrong) throw new IpfixError(`${name} cannot have length ${octets}`);
  }
  return { name, octets };
}

function readRecord(set: Reader, template: Specifier[]): IpfixRecord {
  const record: Record<string, bigint | string> = {};
  for (const { name, octets } of template) {
    let length = octets;
    if (octets === VARIABLE_LENGTH) {
      length = set.uint(1, 'a length');
      if (length === LONG_STRING) length = set.uint(2, 'a length');
    }
    const bytes = set.take(length, name ?? 'a field');
    if (!name) continue;
    const { kind } = ELEMENTS[name];
    if (kind === 'unsigned') record[name] = BigInt(`0x${bytes.toString('hex')}`);
    else record[name] = kind === 'address' ? ipaddr.fromByteArray([...bytes]).toString() : bytes.toString();
  }
  return record;
}

/** The Collecting Process for one exporter (RFC 7011 §9). It remembers that exporter's templates. */
export class IpfixDecoder {
  readonly #templates = new Map<string, Specifier[]>();

  /** Throws `IpfixError` for a malformed message, and then keeps none of its templates. */
  decode(bytes: Uint8Array): IpfixMessage {
    const reader = new Reader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    const header = reader.take(MESSAGE_HEADER_OCTETS, 'the message header');
    const [version, length] = [header.readUInt16BE(0), header.readUInt16BE(2)];
    if (version !== IPFIX_VERSION) throw new IpfixError(`version ${version} is not IPFIX`);
    if (length !== bytes.length) {
      throw new IpfixError(`the message has ${bytes.length} octets, but its header says ${length}`);
    }
    const message: IpfixMessage = {
      exportTimeSeconds: header.readUInt32BE(4),
      sequence: header.readUInt32BE(8),
      observationDomainId: header.readUInt32BE(12),
      records: [],
      unknownSets: 0,
    };
    const keyOf = (templateId: number): string => `${message.observationDomainId}/${templateId}`;
    const learnt = new Map<string, Specifier[]>();

    while (reader.left > 0) {
      const id = reader.uint(2, 'a set header');
      const octets = reader.uint(2, 'a set header');
      if (octets < SET_HEADER_OCTETS) throw new IpfixError(`set ${id} has length ${octets}`);
      const set = new Reader(reader.take(octets - SET_HEADER_OCTETS, `set ${id}`));
      if (id === TEMPLATE_SET_ID || id === OPTIONS_TEMPLATE_SET_ID) {
        for (const [templateId, template] of readTemplates(set, id)) learnt.set(keyOf(templateId), template);
        continue;
      }
      const template = learnt.get(keyOf(id)) ?? this.#templates.get(keyOf(id));
      if (template) readRecords(set, template, message.records);
      else message.unknownSets++;
    }

    for (const [key, template] of learnt) this.#templates.set(key, template);
    for (const key of this.#templates.keys()) {
      if (this.#templates.size <= MAX_TEMPLATES) break;
      this.#templates.delete(key);
    }
    return message;
  }
}

function* readTemplates(set: Reader, setId: number): Generator<[id: number, template: Specifier[]]> {
  while (set.left >= 4) {
    const id = set.uint(2, 'a template header');
    const count = set.uint(2, 'a template header');
    // No fields means padding or a withdrawal, and §8.4 says to ignore withdrawals over UDP.
    if (count === 0) continue;
    if (id < FIRST_TEMPLATE_ID) throw new IpfixError(`template ID ${id} is reserved`);
    if (setId === OPTIONS_TEMPLATE_SET_ID) set.take(2, 'a scope field count');
    const template: Specifier[] = [];
    while (template.length < count) template.push(readSpecifier(set));
    yield [id, template];
  }
}

function readRecords(set: Reader, template: Specifier[], records: IpfixRecord[]): void {
  // §3.3.1: padding is shorter than the shortest record.
  const shortest = template.reduce((sum, { octets }) => sum + (octets === VARIABLE_LENGTH ? 1 : octets), 0);
  while (set.left >= shortest) records.push(readRecord(set, template));
}
