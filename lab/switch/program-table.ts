import { allOnes } from '../../control/p4runtime/values.ts';
import { Classifier, type Range, type Rule } from './classifier.ts';
import {
  type Action,
  type ActionCall,
  hexValue,
  type KeyMatch,
  type Table,
  unsupported,
} from './compiler/bmv2-json.ts';
import { actionById } from './compiler/controls.ts';
import { type Layout, placeOf } from './compiler/layout.ts';
import { wordCount, wordsOf } from './compiler/words.ts';

/** Every kind of match is one of these. */
export type FieldRule = { value: bigint; mask: bigint } | { low: bigint; high: bigint };

export interface Invocation {
  action: Action;
  values: bigint[];
}

export interface Entry extends Rule {
  actionId: number;
  /** The words of the action's parameters. */
  data: number[];
}

const MATCH_KINDS = ['exact', 'lpm', 'ternary', 'range', 'optional'];

export const prefixMask = (bits: number, length: number): bigint => allOnes(bits) ^ allOnes(bits - length);

function constantRule({ key, mask, prefix_length: length, start, end }: KeyMatch, bits: number): FieldRule {
  if (start !== undefined) return { low: hexValue(start), high: hexValue(end) };
  return { value: hexValue(key), mask: mask ? hexValue(mask) : prefixMask(bits, length ?? bits) };
}

/** A table of the running program, starting with the entries that the P4 source gives it. */
export class ProgramTable {
  /** The default entry. */
  fallback: Entry;
  readonly actions: Action[];
  readonly initialDefault: Invocation;
  readonly #keyBits: number[];
  readonly #byPriority: boolean;
  readonly #classifier = new Classifier<Entry>();

  constructor(table: Table, actions: Action[], layout: Layout) {
    const kinds = table.key.map(({ match_type: kind }) =>
      MATCH_KINDS.includes(kind) ? kind : unsupported(`${kind} matches`),
    );
    this.#byPriority = kinds.some((kind) => kind !== 'exact' && kind !== 'lpm');
    this.#keyBits = table.key.map(({ target }) => placeOf(layout, target).bits);
    this.actions = table.action_ids.map((id) => actionById(actions, id));

    const invocation = ({ action_id: id, action_data: data = [] }: ActionCall): Invocation => ({
      action: actionById(actions, id),
      values: data.map(hexValue),
    });
    this.initialDefault = invocation(
      table.default_entry ?? unsupported(`a table with no default (${table.name})`),
    );
    this.fallback = this.#entry([], 0, this.initialDefault);
    for (const { match_key: key, action_entry: call, priority } of table.entries ?? []) {
      const rules = key.map((match, at) => constantRule(match, this.#keyBits[at] ?? 0));
      // In the JSON, unlike in P4Runtime, the lowest number wins.
      this.insert(rules, -priority, invocation(call));
    }
  }

  lookUp(key: Int32Array): Entry {
    return this.#classifier.find(key) ?? this.fallback;
  }

  insert(rules: FieldRule[], priority: number, invocation: Invocation): Entry {
    const entry = this.#entry(rules, priority, invocation);
    this.#classifier.add(entry);
    return entry;
  }

  modify(entry: Entry, { action, values }: Invocation): void {
    entry.actionId = action.id;
    entry.data = action.runtime_data.flatMap(({ bitwidth }, at) =>
      wordsOf(values[at] ?? 0n, wordCount(bitwidth)),
    );
  }

  remove(entry: Entry): void {
    this.#classifier.remove(entry);
  }

  #entry(rules: FieldRule[], priority: number, invocation: Invocation): Entry {
    const value: number[] = [];
    const mask: number[] = [];
    const ranges: Range[] = [];
    let maskedBits = 0;
    for (const [field, rule] of rules.entries()) {
      const bits = this.#keyBits[field] ?? 0;
      const size = wordCount(bits);
      if ('low' in rule && rule.low !== rule.high)
        ranges.push({ at: mask.length, low: wordsOf(rule.low, size), high: wordsOf(rule.high, size) });
      // A range of one value is hashed, so that entries that differ only there do not share a chain.
      const hashed =
        'mask' in rule ? rule : { value: rule.low, mask: rule.low === rule.high ? allOnes(bits) : 0n };
      value.push(...wordsOf(hashed.value & hashed.mask, size));
      mask.push(...wordsOf(hashed.mask, size));
      maskedBits += hashed.mask.toString(2).replaceAll('0', '').length;
    }
    const rank = this.#byPriority ? priority : maskedBits;
    const entry = { value: Int32Array.from(value), mask, ranges, rank, actionId: 0, data: [] };
    this.modify(entry, invocation);
    return entry;
  }
}
