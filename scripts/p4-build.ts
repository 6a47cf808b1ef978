/** Compiles the v1model program with p4c, and records a hash of its sources beside the output. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageFile } from '../control/base/package-files.ts';
import { hashP4Sources } from './p4-sources.ts';

const COMPILER = 'p4c-bm2-ss';

/** Source positions name this machine's include folder, and would change the output with every comment. */
function withoutPositions(json: string): string {
  const program: unknown = JSON.parse(json, (key, value) => (key === 'source_info' ? undefined : value));
  return `${JSON.stringify(program)}\n`;
}

function build(scratch: string): string | null {
  const [json, p4info] = [join(scratch, 'mpls_pm.json'), join(scratch, 'mpls_pm.p4info.json')];
  const { status, error } = spawnSync(
    COMPILER,
    ['--Werror', '-o', json, '--p4runtime-files', p4info, 'v1model/mpls_pm.p4'],
    { cwd: packageFile('p4'), stdio: 'inherit' },
  );
  if (error) return `cannot run ${COMPILER} (${error.message}); install p4c and put it on the PATH`;
  if (status !== 0) return `${COMPILER} failed; p4/build is unchanged`;

  const output = packageFile('p4', 'build', 'v1model');
  mkdirSync(output, { recursive: true });
  writeFileSync(join(output, 'mpls_pm.json'), withoutPositions(readFileSync(json, 'utf8')));
  writeFileSync(join(output, 'mpls_pm.p4info.json'), readFileSync(p4info));
  writeFileSync(join(output, 'sources.sha256'), `${hashP4Sources(['shared', 'v1model'])}\n`);
  return null;
}

const scratch = mkdtempSync(join(tmpdir(), 'mpls-pm-p4-'));
try {
  const failure = build(scratch);
  if (failure) console.error(failure);
  process.exitCode = failure ? 1 : 0;
} finally {
  rmSync(scratch, { recursive: true });
}
