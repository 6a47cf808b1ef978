import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import type { Named, Program } from './program.ts';
import { P4InfoError } from './status.ts';
import { allOnes, fitted, fromBytes, toBytes, type Value } from './values.ts';

/** A plain value matches exactly, whatever the kind of the field. */
export type Match =
  | Value
  | { value: Value; mask: Value }
  | { value: Value; prefixLength: number }
  | { low: Value; high: Value };

/** Tables and actions go by their full names or their P4Info aliases. */
export interface TableEntry {
  table: string;
  /** A field that is left out matches anything. */
  match: Record<string, Match | undefined>;
  action: string;
  params?: Record<string, Value>;
  /** The highest wins. A table needs it if, and only if, it has a ternary, range or optional field. */
  priority?: number;
  /** Marks the table's default entry, which has no match and can only be modified. */
  isDefault?: boolean;
}

export function needsPriority(table: pb.InfoTable): boolean {
  return table.matchFields.some(({ matchType }) => matchType !== 'EXACT' && matchType !== 'LPM');
}

export function refuseUnknownNames(given: object, known: readonly { name: string }[], owner: string): void {
  for (const name in given) {
    if (known.some((field) => field.name === name)) continue;
    const names = known.map((field) => field.name).join(', ') || 'none';
    throw new P4InfoError(`${owner} has no ${name}; it has ${names}`);
  }
}

/** Null for a match on anything, which P4Runtime requires to be left out. */
function encodeMatch(
  field: pb.InfoMatchField,
  match: Match | undefined,
  owner: string,
): Draft<pb.FieldMatch> | null {
  const { id: fieldId, bitwidth, matchType } = field;
  if (match === undefined && matchType !== 'EXACT') return null;
  const checked = (value: unknown): bigint => fitted(value, field, owner);
  const refuse = (why: string): never => {
    throw new P4InfoError(`${field.name} of ${owner} ${why}`);
  };
  if (typeof match !== 'object' && matchType === 'EXACT')
    return { fieldId, exact: { value: toBytes(checked(match)) } };
  const ones = allOnes(bitwidth);

  if (typeof match !== 'object') {
    const value = toBytes(checked(match));
    if (matchType === 'OPTIONAL') return { fieldId, optional: { value } };
    if (matchType === 'TERNARY') return { fieldId, ternary: { value, mask: toBytes(ones) } };
    if (matchType === 'LPM') return { fieldId, lpm: { value, prefixLen: bitwidth } };
    if (matchType === 'RANGE') return { fieldId, range: { low: value, high: value } };
  } else if ('low' in match) {
    const [low, high] = [checked(match.low), checked(match.high)];
    if (low > high) refuse(`has an empty range, ${low} to ${high}`);
    if (low === 0n && high === ones && matchType !== 'EXACT') return null;
    // BMv2 takes the field's width from the bytes, and so refuses 00 to ff as a match on anything.
    const highOctets = low === 0n && high === 0xffn ? 2 : 1;
    if (matchType === 'RANGE')
      return { fieldId, range: { low: toBytes(low), high: toBytes(high, highOctets) } };
  } else {
    const prefixLen = 'prefixLength' in match ? match.prefixLength : undefined;
    if (prefixLen !== undefined && !(prefixLen >= 0 && prefixLen <= bitwidth)) {
      refuse(`cannot have a prefix of ${prefixLen} bits`);
    }
    const mask = 'mask' in match ? checked(match.mask) : ones ^ allOnes(bitwidth - match.prefixLength);
    const value = checked(match.value);
    if (value & ~mask) refuse(`has bits set outside its mask: 0x${value.toString(16)}`);
    if (mask === 0n && matchType !== 'EXACT') return null;
    if (matchType === 'TERNARY') return { fieldId, ternary: { value: toBytes(value), mask: toBytes(mask) } };
    if (matchType === 'LPM' && prefixLen) return { fieldId, lpm: { value: toBytes(value), prefixLen } };
  }
  return refuse(`takes a match of kind ${matchType ?? field.otherMatchType}`);
}

