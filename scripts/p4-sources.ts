import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { packageFile } from '../control/base/package-files.ts';

/** A hash of a file of p4/ and of all that it includes from there, whatever line endings the checkout gave them. */
export function hashP4Sources(top: string): string {
  const hash = createHash('sha256');
  const add = (file: string): void => {
    const text = readFileSync(packageFile('p4', file), 'utf8').replaceAll('\r\n', '\n');
    hash.update(`${file}\0${text}\0`);
    for (const [name] of text.matchAll(/(?<=^#include ")[^"]+/gm)) add(posix.join(posix.dirname(file), name));
  };
  add(top);
  return hash.digest('hex');
}
