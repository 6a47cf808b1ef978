import Type, {
  type TArray,
  type TInteger,
  type TObject,
  type TProperties,
  type TSchema,
  type TUnsafe,
} from 'typebox';

/**
 * The building blocks of the network file's schemas. `conform` reads them leniently (quoted numbers, any
 * letter case, `1000 ms`), so the code behind it sees one spelling of every value.
 */

/** Which reader in `spellings.ts` checks a field. */
export type Spelling =
  | 'name'
  | 'freeName'
  | 'duration'
  | 'percent'
  | 'address'
  | 'interface'
  | 'prefix'
  | 'mac'
  | 'port'
  | 'endpoint'
  | 'protocol'
  | 'portRange'
  | 'dscp'
  | 'label'
  | 'file';

export const LOWEST_LABEL = 16;
export const HIGHEST_LABEL = 2 ** 20 - 1;

function spelled<T>(spelling: Spelling, description: string, json: object): TUnsafe<T> {
  return Type.Unsafe<T>({ ...json, description, 'x-spelling': spelling });
}

const text = { type: 'string' };
const textOrInteger = { anyOf: [{ type: 'string' }, { type: 'integer' }] };

/** An object that refuses unknown keys. */
export function Fields<P extends TProperties>(properties: P, description?: string): TObject<P> {
  return Type.Object(properties, { additionalProperties: false, ...(description && { description }) });
}

/** Objects by name. */
export function Named<T extends TSchema>(
  item: T,
  description: string,
  maxProperties: number,
  names: 'name' | 'freeName' = 'name',
): TUnsafe<Record<string, Type.Static<T>>> {
  return Type.Unsafe({
    type: 'object',
    additionalProperties: item,
    maxProperties,
    description,
    'x-names': names,
  });
}

/** A list. One item may be written without the brackets. */
export function List<T extends TSchema>(
  item: T,
  description: string,
  maxItems = 1024,
  minItems = 0,
): TArray<T> {
  return Type.Array(item, { description, maxItems, ...(minItems > 0 && { minItems }) });
}

export function Keyword<const W extends readonly string[]>(
  words: W,
  description: string,
): TUnsafe<W[number]> {
  return Type.Unsafe({ type: 'string', enum: words, description });
}

export function Whole(minimum: number, maximum: number, description: string): TInteger {
  return Type.Integer({ minimum, maximum, description });
}

export function Flag(description: string): Type.TBoolean {
  return Type.Boolean({ description });
}

export function Name(description: string, spelling: 'name' | 'freeName' = 'name'): TUnsafe<string> {
  return spelled(spelling, description, text);
}

/** Such as `200us`; `durationNs` gives its value. */
export function Duration(description: string, range: { min?: string; max?: string } = {}): TUnsafe<string> {
  return spelled('duration', description, {
    ...text,
    ...(range.min && { 'x-min': range.min }),
    ...(range.max && { 'x-max': range.max }),
  });
}

/** Such as `0.5%`; `fraction` gives its value. */
export function Percent(description: string): TUnsafe<string> {
  return spelled('percent', description, text);
}

/** An IPv4 or IPv6 address, in its canonical form once read. */
export function Address(description: string): TUnsafe<string> {
  return spelled('address', description, text);
}

/** An address with the length of its subnet, such as `10.0.1.1/24`. */
export function InterfaceAddress(description: string): TUnsafe<string> {
  return spelled('interface', description, text);
}

/** A prefix with no host bits. A bare address is read as a host route. */
export function Prefix(description: string): TUnsafe<string> {
  return spelled('prefix', description, text);
}

/** Lower case with colons, once read. */
export function Mac(description: string): TUnsafe<string> {
  return spelled('mac', description, text);
}

/** `NODE:PORT`; `parsePort` splits it. */
export function NodePort(description: string): TUnsafe<string> {
  return spelled('port', description, text);
}

/** `HOST:PORT` or `[IPV6]:PORT`; `parseEndpoint` splits it. */
export function Endpoint(description: string): TUnsafe<string> {
  return spelled('endpoint', description, text);
}

/** An IP protocol by name or number; `protocolNumber` gives its number. */
export function Protocol(description: string): TUnsafe<string | number> {
  return spelled('protocol', description, textOrInteger);
}

/** A TCP or UDP port, or a range such as `5000-5099`; `portRange` gives its ends. */
export function PortRange(description: string): TUnsafe<string | number> {
  return spelled('portRange', description, textOrInteger);
}

/** 0 to 63, or a name such as `ef`. A number once read. */
export function Dscp(description: string): TUnsafe<number> {
  return spelled('dscp', description, textOrInteger);
}

/** An MPLS label outside the reserved range (RFC 3032 §2.1). */
export function Label(description: string): TUnsafe<number> {
  return spelled('label', description, { type: 'integer', minimum: LOWEST_LABEL, maximum: HIGHEST_LABEL });
}

/** A path relative to the network file. Absolute once read. */
export function FilePath(description: string): TUnsafe<string> {
  return spelled('file', description, text);
}
