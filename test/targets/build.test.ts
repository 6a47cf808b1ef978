import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { DROP_REASONS } from '../../control/targets/pipeline/pipeline.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { hashP4Sources } from '../../scripts/p4-sources.ts';

const built = (name: string) => readFileSync(packageFile('p4', 'build', 'v1model', name), 'utf8');

test('the committed build is of these sources; if not, run "npm run p4:build"', () => {
  expect(built('sources.sha256').trim()).toBe(hashP4Sources('v1model/mpls_pm.p4'));
});

test('the build names no absolute path', () => {
  expect(built('mpls_pm.json') + built('mpls_pm.p4info.json')).not.toMatch(/"\/|source_info/);
});

test('the controller reconciles every table of the program', () => {
  const { program, tables } = v1modelTarget();
  const known = [...tables.tiers.flat(), ...tables.classifiers, ...tables.schedules];
  expect(known.sort()).toEqual(
    program()
      .tables.all.map(({ alias }) => alias)
      .sort(),
  );
});

test('the controller and the program number the drop reasons alike', () => {
  const source = readFileSync(packageFile('p4', 'shared', 'types.p4'), 'utf8');
  const body = /DropReason \{([^}]*)\}/.exec(source)?.[1] ?? '';
  const numbered = [...body.matchAll(/(\w+) += (\d+)/g)].map(([, name, value]) => [
    name?.toLowerCase().replaceAll('_', '-'),
    Number(value),
  ]);
  expect(numbered).toEqual(['none', ...DROP_REASONS].map((reason, value) => [reason, value]));
});
