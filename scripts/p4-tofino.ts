/**
 * Compiles and assembles the Tofino program into a folder that a node's `pipeline` can name, and records its
 * P4Info, its use of the chip and a hash of its sources in p4/build/tofino. `--tofino2` compiles it for that chip
 * instead, and records nothing.
 */
import { spawnSync } from 'node:child_process';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../control/base/errors.ts';
import { packageFile } from '../control/base/package-files.ts';
import { PACKAGE_FILES, PIPELINE_NAME } from '../control/targets/tofino/package.ts';
import { hashP4Sources } from './p4-sources.ts';
import { describeResources, summariseResources } from './tofino-resources.ts';

const TOP = 'tna/mpls_pm.p4';

function run(tool: string, args: string[], scratch: string): void {
  const { status, error } = spawnSync(tool, args, { cwd: packageFile('p4'), stdio: 'inherit' });
  if (error) throw new Error(`cannot run ${tool} (${error.message}); docs/tofino.md says how to get it`);
  if (status !== 0)
    throw new Error(`${tool} failed: the program is wrong or does not fit. Logs are in ${scratch}`);
}

/** p4c 1.2.5.16 loses the conditions of a parser's transitions, and what it makes then still assembles. */
function checkParser(assembly: string): void {
  if (/^ +match: \[.*\b(half|byte\d)\b/m.test(assembly)) return;
  throw new Error("this p4c-barefoot drops the parser's conditions; docs/tofino.md says how to correct it");
}

/** The one extern describes port metadata, which the program skips, in a message of Intel's own. */
function removeExterns(p4infoFile: string): void {
  const { externs: _, ...p4info } = JSON.parse(readFileSync(p4infoFile, 'utf8')) as Record<string, unknown>;
  writeFileSync(p4infoFile, `${JSON.stringify(p4info, null, 1)}\n`);
}

function build(chip: 'tofino' | 'tofino2', folder: string): string {
  const scratch = mkdtempSync(join(tmpdir(), 'mpls-pm-tofino-'));
  const pipe = join(scratch, PIPELINE_NAME);
  const made = {
    p4info: join(scratch, PACKAGE_FILES.p4info),
    bfrt: join(scratch, PACKAGE_FILES.bfrt),
    context: join(pipe, PACKAGE_FILES.context),
    binary: join(pipe, `${chip}.bin`),
    sources: join(scratch, PACKAGE_FILES.sources),
  };
  writeFileSync(made.sources, `${hashP4Sources(TOP)}\n`);

  // Only -g makes the compiler report resources.
  const target = ['--target', chip, '--arch', 'tna', '-g'];
  // Shared files hold more than this program uses, and @pa_auto_init_metadata zeroes what it reads.
  const quiet = ['unused', 'uninitialized-use', 'uninitialized-out-param'].map(
    (name) => `--Wdisable=${name}`,
  );
  const apis = [
    '--p4runtime-force-std-externs',
    '--p4runtime-files',
    made.p4info,
    '--bf-rt-schema',
    made.bfrt,
  ];
  run('p4c-barefoot', [...target, ...quiet, ...apis, '-o', scratch, TOP], scratch);
  removeExterns(made.p4info);
  const assembly = join(pipe, 'mpls_pm.bfa');
  checkParser(readFileSync(assembly, 'utf8'));
  // The compiler passes some programs that do not fit, so only the assembler's binary proves that it does.
  run('bfas', ['--no-warn', '--target', chip, '-o', pipe, assembly], scratch);
  if (!existsSync(made.binary)) throw new Error(`bfas wrote no binary. Logs are in ${scratch}`);
  const resources = summariseResources(readFileSync(join(pipe, 'logs', 'resources.json'), 'utf8'));

  mkdirSync(folder, { recursive: true });
  for (const file of Object.values(made)) copyFileSync(file, join(folder, basename(file)));
  if (chip === 'tofino') {
    const record = packageFile('p4', 'build', 'tofino');
    for (const file of [made.p4info, made.sources]) copyFileSync(file, join(record, basename(file)));
    writeFileSync(join(record, 'resources.json'), `${JSON.stringify(resources, null, 2)}\n`);
  }
  rmSync(scratch, { recursive: true });
  return `Fits Tofino ${chip === 'tofino' ? 1 : 2}: ${describeResources(resources)}`;
}

try {
  const { values, positionals } = parseArgs({
    options: { tofino2: { type: 'boolean' } },
    allowPositionals: true,
  });
  const [chip, given] = [values.tofino2 ? 'tofino2' : 'tofino', positionals[0]] as const;
  // npm runs scripts in the package's folder, and says where it was started.
  const folder = given ? resolve(process.env.INIT_CWD ?? '', given) : packageFile(`${chip}-pipeline`);
  const summary = build(chip, folder);
  console.log(`Wrote ${folder}\n${summary}`);
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
