import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { InputError, messageOf } from '../../base/errors.ts';
import { packageFile } from '../../base/package-files.ts';

/** The starter names the schema by a path inside the package, which must still work from the user's folder. */
function starter(): string {
  const schema = pathToFileURL(packageFile('schema', 'network.schema.json')).href;
  return readFileSync(packageFile('examples', 'starter.yaml'), 'utf8').replace(
    /(?<=\$schema=).*/,
    () => schema,
  );
}

export function initCommand(): Command {
  return new Command('init')
    .summary('write a starter network file')
    .description('Write a commented network file that runs in the lab as it is.')
    .argument('[network.yaml]', 'where to write it, or - for standard output', 'network.yaml')
    .option('--force', 'replace the file if it exists')
    .action((file: string, options: { force?: boolean }): void => {
      const text = starter();
      if (file === '-') {
        process.stdout.write(text);
        return;
      }
      try {
        writeFileSync(file, text, { flag: options.force ? 'w' : 'wx' });
      } catch (error) {
        const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
        throw new InputError(
          exists
            ? `${file} already exists; name another file, or replace it with --force`
            : `cannot write ${file}: ${messageOf(error)}`,
        );
      }
      process.stdout.write(`Wrote ${file}. Next:\n  mpls-pm check ${file}\n  mpls-pm lab ${file}\n`);
    });
}
