import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import type { Program } from './program.ts';
import { encodeTableEntry, type TableEntry } from './table-entry.ts';
import type { Update } from './updates.ts';

/** Strings that are equal exactly when two entries have the same key, and the same action. */
export interface Fingerprint {
  key: string;
  action: string;
}

const hex = (bytes: Uint8Array | undefined): string => (bytes as Buffer | undefined)?.toString('hex') ?? '';

function matchText({ fieldId, exact, optional, ternary, lpm, range }: Draft<pb.FieldMatch>): string {
  const first = hex((exact ?? optional ?? ternary ?? lpm)?.value ?? range?.low);
  return `${fieldId}=${first}/${lpm?.prefixLen ?? hex(ternary?.mask ?? range?.high)}`;
}

export function fingerprint(program: Program, entry: TableEntry): Fingerprint {
  const { tableId, priority, match, action } = encodeTableEntry(program, entry);
  return {
    key: [tableId, priority ?? 'default', ...(match ?? []).map(matchText)].join(' '),
    action: [action?.action?.actionId, ...(action?.action?.params ?? []).map(({ value }) => hex(value))].join(
      ' ',
    ),
  };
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
