import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { targetOf } from '../../control/targets/registry.ts';
import { line, nodeOf, plan } from '../plan/support.ts';
import { tempFolder } from '../support/temp-folder.ts';

function compiledFolder() {
  const folder = tempFolder();
  for (const name of ['mpls_pm.p4info.json', 'sources.sha256'])
    copyFileSync(packageFile('p4', 'build', 'tofino', name), join(folder, name));
  for (const [name, text] of Object.entries({
    'bfrt.json': 'RT',
    'context.json': 'CTX',
    'tofino.bin': 'BIN!',
  }))
    writeFileSync(join(folder, name), text);
  return folder;
}

const targetWith = (keys: object) =>
  targetOf(nodeOf(plan(line({}, {}, { b: { target: 'tofino', ...keys } })), 'b'));

test("the device config is Stratum's BfPipelineConfig, for every pipe", () => {
  const field = (number: number, text: string) => String.fromCharCode((number << 3) | 2, text.length) + text;
  const profile = field(1, 'pipe') + field(2, 'CTX') + field(3, 'BIN!') + field(4, '\x00\x01\x02\x03');
  const { deviceConfig } = targetWith({ pipeline: compiledFolder(), pipes: 4 }).program();
  expect(Buffer.from(deviceConfig).toString('latin1')).toBe(
    field(1, 'mpls_pm') + field(2, 'RT') + field(3, profile),
  );
});

test.each([
  [{}, 192, [68, 196]],
  [{ pipes: 4 }, 320, [68, 196, 324, 452]],
  [{ cpuPort: 64 }, 64, [68, 196]],
])('with %j, packet-outs are taken from port %i and readouts from %j', (keys, cpuPort, readoutPorts) => {
  const { entries = [] } = targetWith({ pipeline: compiledFolder(), ...keys }).cpu;
  expect(entries.flatMap(({ match }) => match.port ?? [])).toEqual([cpuPort, cpuPort, ...readoutPorts]);
  expect(new Set(entries.flatMap(({ params }) => params?.cpu_port ?? []))).toEqual(new Set([cpuPort]));
});

test('a pipeline that is missing, incomplete or of another release is refused', () => {
  expect(() => targetWith({})).toThrow(/nodes.b has no pipeline/);
  const pipeline = compiledFolder();
  rmSync(join(pipeline, 'tofino.bin'));
  expect(() => targetWith({ pipeline })).toThrow(/cannot read tofino.bin in /);
  writeFileSync(join(pipeline, 'sources.sha256'), `${'0'.repeat(64)}\n`);
  expect(() => targetWith({ pipeline })).toThrow(/was compiled from other P4 sources/);
});
