/** The built `mpls-pm` command in a process of its own, as users run it. */
import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { packageFile } from '../../control/base/package-files.ts';
import type { BlockResult } from '../../control/model/block-results.ts';
import type { SampleResult } from '../../control/model/session-results.ts';

const TICKS_PER_SECOND = 100;

// Each scratch folder and child is cleared away by a listener of its own.
process.setMaxListeners(0);

/** A child process whose cost can be read, on Linux. It is killed when this one exits. */
export class Watched {
  readonly child: ChildProcess;
  /** Rejects when the process ends, which it should not do by itself. */
  readonly failure: Promise<never>;
  readonly #closed: Promise<unknown>;

  constructor(program: string, args: string[]) {
    this.child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
    const kill = (): void => void this.child.kill('SIGKILL');
    process.once('exit', kill);
    this.#closed = once(this.child, 'close').finally(() => process.off('exit', kill));
    this.failure = this.#closed.then(() => Promise.reject(new Error(`${args.join(' ')} ended early`)));
    this.failure.catch(() => {});
  }

  /** User and system time of all its threads. */
  cpuSeconds(): number {
    const fields = readFileSync(`/proc/${this.child.pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
    return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
  }

  /** Resident memory now, or at its highest so far. */
  megabytes(when: 'now' | 'peak' = 'now'): number {
    const status = readFileSync(`/proc/${this.child.pid}/status`, 'utf8');
    return (
      (1024 * Number(new RegExp(`Vm${when === 'now' ? 'RSS' : 'HWM'}:\\s*(\\d+)`).exec(status)?.[1])) / 1e6
    );
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    await this.#closed;
  }
}

/** `NODE_PROFILE_DIR` gets a CPU profile of each such process. */
export function mplsPm(...args: string[]): Watched {
  const folder = process.env.NODE_PROFILE_DIR;
  const profiling = folder ? ['--cpu-prof', '--cpu-prof-dir', folder] : [];
  const main = packageFile('dist/control/cli/main.js');
  return new Watched(process.execPath, [...profiling, main, ...args, '--log-level', 'error']);
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'mpls-pm-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export interface Run {
  controller: Watched;
  results: EventEmitter<{ block: [BlockResult]; sample: [SampleResult]; ready: [] }>;
  /** From the start of the process to its `ready` line. */
  readySeconds: number;
}

/** Starts `mpls-pm run` with its store on, and resolves once it is ready. */
export async function startRun(network: object, ...options: string[]): Promise<Run> {
  const folder = scratchFolder();
  const file = join(folder, 'network.json');
  writeFileSync(file, JSON.stringify(network));
  const startMs = performance.now();
  const controller = mplsPm('run', file, '--json', '--listen', '127.0.0.1:0', '--data', folder, ...options);
  const results = new EventEmitter();
  createInterface(controller.child.stdout as NodeJS.ReadableStream).on('line', (line) => {
    const result = JSON.parse(line) as { type: string };
    results.emit(result.type, result);
  });
  await Promise.race([once(results, 'ready'), controller.failure]);
  return { controller, results, readySeconds: (performance.now() - startMs) / 1000 } as Run;
}

export const FIRST_PORT = 10_000;

/** Flows on the path `east`, one for each UDP port from `FIRST_PORT` on. */
export function manyFlows(count: number, fields: object): Record<string, object> {
  return Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `flow-${index}`,
      { path: 'east', match: { protocol: 'udp', dstPort: FIRST_PORT + index }, ...fields },
    ]),
  );
}
