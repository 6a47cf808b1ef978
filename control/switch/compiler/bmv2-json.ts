/** The parts of p4c's JSON for BMv2 that the compiler reads. */

/** A constant, a reference or an expression; `type` says which, and what `value` holds. */
export interface Operand {
  type: string;
  value: unknown;
}

export interface Operation {
  op: string;
  left: Operand | null;
  right: Operand;
  cond?: Operand;
}

export interface Primitive {
  op: string;
  parameters: Operand[];
}

export interface ParseState {
  name: string;
  parser_ops: Primitive[];
  transition_key: Operand[];
  transitions: { type?: string; value: string | null; mask: string | null; next_state: string | null }[];
}

export interface ActionCall {
  action_id: number;
  action_data?: string[];
}

export interface KeyMatch {
  match_type: string;
  key?: string;
  mask?: string;
  prefix_length?: number;
  start?: string;
  end?: string;
}

export interface Table {
  name: string;
  type: string;
  max_size: number;
  with_counters?: boolean;
  support_timeout?: boolean;
  direct_meters?: string | null;
  key: { match_type: string; target: unknown; mask: string | null }[];
  action_ids: number[];
  actions: string[];
  next_tables: Record<string, string | null>;
  base_default_next: string | null;
  default_entry?: ActionCall & { action_entry_const?: boolean };
  entries?: { match_key: KeyMatch[]; action_entry: ActionCall; priority: number }[];
}

export interface Conditional {
  name: string;
  expression: Operand;
  true_next: string | null;
  false_next: string | null;
}

export interface Control {
  name: string;
  init_table: string | null;
  tables: Table[];
  conditionals: Conditional[];
}

export interface Action {
  name: string;
  id: number;
  runtime_data: { name: string; bitwidth: number }[];
  primitives: Primitive[];
}

export interface Checksum {
  type: string;
  target: unknown;
  calculation: string;
  verify?: boolean;
  update?: boolean;
  if_cond?: Operand | null;
}

export interface Bmv2Json {
  header_types: {
    name: string;
    fields: [name: string, bits: number | '*', signed?: boolean | number][];
    max_length?: number;
  }[];
  headers: { name: string; id: number; header_type: string; metadata: boolean }[];
  header_stacks: { name: string; header_ids: number[] }[];
  errors: [name: string, code: number][];
  parsers: { init_state: string; parse_states: ParseState[] }[];
  deparsers: { order: string[]; primitives?: Primitive[] }[];
  register_arrays: { name: string; size: number; bitwidth: number }[];
  counter_arrays: { name: string; size?: number; is_direct: boolean }[];
  meter_arrays: { name: string; size?: number; is_direct: boolean; type: string }[];
  calculations: { name: string; algo: string; input: Operand[] }[];
  checksums: Checksum[];
  actions: Action[];
  pipelines: Control[];
  header_unions?: unknown[];
  parse_vsets?: unknown[];
  learn_lists?: unknown[];
  extern_instances?: unknown[];
}

export function unsupported(what: string): never {
  throw new Error(`the embedded switch does not implement ${what}`);
}

/** No text from the JSON enters generated code, and no number does without passing through here. */
export function natural(value: unknown): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value;
  throw new Error(`expected a whole number in the program, but found ${JSON.stringify(value)}`);
}

export function hexValue(text: unknown): bigint {
  const digits = String(text);
  return digits.startsWith('-') ? -BigInt(digits.slice(1)) : BigInt(digits);
}

export function indexOfName(objects: readonly { name: string }[], name: unknown, kind: string): number {
  const index = objects.findIndex((object) => object.name === name);
  if (index < 0) throw new Error(`the program refers to ${kind} ${String(name)}, which it does not define`);
  return index;
}

export function byName<T extends { name: string }>(objects: readonly T[], name: unknown, kind: string): T {
  return objects[indexOfName(objects, name, kind)] as T;
}
