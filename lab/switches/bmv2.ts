import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { delimiter, join } from 'node:path';
import { MILLISECOND_NS, SECOND_NS, sleep, systemClock } from '../../control/base/clock.ts';
import { InputError } from '../../control/base/errors.ts';
import { grpcTransport, type Transport } from '../../control/p4runtime/index.ts';
import { DataplaneStream } from './dataplane-stream.ts';
import { DEFAULT_CPU_PORT, type FrameListener, type LabSwitch, type LabSwitchOptions } from './lab-switch.ts';

const PROGRAM = 'simple_switch_grpc';
const LONGEST_START_NS = 60n * SECOND_NS;

/**
 * The shell becomes the switch, leaving behind a watcher that kills the process group when standard input
 * closes. That happens however this process ends, even by SIGKILL.
 */
const DIE_WITH_PARENT = 'exec 3<&0; (read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';

/** The path of `simple_switch_grpc`, if it is on the PATH. */
export function findBmv2(): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, PROGRAM))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** Switches built with Thrift all want its port 9090 unless told otherwise. Those built without refuse the flag. */
function hasThrift(program: string): boolean {
  return spawnSync(program, ['--help'], { encoding: 'utf8' }).stdout?.includes('--thrift-port') ?? false;
}

/** Loopback addresses that nothing listens on just now. */
export async function freeAddresses(count: number): Promise<string[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const addresses = servers.map((server) => `127.0.0.1:${(server.address() as AddressInfo).port}`);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return addresses;
}

const portOf = (address: string): number => Number(address.split(':')[1]);

function isListening(address: string): Promise<boolean> {
  const socket = connect(portOf(address), '127.0.0.1');
  return once(socket, 'connect')
    .then(() => true)
    .catch(() => false)
    .finally(() => socket.destroy());
}

const isRunning = (child: ChildProcess): boolean => child.exitCode === null && child.signalCode === null;

export async function killSwitch(child: ChildProcess): Promise<void> {
  if (isRunning(child) && child.kill('SIGKILL')) await once(child, 'exit');
  child.stdin?.destroy();
}

/** Runs a switch's command line, and resolves once it listens on `address`. It dies with this process. */
export async function spawnSwitch(command: string[], address: string): Promise<ChildProcess> {
  const child = spawn('/bin/sh', ['-c', DIE_WITH_PARENT, 'sh', ...command], { detached: true });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text: Buffer) => {
      output = (output + text).slice(-1000);
    });
  }
  await once(child, 'spawn');
  const limitNs = systemClock.monotonicNs() + LONGEST_START_NS;
  while (!(await isListening(address))) {
    if (!isRunning(child) || systemClock.monotonicNs() > limitNs) {
      await killSwitch(child);
      throw new Error(`${command[0]} did not start on ${address}: ${output.trim()}`);
    }
    await sleep(systemClock, 20n * MILLISECOND_NS);
  }
  return child;
}

/** Starts `simple_switch_grpc` with its frames carried over gRPC, which needs no root. */
export async function startBmv2({
  deviceId,
  cpuPort = DEFAULT_CPU_PORT,
}: LabSwitchOptions): Promise<LabSwitch> {
  const program = findBmv2();
  if (!program)
    throw new InputError(`${PROGRAM} is not on the PATH: install BMv2, or use the embedded switch`);
  const [address, dataAddress, thriftAddress] = (await freeAddresses(3)) as [string, string, string];
  const command = [
    ...[program, '--no-p4', '--device-id', String(deviceId)],
    ...(hasThrift(program) ? ['--thrift-port', String(portOf(thriftAddress))] : []),
    '--',
    ...['--grpc-server-addr', address, '--dp-grpc-server-addr', dataAddress],
    ...(cpuPort === null ? [] : ['--cpu-port', String(cpuPort)]),
  ];
  const listeners = new Set<FrameListener>();
  const frames = new DataplaneStream(dataAddress, deviceId, (port, frame) => {
    for (const listener of listeners) listener(port, frame);
  });
  let child: ChildProcess | undefined;
  let hung = false;
  const stopListeners: (() => void)[] = [];

  async function stop(): Promise<void> {
    frames.close();
    hung = false;
    if (child) await killSwitch(child);
  }

  async function restart(): Promise<void> {
    await stop();
    child = await spawnSwitch(command, address);
    child.once('exit', () => {
      frames.close();
      for (const listener of stopListeners) listener();
    });
    frames.open();
  }

  await restart();
  return {
    kind: 'bmv2',
    deviceId,
    address,
    dial: (): Transport => grpcTransport(address),
    send(port: number, frame: Uint8Array): void {
      if (!hung) frames.send(port, frame);
    },
    onFrame(listener: FrameListener): () => void {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    onStop: (listener: () => void): void => void stopListeners.push(listener),
    dataPlaneReady: () => frames.ready(),
    restart,
    hang(): void {
      hung = true;
      child?.kill('SIGSTOP');
    },
    resume(): void {
      hung = false;
      child?.kill('SIGCONT');
    },
    stop,
  };
}
