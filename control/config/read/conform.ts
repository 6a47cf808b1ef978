import type { Static, TSchema } from 'typebox';
import { InputError } from '../../base/errors.ts';
import type { FieldPath, Problem } from '../problems.ts';
import type { Spelling } from '../schema/fields.ts';
import { durationNs } from '../units.ts';
import { parseNumber, SPELLINGS } from './spellings.ts';
import { folded, suggestion } from './suggestions.ts';

/** The part of JSON Schema that the network file uses. */
export interface Shape {
  type?: string;
  description?: string;
  properties?: Record<string, Shape>;
  required?: string[];
  additionalProperties?: Shape | boolean;
  maxProperties?: number;
  items?: Shape;
  minItems?: number;
  maxItems?: number;
  enum?: readonly (string | number)[];
  const?: string | number | boolean;
  anyOf?: Shape[];
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  'x-spelling'?: Spelling;
  'x-names'?: Spelling;
  'x-min'?: string;
  'x-max'?: string;
}

interface Reading {
  /** What relative file names start from. */
  folder: string;
  problems: Problem[];
}

type Entries = Record<string, unknown>;

const LONGEST_VALUE = 4096;
const FLAGS = new Map(
  Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }),
);

const isEntries = (value: unknown): value is Entries =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function readNumber(shape: Shape, text: string): number {
  const value = parseNumber(text);
  const { minimum = -Number.MAX_VALUE, maximum = Number.MAX_VALUE, exclusiveMinimum = -Infinity } = shape;
  if (shape.type === 'integer' && !Number.isInteger(value))
    throw new InputError(`must be a whole number, not ${text}`);
  if (minimum === maximum && value !== minimum) throw new InputError(`must be ${minimum}, not ${text}`);
  if (value <= exclusiveMinimum) throw new InputError(`must be more than ${exclusiveMinimum}, not ${text}`);
  if (value < minimum) throw new InputError(`must be at least ${minimum}, not ${text}`);
  if (value > maximum) throw new InputError(`must be at most ${maximum}, not ${text}`);
  return value;
}

function readSpelled(shape: Shape, spelling: Spelling, text: string, folder: string): string | number {
  const { 'x-min': min, 'x-max': max } = shape;
  if (min && durationNs(text) < durationNs(min)) throw new InputError(`must be at least ${min}, not ${text}`);
  if (max && durationNs(text) > durationNs(max)) throw new InputError(`must be at most ${max}, not ${text}`);
  return SPELLINGS[spelling](text, folder);
}

function readScalar(shape: Shape, value: unknown, folder: string): unknown {
  if (typeof value === 'object')
    throw new InputError(`expected one value, not ${Array.isArray(value) ? 'a list' : 'keys and values'}`);
  const text = String(value).trim();
  if (text.length > LONGEST_VALUE) throw new InputError(`is longer than ${LONGEST_VALUE} characters`);
  if (shape['x-spelling']) return readSpelled(shape, shape['x-spelling'], text, folder);

  const words = shape.enum ?? (shape.const === undefined ? undefined : [shape.const]);
  if (words) {
    const word = words.find((each) => folded(String(each)) === folded(text));
    if (word === undefined)
      throw new InputError(`"${text}" is not a choice here${suggestion(text, words.map(String))}`);
    return word;
  }
  if (shape.type === 'integer' || shape.type === 'number') return readNumber(shape, text);
  if (shape.type !== 'boolean') return text.normalize();
  const flag = FLAGS.get(text.toLowerCase());
  if (flag === undefined) throw new InputError(`must be true or false, not "${text}"`);
  return flag;
}

function readList(shape: Shape, value: unknown, at: FieldPath, reading: Reading): unknown[] | undefined {
  const items = Array.isArray(value) ? value : [value];
  const { minItems = 0, maxItems = Infinity } = shape;
  if (items.length < minItems || items.length > maxItems) {
    const limit =
      minItems === maxItems
        ? `exactly ${minItems}`
        : items.length < minItems
          ? `at least ${minItems}`
          : `at most ${maxItems}`;
    throw new InputError(`needs ${limit} items, not ${items.length}`);
  }
  const results = items.map((item, index) => read(shape.items ?? {}, item, [...at, index], reading));
  // Later checks can use the sound objects of a list, but a list of values with a hole means something else.
  return shape.items?.type === 'object'
    ? results.map((item) => item ?? {})
    : results.includes(undefined)
      ? undefined
      : results;
}

/** Reports an `InputError` at its field, so that reading can go on to the next one. */
function attempt<T>(at: FieldPath, reading: Reading, action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    reading.problems.push({ at, message: error.message });
    return undefined;
  }
}

