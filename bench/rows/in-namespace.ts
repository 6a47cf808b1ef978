import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { addonObstacle } from '../../control/switch/native/addon.ts';
import { findBmv2 } from '../../lab/switches/bmv2.ts';
import type { BenchOptions, Figure, Row } from '../harness.ts';

function obstacle(): string | null {
  if (!findBmv2()) return 'simple_switch_grpc is not on the PATH';
  if (spawnSync('unshare', ['--net', 'ip', 'link']).status !== 0)
    return 'a network namespace needs root and iproute2';
  return addonObstacle();
}

/**
 * Makes a row whose `measure` runs in a new network namespace, which vanishes with everything in it. It does
 * so by running the row's own module, `moduleUrl`, as a program.
 */
export function inNamespace(moduleUrl: string, measure: Row['run']): Pick<Row, 'obstacle' | 'run'> {
  const file = fileURLToPath(moduleUrl);
  const print = async (): Promise<void> => {
    for await (const figure of measure(JSON.parse(process.argv[2] ?? '')))
      console.log(JSON.stringify(figure));
  };
  if (process.argv[1] === file) void print();

  async function* run(options: BenchOptions): AsyncIterable<Figure> {
    const command = ['--net', process.execPath, '--import', 'tsx', file, JSON.stringify(options)];
    const child = spawn('unshare', command, { stdio: ['ignore', 'pipe', 'inherit'] });
    const exited = once(child, 'exit');
    for await (const line of createInterface(child.stdout)) yield JSON.parse(line) as Figure;
    const [status] = await exited;
    if (status !== 0) throw new Error(`the benchmark's process ended with status ${status}`);
  }
  return { obstacle, run };
}
