import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { packageFile } from '../control/base/package-files.ts';

/** A hash of the P4 files in these folders of p4/, whatever line endings the checkout gave them. */
export function hashP4Sources(folders: readonly string[]): string {
  const hash = createHash('sha256');
  for (const folder of folders) {
    const names = readdirSync(packageFile('p4', folder)).filter((name) => name.endsWith('.p4'));
    for (const name of names.sort()) {
      const text = readFileSync(packageFile('p4', folder, name), 'utf8').replaceAll('\r\n', '\n');
      hash.update(`${folder}/${name}\0${text}\0`);
    }
  }
  return hash.digest('hex');
}
