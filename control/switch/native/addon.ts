import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { messageOf } from '../../base/errors.ts';
import { packageFile } from '../../base/package-files.ts';

/** The functions of packet-socket.c. */
export interface Addon {
  batchFrames: number;
  open(name: string, onReadable: () => void): object;
  receive(socket: object, octets: Buffer, bounds: Int32Array, count: number): number;
  send(socket: object, octets: Buffer, bounds: Int32Array, count: number): number;
  close(socket: object): void;
}

const HEADERS = join(dirname(process.execPath), '..', 'include', 'node');
const compiler = (): string => process.env.CC || 'cc';

/** Why interfaces cannot be opened on this machine, or null if they can. */
export function addonObstacle(): string | null {
  if (process.platform !== 'linux') return 'network interfaces can be attached on Linux only';
  if (spawnSync(compiler(), ['--version']).status !== 0) {
    return `attaching a network interface needs a C compiler, and "${compiler()}" was not found: install gcc, or set CC`;
  }
  if (!existsSync(join(HEADERS, 'node_api.h'))) {
    return `attaching a network interface needs Node.js's headers in ${HEADERS}: on Debian, install libnode-dev`;
  }
  return null;
}

function load(binary: string): Addon {
  try {
    return createRequire(import.meta.url)(binary) as Addon;
  } catch (error) {
    throw new Error(
      `cannot load the addon for network interfaces; if ${tmpdir()} is mounted noexec, set TMPDIR (${messageOf(error)})`,
    );
  }
}

/**
 * Compiling takes a moment, so it is done at each start. Installing then needs no compiler, and a switch
 * that runs as root leaves no file behind.
 */
function compileAndLoad(): Addon {
  const obstacle = addonObstacle();
  if (obstacle) throw new Error(obstacle);
  const folder = mkdtempSync(join(tmpdir(), 'mpls-pm-addon-'));
  try {
    const binary = join(folder, 'packet-socket.node');
    const flags = [
      '-O2',
      '-shared',
      '-fPIC',
      '-I',
      HEADERS,
      '-o',
      binary,
      packageFile('control/switch/native/packet-socket.c'),
    ];
    const { status, stderr } = spawnSync(compiler(), flags, { encoding: 'utf8' });
    if (status !== 0) throw new Error(`cannot compile the addon for network interfaces:\n${stderr}`);
    return load(binary);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

let addon: Addon | undefined;

export function loadAddon(): Addon {
  addon ??= compileAndLoad();
  return addon;
}
