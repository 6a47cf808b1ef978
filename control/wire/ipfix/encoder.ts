import ipaddr from 'ipaddr.js';
import {
  ELEMENTS,
  type ElementName,
  FIRST_TEMPLATE_ID,
  IPFIX_VERSION,
  type IpfixRecord,
  MESSAGE_HEADER_OCTETS,
  SET_HEADER_OCTETS,
  TEMPLATE_SET_ID,
} from './elements.ts';

/** Fits an Ethernet frame under IPv6 and UDP headers, with room for a tunnel. */
const MESSAGE_OCTETS = 1400;
const LONG_STRING = 255;

type Field = [name: ElementName, value: bigint | string];

interface Template {
  id: number;
  record: Buffer;
  sent: boolean;
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(2 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt16BE(value, 2 * index);
  return bytes;
}

function encodeField([name, value]: Field): Uint8Array {
  const { kind, octets } = ELEMENTS[name];
  if (typeof value === 'bigint') {
    if (BigInt.asUintN(8 * octets, value) !== value) {
      throw new RangeError(`${name} is ${value}, which does not fit in ${octets} octets`);
    }
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigUInt64BE(value);
    return bytes.subarray(8 - octets);
  }
  if (kind === 'address') {
    const bytes = Uint8Array.from(ipaddr.parse(value).toByteArray());
    if (bytes.length !== octets) throw new RangeError(`${name} is ${value}, of the other IP version`);
    return bytes;
  }
  const bytes = Buffer.from(value);
  const length = bytes.length < LONG_STRING ? [bytes.length] : [LONG_STRING, ...words(bytes.length)];
  return Buffer.concat([Uint8Array.from(length), bytes]);
}

/** One Exporting Process (RFC 7011). It makes a template for each set of elements that it meets. */
export class IpfixEncoder {
  readonly #domainId: number;
  readonly #templates = new Map<string, Template>();
  #sequence = 0;

  constructor(observationDomainId: number) {
    this.#domainId = observationDomainId;
  }

  /** Sends each template again before its next use, as UDP requires from time to time (§8.4). */
  resendTemplates(): void {
    for (const template of this.#templates.values()) template.sent = false;
  }

  /** Returns whole messages, one for each datagram. */
  encode(records: Iterable<IpfixRecord>, exportTimeSeconds: number): Buffer[] {
    const messages: Buffer[] = [];
    let sets: { id: number; parts: Buffer[] }[] = [];
    let octets = MESSAGE_HEADER_OCTETS;
    let dataRecords = 0;

    const finish = (): void => {
      if (sets.length === 0) return;
      const body = sets.map(({ id, parts }) => {
        const content = Buffer.concat(parts);
        return Buffer.concat([words(id, SET_HEADER_OCTETS + content.length), content]);
      });
      messages.push(Buffer.concat([this.#header(octets, exportTimeSeconds), ...body]));
      // §3.1: the sequence number counts the Data Records of earlier messages.
      this.#sequence = (this.#sequence + dataRecords) >>> 0;
      [sets, octets, dataRecords] = [[], MESSAGE_HEADER_OCTETS, 0];
    };
    const append = (id: number, part: Buffer): void => {
      if (octets + SET_HEADER_OCTETS + part.length > MESSAGE_OCTETS) finish();
      if (sets.at(-1)?.id !== id) {
        sets.push({ id, parts: [] });
        octets += SET_HEADER_OCTETS;
      }
      sets.at(-1)?.parts.push(part);
      octets += part.length;
    };

    for (const record of records) {
      const fields = Object.entries(record).filter(([, value]) => value !== undefined) as Field[];
      if (fields.length === 0) throw new RangeError('an IPFIX record needs at least one element');
      const template = this.#templateFor(fields.map(([name]) => name));
      if (!template.sent) append(TEMPLATE_SET_ID, template.record);
      template.sent = true;
      append(template.id, Buffer.concat(fields.map(encodeField)));
      dataRecords++;
    }
    finish();
    return messages;
  }

  #header(octets: number, exportTimeSeconds: number): Buffer {
    const header = Buffer.allocUnsafe(MESSAGE_HEADER_OCTETS);
    header.writeUInt16BE(IPFIX_VERSION, 0);
    header.writeUInt16BE(octets, 2);
    header.writeUInt32BE(exportTimeSeconds >>> 0, 4);
    header.writeUInt32BE(this.#sequence, 8);
    header.writeUInt32BE(this.#domainId, 12);
    return header;
  }

  #templateFor(names: ElementName[]): Template {
    const key = names.join();
    let template = this.#templates.get(key);
    if (!template) {
      const id = FIRST_TEMPLATE_ID + this.#templates.size;
      const specifiers = names.flatMap((name) => [ELEMENTS[name].id, ELEMENTS[name].octets]);
      template = { id, record: words(id, names.length, ...specifiers), sent: false };
      this.#templates.set(key, template);
    }
    return template;
  }
}
