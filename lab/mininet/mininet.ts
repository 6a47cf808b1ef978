import { type ChildProcess, type SpawnSyncReturns, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Duplex } from 'node:stream';
import { InputError } from '../../control/base/errors.ts';
import { packageFile } from '../../control/base/package-files.ts';
import type { Network } from '../../control/config/network.ts';
import { chosen, type Impairable, type LinkChoice, type LinkState } from '../controls.ts';
import { type Impairment, UNIMPAIRED } from '../impairment.ts';
import { netemArguments } from './netem.ts';
import { type Topology, topologyOf } from './topology.ts';

/** When the first process of these namespaces ends, the kernel removes every process and link in them. */
const NAMESPACES = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
/** A terminal that closes must reach Mininet through mpls-pm, which first reads the last blocks. */
const IGNORING_HANGUP = ['-c', 'trap "" HUP; exec "$@"', 'sh'];
/** Debian installs Mininet for its own Python, which need not be the first on the PATH. */
const PYTHONS = ['python3', '/usr/bin/python3'];
const STANDARD_ERROR = 2;
const STOPPED = 'Mininet stopped; its reason is above.';

const succeeds = (command: string, ...args: string[]): boolean =>
  spawnSync(command, args, { stdio: 'ignore' }).status === 0;

const findPython = (): string | undefined =>
  PYTHONS.find((each) => succeeds(each, '-c', 'import mininet.net'));

/** What stands in the way of running Mininet here, or null. */
export function whyNoMininet(): string | null {
  if (process.platform !== 'linux') return 'Mininet needs Linux';
  if (process.getuid?.() !== 0) return 'Mininet needs root; run this with sudo';
  if (!findPython()) return 'Mininet is not installed; on Debian, apt-get install mininet';
  if (!succeeds('ethtool', '--version'))
    return 'ethtool is not installed; on Debian, apt-get install ethtool';
  if (!succeeds('unshare', ...NAMESPACES, 'mount', '-t', 'sysfs', 'sysfs', '/sys')) {
    return 'Mininet needs to make namespaces, which is not permitted here; a container must be privileged';
  }
  if (!succeeds('unshare', '--net', 'ip', 'link', 'add', 'type', 'veth')) {
    return '"ip link add type veth" fails: Mininet needs iproute2 and the kernel\'s veth module';
  }
  return null;
}

export interface MininetOptions {
  network: Network;
  /** Starts a switch, given `simple_switch_grpc`'s flags. */
  switchCommand: string[];
  /** Null opens the prompt. */
  exec: string[] | null;
  pcapFolder?: string;
  /** Keeps what commands print off standard output, which then holds only results. */
  quietStdout: boolean;
}

/** One direction of a link between two nodes. */
interface MininetDirection {
  from: string;
  to: string;
  port: number;
  device: string;
  impairment: Impairment;
}

/** The network file's topology, in a Mininet of its own. */
export class Mininet implements Impairable {
  readonly #directions: MininetDirection[];
  readonly #topology: Topology;
  readonly #child: ChildProcess;
  readonly #channel: Duplex;
  readonly #lines: AsyncIterator<string>;
  readonly #exited: Promise<unknown>;

