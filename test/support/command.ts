import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished, vi } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { tempFolder } from './temp-folder.ts';

export const WAIT_LIMIT = { timeout: 150_000, interval: 50 };

/** The start of an `mpls-pm` command line. */
export const FROM_SOURCE = [
  process.execPath,
  '--import',
  import.meta.resolve('tsx'),
  packageFile('control/cli/main.ts'),
];

/** The IDs of the processes whose environment holds `text`. It needs Linux. */
function processesWith(text: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, 'latin1').includes(text);
    } catch {
      return false;
    }
  });
}

/** Starts a program that prints JSON lines, and kills it when the running test ends. */
export function startProcess([program, ...args]: string[], options: { env?: object; cwd?: string } = {}) {
  // Whatever the program starts inherits this, and so can be found.
  const mark = randomUUID();
  const env = { ...process.env, ...options.env, MPLS_PM_TEST_RUN: mark };
  const child = spawn(program, args, { cwd: options.cwd, env });
  const running = {
    child,
    results: [] as ReturnType<typeof JSON.parse>[],
    stderr: '',
    status: once(child, 'close').then(([status]) => status as number | null),
    ofType: (type: string) => running.results.filter((result) => result.type === type),
    async until<T>(condition: () => T) {
      await vi.waitUntil(() => condition() || child.exitCode !== null, WAIT_LIMIT).catch(() => {});
      const value = condition();
      if (!value) throw new Error(`never true: ${condition}\n${running.stderr}`);
      return value;
    },
    async end(signal: NodeJS.Signals) {
      child.kill(signal);
      return running.status;
    },
    /** The IDs of the program and its descendants. */
    processes: () => processesWith(mark),
    allEnded: () => vi.waitUntil(() => processesWith(mark).length === 0, WAIT_LIMIT),
  };
  onTestFinished(async () => void (await running.end('SIGKILL')));
  createInterface({ input: child.stdout }).on('line', (line) => running.results.push(JSON.parse(line)));
  child.stderr.on('data', (text) => {
    running.stderr += text;
  });
  return running;
}

/** Starts `mpls-pm lab --json` or `mpls-pm run --json` on a network file with this text. */
export function startCommand(command: 'lab' | 'run', yaml: string, ...options: string[]) {
  const file = join(tempFolder(), 'network.yaml');
  writeFileSync(file, yaml);
  return startProcess([...FROM_SOURCE, command, file, '--json', '--listen', '127.0.0.1:0', ...options]);
}
