import type { Draft } from '../../../proto/codec.ts';
import type * as pb from '../../../proto/generated/messages.ts';
import type { Named, Program } from '../../p4runtime/program.ts';
import { Code, RpcError } from '../../p4runtime/status.ts';
import { needsPriority } from '../../p4runtime/table-entry.ts';
import { allOnes, fromBytes, toBytes } from '../../p4runtime/values.ts';
import {
  type Entry,
  type FieldRule,
  type Invocation,
  type ProgramTable,
  prefixMask,
} from '../program-table.ts';
import { invalid } from './service.ts';

interface Stored {
  rules: FieldRule[];
  priority: number;
  invocation: Invocation;
  metadata: Buffer;
  entry: Entry;
}

function numberIn(bytes: Buffer, { name, bitwidth }: { name: string; bitwidth: number }): bigint {
  const value = fromBytes(bytes);
  if (bytes.length === 0 || value >> BigInt(bitwidth) !== 0n)
    invalid(`the value of ${name} is not ${bitwidth} bits wide`);
  return value;
}

/** Holds a match to the rules of P4Runtime, "Match Format". */
function ruleOf(field: pb.InfoMatchField, match: pb.FieldMatch | undefined): FieldRule {
  const { name, bitwidth, matchType } = field;
  if (!match)
    return matchType === 'EXACT' ? invalid(`the exact field ${name} is missing`) : { value: 0n, mask: 0n };
  const plain = matchType === 'EXACT' ? match.exact : matchType === 'OPTIONAL' ? match.optional : undefined;
  if (plain) return { value: numberIn(plain.value, field), mask: allOnes(bitwidth) };
  if (matchType === 'RANGE' && match.range) {
    const [low, high] = [numberIn(match.range.low, field), numberIn(match.range.high, field)];
    if (low > high) invalid(`the range of ${name} is empty`);
    // The second test is BMv2's, which takes the field's width from the bytes.
    const octets = match.range.low.length;
    const fillsBytes = match.range.high.length === octets && high === allOnes(8 * octets);
    if (low === 0n && (high === allOnes(bitwidth) || fillsBytes))
      invalid(`${name} matches anything, so it must be left out`);
    return { low, high };
  }
  const masked = (matchType === 'LPM' && match.lpm) || (matchType === 'TERNARY' && match.ternary);
  if (!masked) return invalid(`${name} takes a match of kind ${matchType}`);
  if ('prefixLen' in masked && (masked.prefixLen < 0 || masked.prefixLen > bitwidth)) {
    invalid(`${name} cannot have a prefix of ${masked.prefixLen} bits`);
  }
  const mask = 'mask' in masked ? numberIn(masked.mask, field) : prefixMask(bitwidth, masked.prefixLen);
  const value = numberIn(masked.value, field);
  if (mask === 0n) invalid(`${name} matches anything, so it must be left out`);
  if (value & ~mask) invalid(`${name} has bits set outside its mask`);
  return { value, mask };
}

function matchOf({ id: fieldId, matchType }: pb.InfoMatchField, rule: FieldRule): Draft<pb.FieldMatch>[] {
  if ('low' in rule) return [{ fieldId, range: { low: toBytes(rule.low), high: toBytes(rule.high) } }];
  if (rule.mask === 0n) return [];
  const value = toBytes(rule.value);
  if (matchType === 'TERNARY') return [{ fieldId, ternary: { value, mask: toBytes(rule.mask) } }];
  if (matchType === 'LPM')
    return [{ fieldId, lpm: { value, prefixLen: rule.mask.toString(2).lastIndexOf('1') + 1 } }];
  return [matchType === 'EXACT' ? { fieldId, exact: { value } } : { fieldId, optional: { value } }];
}

const keyOf = (rules: FieldRule[], priority: number): string =>
  `${priority} ${rules.map((rule) => ('low' in rule ? `${rule.low}..${rule.high}` : `${rule.value}/${rule.mask}`))}`;

/** One table as P4Runtime sees it. */
export class TableStore {
  readonly #program: Program;
  readonly #info: Named<pb.InfoTable>;
  readonly #table: ProgramTable;
  readonly #entries = new Map<string, Stored>();
  #default: Invocation;

  constructor(program: Program, info: Named<pb.InfoTable>, table: ProgramTable) {
    this.#program = program;
    this.#info = info;
    this.#table = table;
    this.#default = table.initialDefault;
  }

