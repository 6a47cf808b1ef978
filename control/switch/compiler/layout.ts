/**
 * Everything known about a packet lives in one Int32Array, `v` in generated code. A header is its valid flag
 * and then its bits as on the wire, so that parsing and deparsing copy words. Metadata fields each start a word.
 */
import { type Bmv2Json, byName, natural, unsupported } from './bmv2-json.ts';
import { boundsOfWidth, type Integer, integer, wrapSigned } from './integers.ts';
import type { Source, Word } from './source.ts';
import { SCALARS, temporariesOf } from './temporaries.ts';
import { bitwise, lowMask, slice, times, wordCount } from './words.ts';

/** The first words of `v` hold what BMv2 keeps beside a packet's fields. */
export const Slot = {
  /** Where in the frame buffer the unparsed bytes start and end. */
  cursor: 0,
  end: 1,
  receivedOctets: 2,
  /** Follows `setValid` and `setInvalid`, and becomes `packet_length` in egress. */
  currentOctets: 3,
} as const;

export interface Field {
  /** Counted from the lowest bit of the header's first word, the valid flag. */
  offset: number;
  bits: number;
  signed: boolean;
  /** A temporary is not in `v`. Its words are local variables, whose names start with this. */
  variable?: string;
}

export interface Header {
  /** Its index in `v`, which for a stack's element may be known only at run time. */
  base: Word;
  words: number;
  /** Of the fields of fixed width. */
  octets: number;
  /** The most that a final varbit field holds. Its length and then its contents follow the valid flag. */
  varbitOctets: number;
  metadata: boolean;
  fields: Map<string, Field>;
}

export interface Stack {
  elements: Header[];
  /** The index in `v` of the count of parsed elements. */
  next: number;
}

export interface Place extends Field {
  header: Header;
}

export interface Layout {
  words: number;
  /** The words of `v` that are zeroed for each packet; they hold all metadata. */
  metadata: { start: number; end: number };
  headers: Map<string, Header>;
  stacks: Map<string, Stack>;
}

function shapeOf(
  json: Bmv2Json,
  { name: headerName, header_type: typeName, metadata }: Bmv2Json['headers'][number],
): Omit<Header, 'base'> {
  const type = byName(json.header_types, typeName, 'header type');
  const variable = !metadata && type.fields.at(-1)?.[1] === '*';
  const all = type.fields.slice(0, variable ? -1 : undefined).map(([name, bits, signed]) => ({
    name,
    bits:
      bits === '*'
        ? unsupported(`a varbit field that does not end a header (${typeName}.${name})`)
        : natural(bits),
    signed: Boolean(signed),
  }));
  const temporaries = metadata && headerName === SCALARS ? temporariesOf(json) : new Set();
  const declared = all.filter(({ name }) => !temporaries.has(name));
  const octets = Math.ceil(
    declared.reduce((sum, { bits }) => sum + (metadata ? 32 * wordCount(bits) : bits), 0) / 8,
  );
  const varbitOctets = variable ? natural(type.max_length) - octets : 0;
  const words = 1 + (variable ? 1 + Math.ceil(varbitOctets / 4) : 0) + Math.ceil(octets / 4);
  const fields = new Map<string, Field>([['$valid$', { offset: 0, bits: 1, signed: false }]]);
  let offset = 32 * words;
  for (const { name, bits, signed } of declared) {
    offset -= metadata ? 32 * wordCount(bits) : bits;
    fields.set(name, { offset, bits, signed });
  }
  for (const [at, { name, bits, signed }] of all.entries()) {
    if (temporaries.has(name)) fields.set(name, { offset: 0, bits, signed, variable: `s${at}_` });
  }
  return { words, octets, varbitOctets, metadata, fields };
}

export function layOut(json: Bmv2Json): Layout {
  const headers = new Map<string, Header>();
  let words = Object.keys(Slot).length;
  const place = (declared: Bmv2Json['headers'][number] | undefined): Header => {
    if (!declared) throw new Error('a header stack has an element that the program does not define');
    const header = { ...shapeOf(json, declared), base: words };
    headers.set(declared.name, header);
    words += header.words;
    return header;
  };

  const start = words;
  json.headers.filter((header) => header.metadata).forEach(place);
  const end = words;
  const stacks = new Map<string, Stack>();
  for (const { name, header_ids: ids } of json.header_stacks) {
    const elements = ids.map((id) => place(json.headers.find((header) => header.id === id)));
    stacks.set(name, { elements, next: words++ });
  }
  json.headers.filter((header) => !headers.has(header.name)).forEach(place);
  return { words, metadata: { start, end }, headers, stacks };
}

export function lookUp<T>(objects: Map<string, T>, name: unknown, kind: string): T {
  const object = objects.get(String(name));
  if (!object) throw new Error(`the program refers to ${kind} ${String(name)}, which it does not define`);
  return object;
}

/** `reference` is the JSON's `[header, field]`. */
export function placeOf(layout: Layout, reference: unknown): Place {
  const [headerName, fieldName] = reference as string[];
  const header = lookUp(layout.headers, headerName, 'header');
  return { header, ...lookUp(header.fields, fieldName, 'field') };
}

export function wordAt({ base }: Header, index: number): string {
  return typeof base === 'number' ? `v[${base + index}]` : `v[${base} + ${index}]`;
}

/** The word of a field that is `at` places above its lowest. */
export function fieldWord({ header, offset, variable }: Place, at: number): string {
  return variable ? `${variable}${at}` : wordAt(header, (offset >> 5) + at);
}

/** An expression for a header's present length. */
export const octetsOf = (header: Header): Word =>
  header.varbitOctets > 0 ? `(${header.octets} + ${wordAt(header, 1)})` : header.octets;

export const isValid = (header: Header): string =>
  header.metadata ? 'true' : `(${wordAt(header, 0)} !== 0)`;

/** Whether the field has its words to itself, so that the bits above it are zero. */
const standsAlone = ({ header, offset }: Place): boolean => header.metadata || offset === 0;

/** The lowest `count` words of a field, as unsigned bits. */
export function loadBits(out: Source, place: Place, count: number = wordCount(place.bits)): Word[] {
  const offset = place.offset & 31;
  const bits = Math.min(place.bits, 32 * count);
  const stored = times(wordCount(offset + bits), (at) => out.bind(fieldWord(place, at)));
  return standsAlone(place) ? stored : slice(out, stored, offset, bits);
}

export function load(out: Source, place: Place): Integer {
  const bits = integer(out, boundsOfWidth(place.bits, false), (count) => loadBits(out, place, count));
  return place.signed ? wrapSigned(out, bits, place.bits) : bits;
}

/** The words of a value cut to a width, as an assignment cuts it. */
export function truncated(out: Source, value: Integer, bits: number): Word[] {
  const words = value.low(wordCount(bits));
  return value.min >= 0n && value.max >> BigInt(bits) === 0n ? words : slice(out, words, 0, bits);
}

export function store(out: Source, place: Place, value: Integer): void {
  const offset = place.offset & 31;
  const end = offset + place.bits;
  for (const [at, word] of slice(
    out,
    truncated(out, value, place.bits),
    -offset,
    32 * wordCount(end),
  ).entries()) {
    const target = fieldWord(place, at);
    const others = standsAlone(place) ? 0 : ~lowMask(end - 32 * at) | lowMask(offset - 32 * at);
    const kept = others === 0 ? 0 : out.bind(`${target} & ${others}`);
    out.line(`${target} = ${bitwise(out, '|', kept, word)};`);
  }
}
