import { Hasher } from '../hasher.ts';
import { MeterArray } from '../meter.ts';
import { ProgramTable } from '../program-table.ts';
import { type Bmv2Json, byName, natural, type Table, unsupported } from './bmv2-json.ts';
import { generateActions, generateControl } from './controls.ts';
import type { Scope } from './expressions.ts';
import { type Layout, layOut } from './layout.ts';
import { generateDeparser, generateParser } from './parser.ts';
import { Source } from './source.ts';
import { wordCount } from './words.ts';

/** The program did something that aborts BMv2, or corrupts its memory. */
export class ProgramFault extends Error {
  override readonly name: string = 'ProgramFault';
}

export interface Stages {
  parse(): void;
  ingress(): void;
  egress(): void;
  /** Returns where in the frame buffer the packet now starts. */
  deparse(): number;
}

export interface CompiledProgram extends Stages {
  layout: Layout;
  /** The packet's fields, as `layout` places them. */
  vector: Int32Array;
  tables: Map<string, ProgramTable>;
  /** Each counter's packets, then its octets. A double counts exactly up to 2^53. */
  counters: Map<string, Float64Array>;
  meters: Map<string, MeterArray>;
}

const REFUSED_SECTIONS = {
  header_unions: 'header unions',
  parse_vsets: 'parser value sets',
  learn_lists: 'digests',
  extern_instances: 'custom externs',
} as const;

function fault(reason: string): never {
  throw new ProgramFault(reason);
}

function pastTheEnd(index: number, kind: string, size: number): never {
  fault(`index ${index >>> 0} is past the end of a ${kind} of size ${size}`);
}

/** The upper half of the product of two unsigned words. The doubles' rounding error is far below 2^31. */
function multiplyHigh(a: number, b: number): number {
  return Math.round(((a >>> 0) * (b >>> 0) - (Math.imul(a, b) >>> 0)) / 2 ** 32) | 0;
}

/** What can be shared by the switches that run one program. */
interface Translation {
  config: Buffer;
  json: Bmv2Json;
  layout: Layout;
  code: string;
}

const tablesOf = (json: Bmv2Json): Table[] => json.pipelines.flatMap(({ tables }) => tables);

function translate(config: Buffer): Translation {
  const json = JSON.parse(config.toString()) as Bmv2Json;
  for (const [section, feature] of Object.entries(REFUSED_SECTIONS)) {
    if (json[section as keyof typeof REFUSED_SECTIONS]?.length) unsupported(feature);
  }
  const layout = layOut(json);
  const allTables = tablesOf(json);
  const out = new Source();
  const outOfBounds = "fault('an index is past the end of a header stack')";
  const scope: Scope = { json, layout, out, parameterBits: [], outOfBounds };
  generateParser(scope);
  generateActions(scope, allTables);
  for (const name of ['ingress', 'egress'] as const) {
    generateControl(scope, name, byName(json.pipelines, name, 'control'), allTables);
  }
  generateDeparser(scope);
  return { config, json, layout, code: out.toString() };
}

/** The switches of a lab all load the same program. */
let latest: Translation | undefined;
let compilations = 0;

/** Turns p4c's JSON into JavaScript that works on the packet in `frame`. It refuses what it lacks, by name. */
export function compile(config: Buffer, frame: DataView, elapsedSeconds: () => number): CompiledProgram {
  if (!latest?.config.equals(config)) latest = translate(config);
  const { json, layout, code } = latest;
  const vector = new Int32Array(layout.words);
  const bindings: Record<string, unknown> = {
    v: vector,
    frame,
    hasher: new Hasher(),
    fault,
    pastTheEnd,
    multiplyHigh,
  };
  const bindAll = <T extends { name: string }, U>(
    prefix: string,
    declared: T[],
    make: (item: T) => U,
  ): Map<string, U> =>
    new Map(
      declared.map((item, index) => {
        const made = make(item);
        bindings[`${prefix}${index}`] = made;
        return [item.name, made];
      }),
    );
  bindAll(
    'register',
    json.register_arrays,
    ({ size, bitwidth }) => new Int32Array(natural(size) * wordCount(bitwidth)),
  );
  const tables = bindAll('table', tablesOf(json), (table) => new ProgramTable(table, json.actions, layout));
  const counters = bindAll(
    'counter',
    json.counter_arrays,
    ({ size }) => new Float64Array(2 * natural(size ?? 0)),
  );
  const meters = bindAll('meter', json.meter_arrays, () => new MeterArray(elapsedSeconds));

  // V8 builds the arrays' addresses into a function only if it has one instance, so no two sources may be equal.
  const source = `'use strict'; // ${compilations++}
const { ${Object.keys(bindings).join(', ')} } = bindings;
${code}
return { parse, ingress, egress, deparse };`;
  const stages = new Function('bindings', source)(bindings) as Stages;
  return { ...stages, layout, vector, tables, counters, meters };
}
