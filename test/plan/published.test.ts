import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { load } from 'js-yaml';
import { Check } from 'typebox/schema';
import { describe, expect, test, vi } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { checkCommand } from '../../control/cli/commands/check.ts';
import { initCommand } from '../../control/cli/commands/init.ts';
import { networkJsonSchema } from '../../control/config/schema/json-schema.ts';
import { checkNetwork, planNetwork } from '../../control/controller/planning.ts';
import { TARGETS } from '../../control/targets/registry.ts';
import { withKeyTables } from '../../scripts/key-tables.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { line } from './support.ts';

const read = (file: string) => readFileSync(packageFile(file), 'utf8');
const SCHEMA = JSON.parse(read('schema/network.schema.json'));
const REFERENCE = read('docs/network-file.md');

async function outputOf(command: Command, ...words: string[]) {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  try {
    await command.parseAsync(words, { from: 'user' });
    return write.mock.calls.map(([text]) => text).join('');
  } finally {
    write.mockRestore();
  }
}

test('the JSON Schema and the tables of keys are current; `npm run schema` writes them', () => {
  expect(SCHEMA).toEqual(networkJsonSchema(TARGETS));
  const unpadded = (page: string) => page.replace(/ {2,}/g, ' ').replace(/-{4,}/g, '---');
  expect(unpadded(REFERENCE)).toBe(unpadded(withKeyTables(REFERENCE)));
});

test('the JSON Schema accepts every example, and catches slips', () => {
  const examples = readdirSync(packageFile('examples')).filter((name) => name.endsWith('.yaml'));
  expect(examples.filter((name) => !Check(SCHEMA, load(read(`examples/${name}`))))).toEqual([]);
  const slips = [{ period: 1 }, { peroid: '1s' }, { flows: { f: { path: 'east', marking: 'spl' } } }];
  expect([{}, ...slips].map((slip) => Check(SCHEMA, line(slip)))).toEqual([true, false, false, false]);
});

test("each of the reference's examples fits the network at its top", () => {
  const [whole, ...parts] = Array.from(
    REFERENCE.matchAll(/```yaml\n(.*?)```/gs),
    ([, text]) => load(text as string) as Record<string, object>,
  );
  expect(parts.length).toBeGreaterThan(0);
  for (const part of parts) {
    const sections = Object.entries(part).map(([key, value]) => [key, { ...whole?.[key], ...value }]);
    expect(() => planNetwork(checkNetwork({ ...whole, ...Object.fromEntries(sections) }))).not.toThrow();
  }
});

describe('check', () => {
  test('prints what the reference shows', async () => {
    const file = join(tempFolder(), 'network.yaml');
    writeFileSync(file, /```yaml\n(.*?)```/s.exec(REFERENCE)?.[1] ?? '');
    expect(REFERENCE).toContain(
      `$ mpls-pm check network.yaml\n${await outputOf(checkCommand(), file)}\`\`\``,
    );
  });

  test('shows branches, standby paths and pinned labels', async () => {
    const file = packageFile('examples/sr-policy.yaml');
    const text = await outputOf(checkCommand(), file);
    expect(text).toMatch(/^east\/primary .* \[16014 16002\], PSID \d+, entropy +10.0.2.0\/24$/m);
    expect(text).toMatch(/^east\/backup .*\(standby\)$/m);
    expect(text).toContain('pe1 > p1 > p2|p3 > p4 > pe2');
    const { flows } = JSON.parse(await outputOf(checkCommand(), file, '--json'));
    expect(text).toContain(`Flow-ID ${flows[0].flowId}`);
  });
});

test('init writes a file that passes check and finds its schema, and replaces none unasked', async () => {
  const file = join(tempFolder(), 'network.yaml');
  await outputOf(initCommand(), file);
  expect(await outputOf(checkCommand(), file)).toMatch(/^OK: 3 nodes/);
  const url = /\$schema=(.*)/.exec(readFileSync(file, 'utf8'))?.[1] ?? '';
  expect(JSON.parse(readFileSync(fileURLToPath(url), 'utf8'))).toEqual(SCHEMA);

  writeFileSync(file, 'mine');
  await expect(outputOf(initCommand(), file)).rejects.toThrow(/already exists.*--force/);
  expect(readFileSync(file, 'utf8')).toBe('mine');
  await outputOf(initCommand(), file, '--force');
  expect(readFileSync(file, 'utf8')).toBe(await outputOf(initCommand(), '-'));
});
