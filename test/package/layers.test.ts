import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const root = join(import.meta.dirname, '../..');

/** The folders of each row of the manual's table, from the top. */
const rows = (readFileSync(join(root, 'docs/architecture.md'), 'utf8').split('## Layers')[1] ?? '')
  .split('\n## ')[0]
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .map((line) => [...line.split('|')[1].matchAll(/`(.+?)\/`/g)].map((match) => match[1]));
const folders = rows.flat();
const rowOf = (folder) => rows.findIndex((row) => row.includes(folder));

/** Lints these files, by path, under the project's rules. Gives the paths of those refused. */
function refused(files) {
  const project = mkdtempSync(join(tmpdir(), 'mpls-pm-layers-'));
  onTestFinished(() => rmSync(project, { recursive: true }));
  for (const name of ['biome.json', 'biome.layers.jsonc', 'scripts/lint'])
    cpSync(join(root, name), join(project, name), { recursive: true });
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    writeFileSync(join(project, path), text);
  }
  const { stdout } = spawnSync(
    join(root, 'node_modules/.bin/biome'),
    ['lint', '--vcs-enabled=false', '--reporter=github', '--max-diagnostics=none', '.'],
    { cwd: project, encoding: 'utf8' },
  );
  const paths = [...stdout.matchAll(/^::error .*?file=(.+?),/gm)].map((match) => match[1]);
  return [...new Set(paths.map((path) => path.replace(/.*mpls-pm-layers-\w+\//, '')))].sort();
}

test('every folder of the controller has a row in the manual', () => {
  const present = readdirSync(join(root, 'control')).map((name) => `control/${name}`);
  expect(folders.filter((folder) => folder.startsWith('control/')).sort()).toEqual(present.sort());
});

test('the linter refuses every import that points up or sideways, and no other', () => {
  const files = {};
  const wrong = [];
  for (const from of folders) {
    for (const to of folders.filter((folder) => folder !== from)) {
      const path = `${from}/imports-${to.replace('/', '-')}.ts`;
      files[path] = `import type { A } from '${relative(from, to)}/a.ts';\nexport type B = A[];\n`;
      if (rowOf(to) <= rowOf(from)) wrong.push(path);
    }
  }
  expect(refused(files)).toEqual(wrong.sort());
});

test('no other way of importing gets round the layers, or round the registry of targets', () => {
  const files = {
    'control/base/again.ts': "export { a } from '../wire/a.ts';\n",
    'control/base/later.ts': "export const a = await import('../wire/a.ts');\n",
    'control/base/inline.ts': "export type B = import('../wire/a.ts').A;\n",
    'control/base/deep/file.ts': "export * from '../../wire/ipfix/a.ts';\n",
    'control/cli/test-code.ts': "export * from '../../test/support/a.ts';\n",
    'control/agent/one-target.ts': "export * from '../targets/tofino/a.ts';\n",
  };
  expect(refused(files)).toEqual(Object.keys(files).sort());
});

test("the linter refuses a comparison with one marking's name", () => {
  const files = {
    'control/agent/is.ts': "export const a = (flow) => flow.marking === 'sfl';\n",
    'control/agent/is-not.ts': "export const a = (marking) => marking !== 'flow-id';\n",
  };
  expect(refused(files)).toEqual(Object.keys(files).sort());
});