  constructor(python: string, options: MininetOptions) {
    const { network, switchCommand: command, exec, pcapFolder } = options;
    const folder = mkdtempSync(join(tmpdir(), 'mpls-pm-'));
    this.#topology = topologyOf(network, { folder, command, exec }, pcapFolder);
    this.#directions = this.#topology.links
      .filter((ends) => ends.every(({ node }) => network.nodes.has(node)))
      .flatMap(([a, b]) => [
        { from: a.node, to: b.node, port: a.port, device: a.interface, impairment: UNIMPAIRED },
        { from: b.node, to: a.node, port: b.port, device: b.interface, impairment: UNIMPAIRED },
      ]);
    const script = [python, '-B', packageFile('lab/mininet/run_lab.py')];
    this.#child = spawn('/bin/sh', [...IGNORING_HANGUP, 'unshare', ...NAMESPACES, ...script], {
      stdio: [
        exec ? 'ignore' : 'inherit',
        options.quietStdout ? STANDARD_ERROR : 'inherit',
        'inherit',
        'pipe',
      ],
    });
    this.#exited = once(this.#child, 'exit');
    this.#channel = this.#child.stdio[3] as Duplex;
    const lines = createInterface({ input: this.#channel });
    // A broken channel means that Mininet has ended, which the next read reports.
    lines.on('error', () => lines.close());
    this.#lines = lines[Symbol.asyncIterator]();
    this.#send(this.#topology);
  }

  async built(): Promise<void> {
    await this.#receive();
  }

  grpcAddress(node: string): string {
    const found = this.#topology.switches.find(({ name }) => name === node);
    if (!found) throw new Error(`the lab has no switch "${node}"; start it again to add one`);
    return found.grpcAddress;
  }

  links(): LinkState[] {
    return this.#directions;
  }

  /** Throws, saying why, where the kernel cannot do it. */
  impair(link: LinkChoice, change: Partial<Impairment>): void {
    for (const direction of chosen(this.#directions, link)) this.#setNetem(direction, change);
  }

  #setNetem(direction: MininetDirection, change: Partial<Impairment>): void {
    const { from, to, device } = direction;
    if (!this.#topology.switches.some(({ name }) => name === from)) {
      throw new InputError(`${from} to ${to} is not impaired: ${from} is external, so run tc there yourself`);
    }
    const impairment = { ...direction.impairment, ...change };
    const { status, stderr } = this.#runBesideSwitches(['tc', ...netemArguments(device, impairment)]);
    if (status !== 0) {
      const cause = /qdisc kind is unknown/.test(stderr)
        ? 'this kernel has no netem (sch_netem)'
        : stderr.trim();
      throw new InputError(`${from} to ${to} is not impaired: ${cause}`);
    }
    direction.impairment = impairment;
  }

  /** Ends the traffic, whatever the hosts still run, so that the last blocks hold every packet. */
  unplugHosts(): void {
    const hosts = new Set(this.#topology.hosts.map(({ name }) => name));
    const ports = this.#topology.links.flatMap(([own, port]) => (hosts.has(own.node) ? port.interface : []));
    this.#runBesideSwitches(
      ['ip', '-force', '-batch', '-'],
      ports.map((port) => `link set ${port} down\n`).join(''),
    );
  }

  #runBesideSwitches(command: string[], input?: string): SpawnSyncReturns<string> {
    const { pid, exitCode, signalCode } = this.#child;
    // Mininet has ended, and its process ID may belong to another process by now.
    if (exitCode !== null || signalCode !== null) throw new Error(STOPPED);
    return spawnSync('nsenter', [`--net=/proc/${pid}/ns/net`, ...command], { encoding: 'utf8', input });
  }

  /** Opens the prompt or runs the commands. Resolves, when that is over, with the commands that failed. */
  async interact(describeFlows: () => string): Promise<string[]> {
    this.#send('programmed');
    for (;;) {
      const message = (await this.#receive()) as 'flows' | { failed: string[] };
      if (message !== 'flows') return message.failed;
      this.#send(describeFlows());
    }
  }

  async stop(): Promise<void> {
    this.#channel.destroy();
    await this.#exited;
    rmSync(this.#topology.folder, { recursive: true, force: true });
  }

  #send(value: unknown): void {
    this.#channel.write(`${JSON.stringify(value)}\n`);
  }

  async #receive(): Promise<unknown> {
    const line = await this.#lines.next();
    if (line.done) throw new Error(STOPPED);
    return JSON.parse(line.value);
  }
}

/** Resolves once every switch listens. */
export async function startMininet(options: MininetOptions): Promise<Mininet> {
  const obstacle = whyNoMininet();
  const python = findPython();
  if (obstacle || !python) throw new InputError(`${obstacle}.`);
  const mininet = new Mininet(python, options);
  try {
    await mininet.built();
  } catch (error) {
    await mininet.stop();
    throw error;
  }
  return mininet;
}
