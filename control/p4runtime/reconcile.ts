import type { Program } from './program.ts';
import { encodeTableEntry, type TableEntry } from './table-entry.ts';
import type { Update } from './updates.ts';

/** Strings that are equal exactly when two entries have the same key, and the same action. */
export interface Fingerprint {
  key: string;
  action: string;
}

/** One character for each octet, since a switch's whole tables are held in this form. */
class Text {
  readonly #codes: number[] = [];

  number(value: number = 0): this {
    this.#codes.push(value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff);
    return this;
  }

  bytes(bytes: Uint8Array | undefined): this {
    const length = bytes?.length ?? 0;
    this.#codes.push(length);
    for (let at = 0; at < length; at++) this.#codes.push(bytes?.[at] as number);
    return this;
  }

  toString(): string {
    return String.fromCharCode(...this.#codes);
  }
}

export function fingerprint(program: Program, entry: TableEntry): Fingerprint {
  const { tableId, priority = -1, match = [], action } = encodeTableEntry(program, entry);
  const key = new Text().number(tableId).number(priority);
  for (const { fieldId, exact, optional, ternary, lpm, range } of match) {
    key.number(fieldId).bytes((exact ?? optional ?? ternary ?? lpm)?.value ?? range?.low);
    if (lpm) key.number(lpm.prefixLen);
    else key.bytes(ternary?.mask ?? range?.high);
  }
  const does = new Text().number(action?.action?.actionId);
  for (const { value } of action?.action?.params ?? []) does.bytes(value);
  return { key: key.toString(), action: does.toString() };
}

/** The fewest updates that turn `actual` into `desired`: deletions first, then in the order of `desired`. */
export function diffEntries(
  program: Program,
  actual: Iterable<TableEntry>,
  desired: Iterable<TableEntry>,
): Update[] {
  const unwanted = new Map<string, { action: string; entry: TableEntry }>();
  for (const entry of actual) {
    const { key, action } = fingerprint(program, entry);
    unwanted.set(key, { action, entry });
  }
  const changes: Update[] = [];
  for (const entry of desired) {
    const { key, action } = fingerprint(program, entry);
    const present = unwanted.get(key);
    unwanted.delete(key);
    if (present?.action !== action)
      changes.push({ type: present || entry.isDefault ? 'modify' : 'insert', entry });
  }
  const deletions = [...unwanted.values()]
    .filter(({ entry }) => !entry.isDefault)
    .map(({ entry }): Update => ({ type: 'delete', entry }));
  return deletions.concat(changes);
}
