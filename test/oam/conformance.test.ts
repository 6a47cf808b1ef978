import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';

const read = (path: string) => readFileSync(packageFile(path), 'utf8');

it('the conformance table cites tests that exist', () => {
  const cited = [...read('docs/conformance.md').matchAll(/\]\(\.\.\/(test\/[^)]+)\)(?: "([^"]+)")?/g)];
  expect(cited.length).toBeGreaterThan(50);
  expect(cited.filter(([, file, words = '']) => !read(file).includes(words)).map(([text]) => text)).toEqual(
    [],
  );
});
