/** A switch between two veth pairs, with a generator on one side and a sink on the other. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleepMs } from 'node:timers/promises';
import { packageFile } from '../../control/base/package-files.ts';
import { grpcTransport } from '../../control/p4runtime/index.ts';
import { PacketSocket } from '../../control/switch/native/packet-socket.ts';
import { freeAddresses, killSwitch, spawnSwitch } from '../../lab/switches/bmv2.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import { IN_PORT, OUT_PORT, programAs, type Role } from './three-nodes.ts';

/** Fewer than BMv2's queue of 64 holds, so that none is lost. */
const IN_FLIGHT = 48;
/** A switch that needs longer than this to catch up has only queued the excess. */
const CATCH_UP_MS = 30;

export const SWITCH_NAMES: Record<SwitchKind, string> = { bmv2: 'BMv2', embedded: 'Embedded' };
export const PROGRAMS: Record<SwitchKind, string[]> = {
  bmv2: ['simple_switch_grpc'],
  embedded: [process.execPath, '--import', 'tsx', packageFile('control/cli/main.ts'), 'switch'],
};

export interface Trial {
  packetsPerSecond: number;
  /** The switch's CPU time for a packet. Its busiest thread sets the rate where there are cores to spare. */
  cpuNs: { allThreads: number; busiestThread: number };
}

export interface Rig {
  /** Runs the switch flat out: each packet that arrives releases another. */
  saturate(frame: Buffer, durationMs: number): Promise<Trial>;
  /** Whether every packet gets through when they are offered at a steady rate. */
  sustains(frame: Buffer, packetsPerSecond: number, durationMs: number): Promise<boolean>;
  counted(): Promise<number>;
  stop(): Promise<void>;
}

const ip = (line: string): unknown => execFileSync('ip', line.split(' '));

export function receivedBy(name: string): number {
  return Number(new RegExp(`\\b${name}: *\\d+ +(\\d+)`).exec(readFileSync('/proc/net/dev', 'utf8'))?.[1]);
}

/** The CPU time that each thread of a process has had. */
function threadTimesNs(pid: number | undefined): Map<string, number> {
  const timeNs = (thread: string): number => {
    try {
      return Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10);
    } catch {
      // gRPC's threads come and go.
      return 0;
    }
  };
  return new Map(readdirSync(`/proc/${pid}/task`).map((thread) => [thread, timeNs(thread)]));
}

export function addVeth(one: string, other: string): void {
  ip('link set lo up');
  ip(`link add name ${one} type veth peer name ${other}`);
  // Without an IPv6 address, an interface sends nothing of its own.
  for (const name of [one, other]) {
    ip(`link set dev ${name} addrgenmode none multicast off`);
    ip(`link set dev ${name} up`);
  }
}

/** Sends frames at a steady rate, and gives their number. */
export async function offer(
  socket: PacketSocket,
  frameAt: (index: number) => Buffer,
  packetsPerSecond: number,
  durationMs: number,
): Promise<number> {
  const total = Math.ceil((packetsPerSecond * durationMs) / 1000);
  const startMs = performance.now();
  for (let sent = 0; sent < total; await sleepMs(1)) {
    const due = Math.min(total, (total * (performance.now() - startMs)) / durationMs);
    for (; sent < due; sent++) socket.queue(frameAt(sent));
    socket.flush();
  }
  return total;
}

let rigs = 0;

/** It makes interfaces, so call it only in a network namespace of its own. */
export async function startRig(kind: SwitchKind, role: Role): Promise<Rig> {
  const id = rigs++;
  const [source, input, output, sink] = [`source${id}`, `in${id}`, `out${id}`, `sink${id}`];
  addVeth(source, input);
  addVeth(output, sink);
  const [address = ''] = await freeAddresses(1);
  const flags = `--no-p4 -i ${IN_PORT}@${input} -i ${OUT_PORT}@${output} --device-id 1 -- --grpc-server-addr ${address} --cpu-port 510`;
  const child = await spawnSwitch([...PROGRAMS[kind], ...flags.split(' ')], address);
  const node = await programAs(role, grpcTransport(address));
  const generator = new PacketSocket(source, { frame(): void {} });

  async function drained(): Promise<void> {
    for (let before = -1; before !== receivedBy(sink); await sleepMs(CATCH_UP_MS)) before = receivedBy(sink);
  }

  return {
    counted: node.counted,

    async saturate(frame: Buffer, durationMs: number): Promise<Trial> {
      const listener = { frame: () => generator.queue(frame), batchEnd: () => generator.flush() };
      const receiver = new PacketSocket(sink, listener);
      const earlierNs = threadTimesNs(child.pid);
      const [before, startMs] = [receivedBy(sink), performance.now()];
      for (let sent = 0; sent < IN_FLIGHT; sent++) generator.queue(frame);
      generator.flush();
      await sleepMs(durationMs);
      const packetsPerSecond = (1000 * (receivedBy(sink) - before)) / (performance.now() - startMs);
      receiver.close();
      await drained();
      const packets = receivedBy(sink) - before;
      const spentNs = [...threadTimesNs(child.pid)].map(
        ([thread, ns]) => Math.max(0, ns - (earlierNs.get(thread) ?? 0)) / packets,
      );
      const cpuNs = {
        allThreads: spentNs.reduce((sum, ns) => sum + ns),
        busiestThread: Math.max(...spentNs),
      };
      return { packetsPerSecond, cpuNs };
    },

    async sustains(frame: Buffer, packetsPerSecond: number, durationMs: number): Promise<boolean> {
      const [before, startMs] = [receivedBy(sink), performance.now()];
      const total = await offer(generator, () => frame, packetsPerSecond, durationMs);
      const generatorKeptUp = performance.now() - startMs < durationMs + CATCH_UP_MS;
      await sleepMs(CATCH_UP_MS);
      const arrived = receivedBy(sink) - before;
      await drained();
      return generatorKeptUp && arrived >= total;
    },

    async stop(): Promise<void> {
      generator.close();
      node.close();
      await killSwitch(child);
    },
  };
}
