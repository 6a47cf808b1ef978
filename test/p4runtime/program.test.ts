import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import {
  encodeTableEntry,
  P4InfoError,
  parseP4Info,
  type TableEntry,
} from '../../control/p4runtime/index.ts';
import { encodePacketOut } from '../../control/p4runtime/packets.ts';
import { generateTypes } from '../../scripts/proto-types.ts';
import { exerciser } from '../switch/exerciser/exerciser.ts';

const byId = { table: 'by_id', match: { id: 1 }, action: 'id_found', params: { value: 1 } };
const byRule = { table: 'by_rule', match: {}, priority: 1, action: 'rule_found', params: { value: 1 } };
const byPrefix = { table: 'by_prefix', action: 'NoAction' };

test.each<[TableEntry, string]>([
  [{ ...byId, table: 'by_name' }, 'no table by_name; it has by_id, by_prefix'],
  [{ ...byId, action: 'forward' }, 'no action forward'],
  [{ ...byId, action: 'rule_found' }, 'action rule_found cannot be used for an entry of table by_id'],
  [{ ...byId, action: 'NoAction', params: {} }, 'action NoAction cannot be used for an entry'],
  [{ ...byId, match: { id: 1, port: 2 } }, 'table by_id has no port; it has id'],
  [{ ...byId, match: {} }, 'table by_id needs a value for id'],
  [{ ...byId, match: { id: 65536 } }, 'id of table by_id is 16 bits wide and cannot hold 65536'],
  [{ ...byId, match: { id: -1 } }, 'cannot hold -1'],
  [{ ...byId, match: { id: { value: 1, mask: 1 } } }, 'takes a match of kind EXACT'],
  [{ ...byId, params: {} }, 'action id_found needs a value for value'],
  [{ ...byId, params: { value: 2 ** 53 } }, 'cannot hold'],
  [{ ...byId, priority: 1 }, 'takes no priority'],
  [{ ...byRule, priority: undefined }, 'needs a priority'],
  [{ ...byRule, match: { id: { value: 3, mask: 1 } } }, 'has bits set outside its mask'],
  [{ ...byRule, match: { time: { low: 2, high: 1 } } }, 'has an empty range'],
  [{ ...byPrefix, match: { address: { value: 1, prefixLength: 64 } } }, 'has bits set outside its mask'],
  [{ ...byPrefix, match: { address: { value: 0, prefixLength: 129 } } }, 'cannot have a prefix of 129 bits'],
])('refuses an entry that does not fit: %#', (entry, message) => {
  expect(() => encodeTableEntry(exerciser, entry)).toThrow(P4InfoError);
  expect(() => encodeTableEntry(exerciser, entry)).toThrow(message);
});

test('sends the shortest bytes, and leaves out a match on anything', () => {
  const match = { id: { value: 0, mask: 0x100 }, time: { low: 0, high: 2 ** 48 - 1 } };
  expect(encodeTableEntry(exerciser, { ...byRule, match }).match).toEqual([
    { fieldId: 1, ternary: { value: Buffer.of(0), mask: Buffer.of(1, 0) } },
  ]);
});

test('refuses packet metadata that the header lacks', () => {
  const packet = { payload: Buffer.of(1), metadata: { queue: 1 } };
  expect(() => encodePacketOut(exerciser, packet)).toThrow('packet_out has no queue; it has port, pad');
});

test('says so when given something other than P4Info', () => {
  expect(() => parseP4Info('tables { }')).toThrow('this is not P4Info in JSON or binary form');
});

test('the committed message types match proto/', () => {
  expect(readFileSync(packageFile('proto/generated/messages.ts'), 'utf8')).toBe(generateTypes());
});
