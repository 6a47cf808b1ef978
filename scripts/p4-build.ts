/** Compiles the v1model programs with p4c, or those named, and records a hash of its sources beside each. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageFile } from '../control/base/package-files.ts';
import { hashP4Sources } from './p4-sources.ts';

const COMPILER = 'p4c-bm2-ss';
/** By their folders in p4/build. The twin is the Tofino program on v1model, for tests. */
const PROGRAMS: Record<string, string> = { v1model: 'v1model/mpls_pm.p4', twin: 'tna/twin/mpls_pm.p4' };

/** Source positions name this machine's include folder, and would change the output with every comment. */
function withoutPositions(json: string): string {
  const program: unknown = JSON.parse(json, (key, value) => (key === 'source_info' ? undefined : value));
  return `${JSON.stringify(program)}\n`;
}

function build(name: string, scratch: string): string | null {
  const top = PROGRAMS[name];
  if (!top) return `there is no program "${name}"; there are ${Object.keys(PROGRAMS).join(' and ')}`;
  const [json, p4info] = [join(scratch, 'mpls_pm.json'), join(scratch, 'mpls_pm.p4info.json')];
  const { status, error } = spawnSync(
    COMPILER,
    [
      '--Werror',
      ...(name === 'twin' ? ['--Wdisable=unused'] : []),
      '-o',
      json,
      '--p4runtime-files',
      p4info,
      top,
    ],
    {
      cwd: packageFile('p4'),
      stdio: 'inherit',
    },
  );
  if (error) return `cannot run ${COMPILER} (${error.message}); install p4c and put it on the PATH`;
  if (status !== 0) return `${COMPILER} failed; p4/build/${name} is unchanged`;

  const output = packageFile('p4', 'build', name);
  mkdirSync(output, { recursive: true });
  writeFileSync(join(output, 'mpls_pm.json'), withoutPositions(readFileSync(json, 'utf8')));
  writeFileSync(join(output, 'mpls_pm.p4info.json'), readFileSync(p4info));
  writeFileSync(join(output, 'sources.sha256'), `${hashP4Sources(top)}\n`);
  return null;
}

const scratch = mkdtempSync(join(tmpdir(), 'mpls-pm-p4-'));
try {
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PROGRAMS)) {
    const failure = build(name, scratch);
    if (!failure) continue;
    console.error(failure);
    process.exitCode = 1;
  }
} finally {
  rmSync(scratch, { recursive: true });
}
