/**
 * Adds a version's surface to what is held: `npm run surface`, at each release. Names are only ever added.
 * An argument names another checkout to read in place of this one.
 */
import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { packageFile } from '../../control/base/package-files.ts';
import { exportedTypes } from './exported-types.ts';
import { commandNames, fileNames, networkFileNames, runCommand, servedNames } from './names.ts';
import { typeBreaks } from './type-breaks.ts';

const root = resolve(process.argv[2] ?? packageFile());
const held = (...parts: string[]) => join(import.meta.dirname, ...parts);

const types = exportedTypes(root);
const typesFile = held('surface', 'types.json');
const breaks = existsSync(typesFile) ? typeBreaks(JSON.parse(readFileSync(typesFile, 'utf8')), types) : [];
if (breaks.length > 0) throw new Error(`this version breaks released types:\n${breaks.join('\n')}`);
const oneALine = (members: object) =>
  Object.entries(members)
    .map(([name, value]) => `${JSON.stringify(name)}: ${JSON.stringify(value)}`)
    .join(',\n');
writeFileSync(
  typesFile,
  `{"exports": {\n${oneALine(types.exports)}\n}, "objects": {\n${oneALine(types.objects)}\n}}\n`,
);

const lists = {
  commands: await commandNames(root),
  files: fileNames(root),
  'network-file': networkFileNames(root),
  ...(await servedNames(root)),
};
for (const [kind, names] of Object.entries(lists)) {
  const file = held('surface', `${kind}.txt`);
  const before = existsSync(file) ? readFileSync(file, 'utf8').trimEnd().split('\n') : [];
  writeFileSync(file, `${[...new Set([...before, ...names])].sort().join('\n')}\n`);
}

for (const name of readdirSync(join(root, 'examples')).filter((each) => each.endsWith('.yaml'))) {
  const copy = held('networks', name);
  if (existsSync(copy)) continue;
  copyFileSync(join(root, 'examples', name), copy);
  const { paths, flows } = JSON.parse(await runCommand(root, 'check', copy, '--json'));
  writeFileSync(copy.replace(/yaml$/, 'json'), `${JSON.stringify({ paths, flows })}\n`);
}
