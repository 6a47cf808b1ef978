import { expect, test } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { codeName, createProgram, type RpcError, type Update } from '../../control/p4runtime/index.ts';
import { invoke, P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { failuresOf } from '../../control/p4runtime/updates.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { describeOnSwitches } from '../support/switches.ts';
import {
  connect,
  exerciser,
  Op,
  PATIENT,
  pack,
  startEmpty,
  startExerciser,
  unpack,
} from './exerciser/exerciser.ts';

const octets = (...values: number[]) => Buffer.from(values);
const call = (name: string, ...values: Buffer[]) => ({
  action: {
    actionId: exerciser.actions.get(name).id,
    params: values.map((value, at) => ({ paramId: at + 1, value })),
  },
});
const entry = (table: string, fields: Draft<pb.TableEntry>) => ({
  tableEntry: { tableId: exerciser.tables.get(table).id, ...fields },
});
const exact = (value: Buffer, fieldId = 1) => [{ fieldId, exact: { value } }];
const byId = (fields: Draft<pb.TableEntry>) =>
  entry('by_id', { match: exact(octets(1)), action: call('id_found', octets(1)), ...fields });
const byPrefix = (value: Buffer, prefixLen: number) =>
  entry('by_prefix', { match: [{ fieldId: 1, lpm: { value, prefixLen } }], action: call('NoAction') });
const byRule = (match: Draft<pb.FieldMatch>[], priority = 1) =>
  entry('by_rule', { match, priority, action: call('rule_found', octets(1)) });
const meter = (index: bigint, cir: bigint, cburst = 1n) => ({
  meterEntry: {
    meterId: exerciser.meters.get('limits').id,
    index: { index },
    config: { cir, cburst, pir: 9n, pburst: 1n },
  },
});

/** Updates that our own client would never send, and what BMv2 makes of each. */
const CASES: [what: string, type: pb.Update['type'], entity: Draft<pb.Entity>, code: string][] = [
  ['no type', 'UNSPECIFIED', byId({}), 'INVALID_ARGUMENT'],
  ['an unknown table', 'INSERT', byId({ tableId: 0x02000001 }), 'INVALID_ARGUMENT'],
  ['no key', 'INSERT', byId({ match: [] }), 'INVALID_ARGUMENT'],
  ['an unknown field', 'INSERT', byId({ match: exact(octets(1), 2) }), 'INVALID_ARGUMENT'],
  ['a value too wide', 'INSERT', byId({ match: exact(octets(1, 0, 0)) }), 'INVALID_ARGUMENT'],
  ['a needless priority', 'INSERT', byId({ priority: 1 }), 'INVALID_ARGUMENT'],
  ['no action', 'INSERT', byId({ action: null }), 'INVALID_ARGUMENT'],
  ["another table's action", 'INSERT', byId({ action: call('rule_found', octets(1)) }), 'INVALID_ARGUMENT'],
  ['a missing parameter', 'INSERT', byId({ action: call('id_found') }), 'INVALID_ARGUMENT'],
  ['a default-only action', 'INSERT', byId({ action: call('NoAction') }), 'PERMISSION_DENIED'],
  ['modifying nothing', 'MODIFY', byId({}), 'NOT_FOUND'],
  ['leading zeros', 'INSERT', byId({ match: exact(octets(0, 1)) }), 'OK'],
  ['the same key without them', 'INSERT', byId({}), 'ALREADY_EXISTS'],
  ['inserting a default', 'INSERT', byId({ match: [], isDefaultAction: true }), 'INVALID_ARGUMENT'],
  [
    'a constant default',
    'MODIFY',
    entry('by_prefix', { isDefaultAction: true, action: call('NoAction') }),
    'PERMISSION_DENIED',
  ],
  ['a prefix of no bits', 'INSERT', byPrefix(octets(0), 0), 'INVALID_ARGUMENT'],
  ['bits past the prefix', 'INSERT', byPrefix(octets(1), 127), 'INVALID_ARGUMENT'],
  ['no priority', 'INSERT', byRule([], 0), 'INVALID_ARGUMENT'],
  ['the wrong kind of match', 'INSERT', byRule(exact(octets(1))), 'INVALID_ARGUMENT'],
  [
    'an empty mask',
    'INSERT',
    byRule([{ fieldId: 1, ternary: { value: octets(0), mask: octets(0) } }]),
    'INVALID_ARGUMENT',
  ],
  [
    'bits outside the mask',
    'INSERT',
    byRule([{ fieldId: 1, ternary: { value: octets(3), mask: octets(1) } }]),
    'INVALID_ARGUMENT',
  ],
  [
    'a backward range',
    'INSERT',
    byRule([{ fieldId: 2, range: { low: octets(2), high: octets(1) } }]),
    'INVALID_ARGUMENT',
  ],
  [
    'a range that fills its bytes but not its field',
    'INSERT',
    byRule([{ fieldId: 2, range: { low: octets(0), high: octets(255) } }]),
    'INVALID_ARGUMENT',
  ],
  ['a burst of over 32 bits', 'MODIFY', meter(0n, 1n, 2n ** 32n), 'UNIMPLEMENTED'],
  ['inserting a meter', 'INSERT', meter(0n, 1n), 'INVALID_ARGUMENT'],
  ['a meter past the end', 'MODIFY', meter(4n, 1n), 'UNKNOWN'],
  ['a committed rate above the peak', 'MODIFY', meter(0n, 10n), 'UNKNOWN'],
  [
    'writing a register',
    'MODIFY',
    { registerEntry: { registerId: exerciser.registers.get('totals').id } },
    'UNIMPLEMENTED',
  ],
];

describeOnSwitches('the P4Runtime server', (kind) => {
  test('judges each malformed update, and a write from anyone but the primary', async () => {
    const { device } = await startExerciser({ kind });
    const peer = { transport: device.dial(), clock: systemClock, timeoutNs: PATIENT.timeoutNs };
    const outcomeOf = (update: Draft<pb.Update>, low = 1n) =>
      invoke(peer, P4RUNTIME.write, { deviceId: 1n, electionId: { low }, updates: [update] }).then(
        () => 'OK',
        (error: RpcError) => codeName((failuresOf(error, [update as Update])?.[0] ?? error).code),
      );
    for (const [what, type, entity, code] of CASES)
      expect.soft(await outcomeOf({ type, entity }), what).toBe(code);
    expect(await outcomeOf({ type: 'DELETE', entity: byId({}) }, 2n)).toBe('PERMISSION_DENIED');
    peer.transport.close();
  });
});

test.each([
  ['"op":"mark_to_drop"', '"op":"resubmit"', 'does not implement the primitive resubmit'],
  ['"algo":"crc32"', '"algo":"xor16"', 'does not implement the hash algorithm xor16'],
  ['"type":"simple"', '"type":"indirect"', 'does not implement action profiles'],
  ['"op":"*"', '"op":"/"', 'does not implement the operator /'],
  ['"learn_lists":[]', '"learn_lists":[{}]', 'does not implement digests'],
  ['"size":4', '"size":"4; x()"', 'expected a whole number'],
  ['{', '', 'cannot load the program'],
])('the embedded switch refuses a program with %s changed to %s', async (from, to, message) => {
  const program = createProgram(
    exerciser.p4info,
    Buffer.from(exerciser.deviceConfig.toString().replace(from, to)),
  );
  const client = await connect(await startEmpty({ kind: 'embedded', inMemory: true }), { program });
  await expect(client.loadProgram()).rejects.toThrow(message);
  expect(await client.readCookie()).toBeNull();
});

const stateRequest = (index: number) => pack([Op.state, 8], [index, 32], [0, 160]);

test.each([
  [{}, 2_000_000n],
  [{ tickNs: 1 }, 2_000_000_007n],
  [{ driftPpm: 50 }, 2_000_100n],
  [{ firstTick: 2 ** 48 - 5 }, 1_999_995n],
])('with %o, the embedded switch stamps a packet 2 s after its start with %d', async (options, ticks) => {
  const clock = new VirtualClock();
  await clock.advance(123_456n);
  const { exchange } = await startExerciser({ kind: 'embedded', inMemory: true, clock, ...options });
  await clock.advance(2_000_000_007n);
  expect(unpack(await exchange(stateRequest(0)), [152, 48])[1]).toBe(ticks);
});

test('an index past the end of a register aborts the embedded switch, which says why', async () => {
  const { client, device } = await startExerciser({ kind: 'embedded', inMemory: true });
  device.send(1, stateRequest(4));
  await expect(client.apiVersion()).rejects.toThrow('index 4 is past the end of a register of size 4');
});