function readNamed(shape: Shape, entries: Entries, at: FieldPath, reading: Reading): Entries {
  const names = Object.keys(entries);
  if (names.length > (shape.maxProperties ?? Infinity)) {
    throw new InputError(`has ${names.length} entries; the limit is ${shape.maxProperties}`);
  }
  const item = shape.additionalProperties as Shape;
  const result: Entries = {};
  for (const written of names) {
    const here = [...at, written];
    const name = attempt(here, reading, () =>
      String(SPELLINGS[shape['x-names'] ?? 'name'](written.trim(), '')),
    );
    if (name === undefined) continue;
    if (Object.hasOwn(result, name)) reading.problems.push({ at: here, message: 'this name is used twice' });
    else
      result[name] = read(item, entries[written], here, reading) ?? (item.type === 'object' ? {} : undefined);
  }
  return result;
}

/** Inside braces, a slip of punctuation turns a part of a value into a key. */
function hintFor(key: string, value: unknown, known: string[]): string {
  if (/:\S/.test(key)) return '; put a space after the colon';
  if (value === null && /^\d/.test(key)) return '; a comma ends a value, so write numbers like 1000 and 0.5';
  return suggestion(key, known);
}

function readFields(shape: Shape, entries: Entries, at: FieldPath, reading: Reading): Entries {
  const { properties = {}, required = [] } = shape;
  const result: Entries = {};
  const hints: string[] = [];
  for (const written of Object.keys(entries)) {
    const key = Object.hasOwn(properties, written)
      ? written
      : Object.keys(properties).find((each) => folded(each) === folded(written));
    const property = key === undefined ? undefined : properties[key];
    if (key === undefined || property === undefined) {
      // Top-level x- keys hold YAML anchors, as in Compose files, and editors find the schema by $schema.
      if (at.length === 0 && /^(x-|\$schema$)/i.test(written)) continue;
      const hint = hintFor(written, entries[written], Object.keys(properties));
      hints.push(hint);
      reading.problems.push({ at: [...at, written], message: `unknown key${hint}` });
    } else if (key in result) {
      reading.problems.push({ at: [...at, written], message: `${key} is given twice` });
    } else if (entries[written] !== null || !['object', 'array'].includes(property.type ?? '')) {
      result[key] = read(property, entries[written], [...at, key], reading);
    }
  }
  for (const key of required) {
    if (key in result || hints.some((hint) => hint.includes(`"${key}"`))) continue;
    reading.problems.push({
      at: [...at, key],
      message: `is missing. ${properties[key]?.description ?? ''}`.trim(),
    });
  }
  return result;
}

/** The first alternative that fits; failing that, the complaint of the one that got furthest. */
function readEither(alternatives: Shape[], value: unknown, at: FieldPath, reading: Reading): unknown {
  let furthest: Problem[] = [];
  for (const alternative of alternatives) {
    const problems: Problem[] = [];
    const result = read(alternative, value, at, { ...reading, problems });
    if (problems.length === 0) return result;
    const sameKind = (alternative.type === 'object') === isEntries(value);
    if (sameKind || furthest.length === 0) furthest = problems;
  }
  reading.problems.push(...furthest);
  return undefined;
}

function read(shape: Shape, value: unknown, at: FieldPath, reading: Reading): unknown {
  return attempt(at, reading, () => {
    if (shape.anyOf && !shape['x-spelling']) return readEither(shape.anyOf, value, at, reading);
    if (shape.type === 'object') {
      const entries = value ?? {};
      if (!isEntries(entries))
        throw new InputError(
          `expected keys and values, not ${Array.isArray(value) ? 'a list' : `"${String(value).slice(0, 40)}"`}`,
        );
      return (shape.properties ? readFields : readNamed)(shape, entries, at, reading);
    }
    if (value === null && shape.enum?.includes('null')) return 'null';
    if (value === null || value === undefined || value === '') throw new InputError('has no value');
    return shape.type === 'array'
      ? readList(shape, value, at, reading)
      : readScalar(shape, value, reading.folder);
  });
}

/**
 * Reads a value as people type it into the one spelling that its schema describes. Where `problems` is not
 * empty, the fields that they name are missing from `value`.
 */
export function conform<S extends TSchema>(
  schema: S,
  input: unknown,
  options: { at?: FieldPath; folder?: string } = {},
): { value: Static<S>; problems: Problem[] } {
  const reading: Reading = { folder: options.folder ?? '.', problems: [] };
  const value = read(schema as Shape, input, options.at ?? [], reading);
  return { value: value as Static<S>, problems: reading.problems };
}