function encodeAction(program: Program, table: Named<pb.InfoTable>, entry: TableEntry): Draft<pb.Action> {
  const action = program.actions.get(entry.action);
  const scope = table.actionRefs.find(({ id }) => id === action.id)?.scope;
  if (!scope || scope === (entry.isDefault ? 'TABLE_ONLY' : 'DEFAULT_ONLY')) {
    const role = entry.isDefault ? 'the default' : 'an entry';
    throw new P4InfoError(`action ${action.alias} cannot be used for ${role} of table ${table.alias}`);
  }
  const owner = `action ${action.alias}`;
  const given = entry.params ?? {};
  refuseUnknownNames(given, action.params, owner);
  return {
    actionId: action.id,
    params: action.params.map((param) => ({
      paramId: param.id,
      value: toBytes(fitted(given[param.name], param, owner)),
    })),
  };
}

/** Throws a `P4InfoError` for any name, width, match kind or priority that the program does not allow. */
export function encodeTableEntry(program: Program, entry: TableEntry): Draft<pb.TableEntry> {
  const table = program.tables.get(entry.table);
  const owner = `table ${table.alias}`;
  const action = { action: encodeAction(program, table, entry) };
  if (entry.isDefault) return { tableId: table.id, isDefaultAction: true, action };

  refuseUnknownNames(entry.match, table.matchFields, owner);
  const priority = entry.priority ?? 0;
  if (needsPriority(table) ? !(priority > 0 && priority === (priority | 0)) : priority !== 0) {
    throw new P4InfoError(
      `${owner} ${needsPriority(table) ? 'needs a priority of 1 to 2^31-1' : 'takes no priority'}`,
    );
  }
  const match = table.matchFields
    .map((field) => encodeMatch(field, entry.match[field.name], owner))
    .filter((encoded) => encoded !== null);
  return { tableId: table.id, match, priority, action };
}

function decodeMatch({ exact, optional, ternary, lpm, range }: pb.FieldMatch): Match | undefined {
  if (ternary) return { value: fromBytes(ternary.value), mask: fromBytes(ternary.mask) };
  if (lpm) return { value: fromBytes(lpm.value), prefixLength: lpm.prefixLen };
  if (range) return { low: fromBytes(range.low), high: fromBytes(range.high) };
  const plain = exact ?? optional;
  return plain && fromBytes(plain.value);
}

function nameById(fields: readonly { id: number; name: string }[], id: number, owner: string): string {
  const field = fields.find((candidate) => candidate.id === id);
  if (!field) throw new P4InfoError(`the switch gave field ${id} of ${owner}, which this P4 program lacks`);
  return field.name;
}

function decodeKey(program: Program, wire: pb.TableEntry): Omit<TableEntry, 'action' | 'params'> {
  const table = program.tables.get(wire.tableId);
  const match: TableEntry['match'] = {};
  for (const field of wire.match)
    match[nameById(table.matchFields, field.fieldId, table.alias)] = decodeMatch(field);
  return {
    table: table.alias,
    match,
    ...(wire.priority !== 0 && { priority: wire.priority }),
    ...(wire.isDefaultAction && { isDefault: true }),
  };
}

export function decodeTableEntry(program: Program, wire: pb.TableEntry): TableEntry {
  const action = program.actions.get(wire.action?.action?.actionId ?? 0);
  const params: Record<string, bigint> = {};
  for (const { paramId, value } of wire.action?.action?.params ?? []) {
    params[nameById(action.params, paramId, action.alias)] = fromBytes(value);
  }
  return { action: action.alias, params, ...decodeKey(program, wire) };
}

export function describeEntry({ table, match, isDefault }: TableEntry): string {
  const show = (value: Match | undefined): string =>
    typeof value === 'object' ? Object.values(value).join('low' in value ? '..' : '/') : String(value ?? '*');
  const key = Object.entries(match).map(([name, value]) => `${name}=${show(value)}`);
  return `${table}[${isDefault ? 'default' : key.join(', ')}]`;
}
