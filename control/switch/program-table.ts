import { allOnes } from '../p4runtime/values.ts';
import { Classifier, type Rule } from './classifier.ts';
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
  /** The words of the low and then the high bound of each range field. */
  bounds: number[];
  actionId: number;
  /** The words of the action's parameters. */
  data: number[];
}

interface KeyField {
  bits: number;
  kind: string;
}

/** The default entry's rank. It is below that of any entry, and still a small integer to V8. */
const FALLBACK_RANK = -(2 ** 30);
const MATCH_KINDS = ['exact', 'lpm', 'ternary', 'range', 'optional'];

export const prefixMask = (bits: number, length: number): bigint => allOnes(bits) ^ allOnes(bits - length);

function constantRule({ key, mask, prefix_length: length, start, end }: KeyMatch, bits: number): FieldRule {
  if (start !== undefined) return { low: hexValue(start), high: hexValue(end) };
  return { value: hexValue(key), mask: mask ? hexValue(mask) : prefixMask(bits, length ?? bits) };
}

/** A range of one value is hashed, so that entries that differ only there do not share a chain. */
function hashedPart(rule: FieldRule, bits: number): { value: bigint; mask: bigint } {
  return 'mask' in rule ? rule : { value: rule.low, mask: rule.low === rule.high ? allOnes(bits) : 0n };
}

/** A table of the running program, starting with the entries that the P4 source gives it. */
export class ProgramTable {
  /** The default entry. */
  readonly fallback: Entry;
  readonly classifier = new Classifier();
  readonly actions: Action[];
  readonly initialDefault: Invocation;
  readonly #key: KeyField[];
  readonly #byPriority: boolean;

  constructor(table: Table, actions: Action[], layout: Layout) {
    this.#key = table.key.map(({ match_type: kind, target }) => ({
      kind: MATCH_KINDS.includes(kind) ? kind : unsupported(`${kind} matches`),
      bits: placeOf(layout, target).bits,
    }));
    this.#byPriority = this.#key.some(({ kind }) => kind !== 'exact' && kind !== 'lpm');
    this.actions = table.action_ids.map((id) => actionById(actions, id));

    const invocation = ({ action_id: id, action_data: data = [] }: ActionCall): Invocation => ({
      action: actionById(actions, id),
      values: data.map(hexValue),
    });
    this.initialDefault = invocation(
      table.default_entry ?? unsupported(`a table with no default (${table.name})`),
    );
    this.fallback = this.#entry([], FALLBACK_RANK, this.initialDefault);
    for (const { match_key: key, action_entry: call, priority } of table.entries ?? []) {
      const rules = key.map((match, at) => constantRule(match, this.#key[at]?.bits ?? 0));
      // In the JSON, unlike in P4Runtime, the lowest number wins.
      this.insert(rules, -priority, invocation(call));
    }
  }

  insert(rules: FieldRule[], priority: number, invocation: Invocation): Entry {
    const entry = this.#entry(rules, priority, invocation);
    this.classifier.add(entry);
    return entry;
  }

  modify(entry: Entry, { action, values }: Invocation): void {
    entry.actionId = action.id;
    entry.data = action.runtime_data.flatMap(({ bitwidth }, at) =>
      wordsOf(values[at] ?? 0n, wordCount(bitwidth)),
    );
  }

  remove(entry: Entry): void {
    this.classifier.remove(entry);
  }

  #entry(rules: FieldRule[], priority: number, invocation: Invocation): Entry {
    const entry: Entry = {
      value: [],
      mask: [],
      bounds: [],
      rank: priority,
      next: null,
      actionId: 0,
      data: [],
    };
    for (const [field, rule] of rules.entries()) {
      const { bits, kind } = this.#key[field] as KeyField;
      const size = wordCount(bits);
      const { value, mask } = hashedPart(rule, bits);
      entry.value.push(...wordsOf(value & mask, size));
      entry.mask.push(...wordsOf(mask, size));
      if (kind === 'range') {
        const { low, high } = 'low' in rule ? rule : { low: 0n, high: allOnes(bits) };
        entry.bounds.push(...wordsOf(low, size), ...wordsOf(high, size));
      }
      if (kind === 'lpm' && !this.#byPriority) entry.rank = mask.toString(2).lastIndexOf('1') + 1;
    }
    this.modify(entry, invocation);
    return entry;
  }
}