  write(type: pb.Update['type'], wire: pb.TableEntry): void {
    if (wire.isDefaultAction) {
      this.#writeDefault(type, wire);
      return;
    }
    const rules = this.#rules(wire);
    const { priority, metadata } = wire;
    const key = keyOf(rules, priority);
    const stored = this.#entries.get(key);
    if (this.#info.isConstTable)
      throw new RpcError(Code.PERMISSION_DENIED, 'the entries of this table are constant');
    if (type === 'INSERT') {
      const invocation = this.#invocation(wire);
      if (stored) throw new RpcError(Code.ALREADY_EXISTS, 'the table has an entry with this key');
      if (this.#entries.size >= this.#info.size)
        throw new RpcError(Code.UNKNOWN, 'there is no room for the entry');
      const entry = this.#table.insert(rules, priority, invocation);
      this.#entries.set(key, { rules, priority, invocation, metadata, entry });
      return;
    }
    const invocation = type === 'MODIFY' ? this.#invocation(wire) : null;
    if (!stored) throw new RpcError(Code.NOT_FOUND, 'the table has no entry with this key');
    if (invocation) {
      Object.assign(stored, { invocation, metadata });
      this.#table.modify(stored.entry, invocation);
    } else {
      this.#entries.delete(key);
      this.#table.remove(stored.entry);
    }
  }

  read(filter: pb.TableEntry): Draft<pb.TableEntry>[] {
    const { id: tableId, matchFields, isConstTable } = this.#info;
    if (filter.isDefaultAction)
      return [{ tableId, isDefaultAction: true, action: this.#action(this.#default) }];
    if (isConstTable)
      throw new RpcError(Code.UNIMPLEMENTED, 'the embedded switch does not read back constant entries');
    const selected =
      filter.match.length > 0
        ? [this.#entries.get(keyOf(this.#rules(filter), filter.priority)) ?? []].flat()
        : [...this.#entries.values()];
    return selected.map(({ rules, priority, invocation, metadata }) => ({
      tableId,
      match: matchFields.flatMap((field, at) => matchOf(field, rules[at] as FieldRule)),
      priority,
      metadata,
      action: this.#action(invocation),
    }));
  }

  #writeDefault(type: pb.Update['type'], wire: pb.TableEntry): void {
    if (type !== 'MODIFY') invalid('a default entry can only be modified');
    if (wire.match.length > 0 || wire.priority !== 0) invalid('a default entry has no match and no priority');
    if (this.#info.constDefaultActionId)
      throw new RpcError(Code.PERMISSION_DENIED, 'the default action is constant');
    this.#default = wire.action ? this.#invocation(wire) : this.#table.initialDefault;
    this.#table.modify(this.#table.fallback, this.#default);
  }

  #rules({ match, priority }: pb.TableEntry): FieldRule[] {
    const { matchFields } = this.#info;
    const given = matchFields.map(({ id }) => match.find(({ fieldId }) => fieldId === id));
    if (given.filter(Boolean).length < match.length) invalid('the match has an unknown or repeated field');
    if (needsPriority(this.#info) ? priority <= 0 : priority !== 0)
      invalid(`this table cannot have priority ${priority}`);
    return matchFields.map((field, at) => ruleOf(field, given[at]));
  }

  #invocation({ action: wire, isDefaultAction }: pb.TableEntry): Invocation {
    const { actionId, params } = wire?.action ?? invalid('the entry has no action');
    const info = this.#program.actions.find(actionId);
    const scope = this.#info.actionRefs.find(({ id }) => id === actionId)?.scope;
    const action = this.#table.actions.find(({ name }) => name === info?.name);
    if (!info || !scope || !action) return invalid(`action ${actionId} is not one of this table's`);
    if (scope === (isDefaultAction ? 'TABLE_ONLY' : 'DEFAULT_ONLY')) {
      throw new RpcError(Code.PERMISSION_DENIED, `the scope of this action is ${scope}`);
    }
    if (params.length !== info.params.length) invalid(`the action takes ${info.params.length} parameters`);
    const values = info.params.map((param) =>
      numberIn(
        params.find(({ paramId }) => paramId === param.id)?.value ?? invalid(`${param.name} is missing`),
        param,
      ),
    );
    return { action, values };
  }

  #action({ action, values }: Invocation): Draft<pb.TableAction> {
    const { id: actionId, params } = this.#program.actions.get(action.name);
    return {
      action: {
        actionId,
        params: params.map(({ id }, at) => ({ paramId: id, value: toBytes(values[at] ?? 0n) })),
      },
    };
  }
}
