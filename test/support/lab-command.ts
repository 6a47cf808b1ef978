import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished, vi } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { tempFolder } from './temp-folder.ts';

const PATIENCE = { timeout: 150_000, interval: 50 };

/** Starts `mpls-pm lab --json` from source, on a network file with this text. */
export function startLabCommand(yaml: string, ...options: string[]) {
  const folder = tempFolder();
  const file = join(folder, 'network.yaml');
  writeFileSync(file, yaml);
  const main = ['--import', import.meta.resolve('tsx'), packageFile('control/cli/main.ts')];
  const child = spawn(
    process.execPath,
    [...main, 'lab', file, '--json', '--listen', '127.0.0.1:0', ...options],
    {
      // Whatever it starts inherits this, and so can be found.
      env: { ...process.env, MPLS_PM_TEST_RUN: folder },
    },
  );
  onTestFinished(() => void child.kill('SIGKILL'));

  const lab = {
    child,
    folder,
    results: [] as ReturnType<typeof JSON.parse>[],
    stderr: '',
    status: once(child, 'close').then(([status]) => status as number | null),
    ofType: (type: string) => lab.results.filter((result) => result.type === type),
    async until<T>(condition: () => T) {
      await vi.waitUntil(() => condition() || child.exitCode !== null, PATIENCE);
      const value = condition();
      if (!value) throw new Error(`the lab ended early:\n${lab.stderr}`);
      return value;
    },
    /** The IDs of it and its descendants, on Linux. */
    processes: () =>
      readdirSync('/proc').filter((pid) => {
        try {
          return readFileSync(`/proc/${pid}/environ`, 'latin1').includes(`MPLS_PM_TEST_RUN=${folder}\0`);
        } catch {
          return false;
        }
      }),
    allEnded: () => vi.waitUntil(() => lab.processes().length === 0, PATIENCE),
  };
  createInterface({ input: child.stdout }).on('line', (line) => lab.results.push(JSON.parse(line)));
  child.stderr.on('data', (text) => {
    lab.stderr += text;
  });
  return lab;
}
