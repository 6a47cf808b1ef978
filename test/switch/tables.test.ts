import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { TableEntry, Update } from '../../control/p4runtime/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { Op, pack, startExerciser, unpack } from './exerciser/exerciser.ts';

const all = (type: Update['type'], entries: TableEntry[]) => entries.map((entry) => ({ type, entry }));
const request = ({ id = 0, address = 0n, time = 0n, kind = 0 }) =>
  pack([Op.lookUp, 8], [id, 16], [address, 128], [time, 48], [kind, 8]);

function found(reply: Buffer) {
  const [byId, byPrefix, byRule, constant, idHit] = unpack(reply.subarray(26), [64, 64, 64, 8, 8]);
  return { byId, byPrefix, byRule, constant, idHit };
}

describeOnSwitches('tables', (kind) => {
  test('an exact entry is found, modified and deleted, and the default takes over', async () => {
    const { client, exchange } = await startExerciser({ kind });
    const entry = (value: bigint) => ({
      table: 'by_id',
      match: { id: 7 },
      action: 'id_found',
      params: { value },
    });
    const lookUp = async () => found(await exchange(request({ id: 7 })));

    await client.write(all('insert', [entry(2n ** 64n - 1n)]));
    expect(await lookUp()).toMatchObject({ byId: 2n ** 64n - 1n, idHit: 1n });
    await client.write(all('modify', [entry(5n), { ...entry(9n), match: {}, isDefault: true }]));
    expect(await lookUp()).toMatchObject({ byId: 5n, idHit: 1n });
    await client.write(all('delete', [entry(5n)]));
    expect(await lookUp()).toMatchObject({ byId: 9n, idHit: 0n });
    expect(await client.readDefaultEntry('by_id')).toMatchObject({
      action: 'id_found',
      params: { value: 9n },
    });
  });

  test('an action that drops and exits skips the rest of the control', async () => {
    const { client, device, exchange } = await startExerciser({ kind });
    await client.write(all('insert', [{ table: 'by_id', match: { id: 1 }, action: 'drop' }]));
    const frames: Buffer[] = [];
    device.onFrame((_, frame) => frames.push(frame));
    device.send(1, request({ id: 1 }));
    await exchange(Buffer.of(Op.echo));
    expect(frames).toEqual([Buffer.of(Op.echo)]);
  });

  test('the longest prefix wins', async () => {
    const { client, exchange } = await startExerciser({ kind });
    const address = 0x2001_0db8_8000_0001_ffff_0000_1234_5679n;
    const lengths = [64, 1, 128, 33, 0, 32, 127, 97];
    const entries = lengths.map((prefixLength) => {
      const value = address - (address % 2n ** BigInt(128 - prefixLength));
      const match = { address: { value, prefixLength } };
      return { table: 'by_prefix', match, action: 'prefix_found', params: { value: 1000 + prefixLength } };
    });
    await client.write(all('insert', entries));
    for (let agreeing = 0; agreeing <= 128; agreeing++) {
      const reply = await exchange(request({ address: address ^ ((2n ** 127n) >> BigInt(agreeing)) }));
      expect(Number(found(reply).byPrefix)).toBe(
        1000 + Math.max(...lengths.filter((length) => length <= agreeing)),
      );
    }
  });

  test('the highest priority wins among ternary, range and optional matches, also after deletions', async () => {
    const { client, exchange } = await startExerciser({ kind });
    const time = fc.constantFrom(0n, 1n, 2n ** 31n, 2n ** 32n - 1n, 2n ** 32n, 2n ** 47n, 2n ** 48n - 1n);
    const packet = fc.record({ id: fc.nat(15), time, kind: fc.nat(2) });
    const rules = fc
      .sample(fc.tuple(packet, fc.nat(15), time), { seed: 1, numRuns: 60 })
      .map(([{ id, time, kind }, mask, other], at) => {
        const [low, high] = [time, other].sort((a, b) => Number(a - b));
        const match = { id: { value: id & mask, mask }, time: { low, high }, class: kind || undefined };
        const priority = 1 + ((at * 37) % 61);
        return { table: 'by_rule', match, priority, action: 'rule_found', params: { value: priority } };
      });
    await client.write(all('insert', rules));
    for (const deleted of [0, 30]) {
      await client.write(all('delete', rules.splice(0, deleted)));
      for (const key of fc.sample(packet, { seed: deleted, numRuns: 150 })) {
        const matching = rules.filter(
          ({ match: { id, time, class: kind = key.kind } }) =>
            (key.id & id.mask) === id.value &&
            time.low <= key.time &&
            key.time <= time.high &&
            kind === key.kind,
        );
        const best = Math.max(0, ...matching.map(({ priority }) => priority));
        expect(Number(found(await exchange(request(key))).byRule)).toBe(best);
      }
    }
  });

  test('each of many entries is found, while those deleted are not', async () => {
    const { client, exchange } = await startExerciser({ kind });
    const entries = Array.from({ length: 300 }, (_, at) => ({
      table: 'by_rule',
      match: { time: 2n ** 31n * BigInt(at) },
      priority: 1 + (at % 7),
      action: 'rule_found',
      params: { value: at + 1 },
    }));
    await client.write(all('insert', entries));
    await client.write(
      all(
        'delete',
        entries.filter((_, at) => at % 3 === 0),
      ),
    );
    for (const [at, { match }] of entries.entries())
      expect(Number(found(await exchange(request(match))).byRule)).toBe(at % 3 === 0 ? 0 : at + 1);
  });

  test('constant entries apply in the order of the source', async () => {
    const { exchange } = await startExerciser({ kind });
    const results = [];
    for (const kind of [3, 5, 4]) results.push(found(await exchange(request({ kind }))).constant);
    expect(results).toEqual([1n, 2n, 0n]);
  });
});
