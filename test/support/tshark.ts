import { execFileSync, spawnSync } from 'node:child_process';
import { describe } from 'vitest';

const installed = spawnSync('tshark', ['--version']).status === 0;

export function describeWithTshark(name: string, suite: () => void) {
  describe.skipIf(!installed)(installed ? name : `${name} (skipped: tshark is not installed)`, suite);
}

/** One row for each frame, with every occurrence of each field. */
export function tsharkFields<F extends string>(file: string, fields: F[], ...options: string[]) {
  const args = ['-n', '-r', file, ...options, '-T', 'fields', ...fields.flatMap((field) => ['-e', field])];
  const text = execFileSync('tshark', [...args, '-E', 'aggregator=|'], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe'],
    maxBuffer: 2 ** 28,
  });
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => {
      const columns = line.split('\t').map((column) => (column === '' ? [] : column.split('|')));
      return Object.fromEntries(fields.map((field, index) => [field, columns[index]])) as Record<F, string[]>;
    });
}
