// What has been released must keep working. If a test here fails, restore the name: do not edit the lists.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { exportedTypes } from './exported-types.ts';
import { commandNames, fileNames, networkFileNames, runCommand, servedNames } from './names.ts';
import { typeBreaks } from './type-breaks.ts';

const root = packageFile();
const held = (...parts: string[]) => join(import.meta.dirname, ...parts);
const readJson = (...parts: string[]) => JSON.parse(readFileSync(held(...parts), 'utf8'));
const released = (kind: string) =>
  readFileSync(held('surface', `${kind}.txt`), 'utf8')
    .trimEnd()
    .split('\n');
const missing = (kind: string, names: string[]) => released(kind).filter((name) => !names.includes(name));

describe('this version still has the released', () => {
  it('exports, with their types', () => {
    expect(typeBreaks(readJson('surface', 'types.json'), exportedTypes(root))).toEqual([]);
  });

  it('commands and flags', async () => {
    expect(missing('commands', await commandNames(root))).toEqual([]);
  });

  it('routes, with their parameters and fields, and metrics, with their labels', async () => {
    const { routes, metrics } = await servedNames(root, released('metrics'));
    expect([...missing('routes', routes), ...missing('metrics', metrics)]).toEqual([]);
  });

  it('keys of the network file', () => {
    expect(missing('network-file', networkFileNames(root))).toEqual([]);
  });

  it('files, and the Mininet module', () => {
    expect(missing('files', fileNames(root))).toEqual([]);
  });
});

it.each(readdirSync(held('networks')).filter((name) => name.endsWith('.yaml')))(
  'the released %s gets the labels and Flow-IDs that it got then',
  async (name) => {
    const plan = JSON.parse(await runCommand(root, 'check', held('networks', name), '--json'));
    expect(plan).toMatchObject(readJson('networks', name.replace(/yaml$/, 'json')));
  },
);

describe('the comparison of types', () => {
  const before = readJson('surface', 'types.json');
  const breaksAfter = (change: (objects) => void) => {
    const after = structuredClone(before);
    change(after.objects);
    return typeBreaks(before, after);
  };

  it('finds a field that is gone, or has another type', () => {
    expect(breaksAfter(({ LabelEntry }) => delete LabelEntry.properties.ttl)).toContain(
      'type wire.LabelEntry.ttl: is gone',
    );
    expect(breaksAfter(({ LabelEntry }) => Object.assign(LabelEntry.properties, { tc: 'bigint' }))).toContain(
      'type wire.LabelEntry.tc: no longer "number"',
    );
  });

  it('finds an option that must now be given, and allows one that may be', () => {
    const added = (name) =>
      breaksAfter(({ NodeOptions }) => Object.assign(NodeOptions.properties, { [name]: 'number' }));
    expect(added('port')).toEqual(['ptf.startNode().0.port: is now required']);
    expect(added('port?')).toEqual([]);
  });
});
