import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished, vi } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';

export const PATIENCE = { timeout: 150_000, interval: 50 };
export const FROM_SOURCE = [
  process.execPath,
  '--import',
  import.meta.resolve('tsx'),
  packageFile('control/cli/main.ts'),
];

/** Starts a program that prints JSON lines, and kills it when the running test ends. */
export function startProcess([program, ...args]: string[], options: { env?: object; cwd?: string } = {}) {
  const child = spawn(program, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
  const running = {
    child,
    results: [] as ReturnType<typeof JSON.parse>[],
    stderr: '',
    status: once(child, 'close').then(([status]) => status as number | null),
    ofType: (type: string) => running.results.filter((result) => result.type === type),
    async until<T>(condition: () => T) {
      await vi.waitUntil(() => condition() || child.exitCode !== null, PATIENCE).catch(() => {});
      const value = condition();
      if (!value) throw new Error(`never true: ${condition}\n${running.stderr}`);
      return value;
    },
    async end(signal: NodeJS.Signals) {
      child.kill(signal);
      return running.status;
    },
  };
  onTestFinished(async () => void (await running.end('SIGKILL')));
  createInterface({ input: child.stdout }).on('line', (line) => running.results.push(JSON.parse(line)));
  child.stderr.on('data', (text) => {
    running.stderr += text;
  });
  return running;
}
