import { expect, onTestFinished } from 'vitest';
import type { Checkpoint } from '../../control/analysis/blocks/checkpoint.ts';
import { type Clock, MILLISECOND_NS, sleep, systemClock } from '../../control/base/clock.ts';
import { createLog, type Log } from '../../control/base/log.ts';
import type { Network } from '../../control/config/network.ts';
import { durationNs } from '../../control/config/units.ts';
import { Controller } from '../../control/controller/controller.ts';
import type { LocalAgentOptions } from '../../control/controller/local-agents.ts';
import type { Persistence } from '../../control/controller/persistence.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import type { BlockResult } from '../../control/model/block-results.ts';
import type { SessionEvent } from '../../control/model/session-results.ts';
import type { Allocations } from '../../control/plan/plan.ts';
import { labAgents } from '../../lab/agents.ts';
import { impairmentOf } from '../../lab/impairment.ts';
import { type Lab, type LabOptions, startLab } from '../../lab/lab.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
// Loaded now, because a virtual clock cannot wait for the lab to import it.
import '../../lab/switches/embedded.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { ControllerProcess } from './controller-process.ts';

export interface SystemOptions extends Pick<LabOptions, 'pcapFolder' | 'switchOptions' | 'staggerNs'> {
  /** The default is the embedded switch, in memory and on a virtual clock. BMv2 runs in real time. */
  kind?: SwitchKind;
  /** Runs the embedded switch in real time too, over gRPC. */
  realTime?: boolean;
  /** What is running when `startSystem` resolves. The default is everything, the file's traffic included. */
  start?: 'switches' | 'controller' | 'traffic';
  /** Where the YAML is taken to be, for the paths in it. */
  file?: string;
}

type AgentOptions = Pick<LocalAgentOptions, 'electionId' | 'target'>;

const IN_LAB = { inLab: true };
const POLL_NS = 10n * MILLISECOND_NS;

/** Keeps warnings and errors. MPLS_PM_TEST_LOG=debug prints everything as well. */
function keepingLog(lines: string[]): Log {
  const level = process.env.MPLS_PM_TEST_LOG as keyof Log | undefined;
  const shown = level && createLog({ level });
  const at = (name: keyof Log, kept: boolean) => (message: string) => {
    if (kept) lines.push(message);
    shown?.[name](message);
  };
  return {
    debug: at('debug', false),
    info: at('info', false),
    warn: at('warn', true),
    error: at('error', true),
  };
}

/** A whole network under test: the lab, and a controller that can be killed and started again. */
export class System {
  readonly blocks: BlockResult[] = [];
  readonly events: SessionEvent[] = [];
  /** Warnings and errors. */
  readonly logs: string[] = [];
  readonly log = keepingLog(this.logs);
  readonly clock: Clock;
  network: Network;
  lab!: Lab;
  /** The one started last, and what it runs in. */
  controller!: Controller;
  process!: ControllerProcess;
  /** Called as each controller starts, with the promise of its start. */
  onLaunch?: (started: Promise<void>) => void;
  readonly #started: { controller: Controller; process: ControllerProcess }[] = [];
  readonly #checkpoints = new Map<string, Checkpoint>();
  #allocations: Allocations | undefined;

  constructor(network: Network, clock: Clock) {
    this.network = network;
    this.clock = clock;
  }

  /** Awaits anything that takes time. On a virtual clock, nothing else moves time on. */
  wait<T>(work: Promise<T>): Promise<T> {
    return this.clock instanceof VirtualClock ? this.clock.run(work, durationNs('1000d')) : work;
  }

  run(duration: string) {
    return this.wait(sleep(this.clock, durationNs(duration)));
  }

  until(condition: () => unknown, limit = '120s') {
    const endNs = this.clock.monotonicNs() + durationNs(limit);
    const poll = async () => {
      while (!condition()) {
        if (this.clock.monotonicNs() > endNs) {
          throw new Error([`still false after ${limit}: ${condition}`, ...this.logs.slice(-5)].join('\n'));
        }
        await sleep(this.clock, POLL_NS);
      }
    };
    return this.wait(poll());
  }

  /** Starts a controller on what the last one stored, and does not wait for it. One still running is left so. */
  launchController(agentOptions: AgentOptions = {}) {
    const process = new ControllerProcess(this.clock);
    const persistence: Persistence = {
      loadAllocations: () => structuredClone(this.#allocations),
      saveAllocations: (allocations) => {
        if (process.alive) this.#allocations = structuredClone(allocations);
      },
      loadCheckpoints: () => [...this.#checkpoints.values()],
      flush: async () => {},
    };
    const { log, network, lab } = this;
    const { clock } = process;
    const dialOf = (node: string) => process.dialer(node, lab.switchOf(node).dial);
    const startAgent = labAgents(
      { dialOf, udp: lab.udp, synchronised: lab.synchronised },
      { ...agentOptions, clock, log },
    );
    const controller = new Controller({ network, clock, log, persistence, startAgent });
    controller.on('blocks', (results, checkpoints) => process.alive && this.#store(results, checkpoints));
    controller.on('session', (event) => process.alive && this.events.push(event));
    controller.on('plan', (plan) => {
      this.network = plan.network;
      lab.ledger.follow(plan.network);
    });
    this.#started.push({ controller, process });
    this.controller = controller;
    this.process = process;
    const started = controller.start();
    started.catch((error) => process.alive && log.error(String(error)));
    this.onLaunch?.(started);
    return controller;
  }

  /** Resolves once every switch is programmed. */
  async startController(agentOptions?: AgentOptions) {
    const controller = this.launchController(agentOptions);
    await this.until(() => controller.isReady);
  }

  /** As SIGKILL would. */
  killController() {
    this.process.kill();
    void this.controller.kill();
  }

  /** Truth follows at the end of the change, so start a new flow's traffic after it, and stop an old one's before. */
  apply(network: Network | string) {
    return this.wait(
      this.controller.apply(typeof network === 'string' ? parseNetwork(network, undefined, IN_LAB) : network),
    );
  }

  /** Changes what `change` names, such as `{ loss: '1%' }` or `{ down: true }`, in one direction. */
  impair(from: string, to: string, change: Parameters<typeof impairmentOf>[0]) {
    expect(this.lab.links()).toContainEqual(expect.objectContaining({ from, to }));
    this.lab.impair({ from, to }, impairmentOf(change));
  }

  restartSwitch(node: string) {
    return this.wait(this.lab.switchOf(node).restart());
  }

  /** Stops the traffic and has the last blocks reported. */
  async finish() {
    await this.wait(this.lab.stopTraffic());
    await this.wait(this.controller.drain());
  }

  blocksOf(flow: string) {
    return this.blocks.filter((block) => block.flow === flow);
  }

  truth(flow: string) {
    const truth = this.lab.ledger.truths().find((each) => each.flow === flow);
    if (!truth) throw new Error(`the network has never had a flow "${flow}"`);
    return truth;
  }

  totals(flow: string) {
    return totalsOf(this.blocksOf(flow));
  }

  /** After `finish`: every block is `ok`, and the blocks of each flow add up to its truth. */
  expectExact(...flows: string[]) {
    expect(
      this.blocks.filter(
        ({ status, flow }) => status !== 'ok' && (flows.length === 0 || flows.includes(flow)),
      ),
    ).toEqual([]);
    const blocks = new Map<string, BlockResult[]>();
    for (const block of this.blocks) blocks.set(block.flow, [...(blocks.get(block.flow) ?? []), block]);
    for (const { flow, sent, dropped } of this.lab.ledger.truths()) {
      if (flows.length > 0 && !flows.includes(flow)) continue;
      const { tx, rx, lost } = totalsOf(blocks.get(flow) ?? []);
      expect({ flow, tx, rx, lost }).toEqual({ flow, tx: sent, rx: sent - dropped, lost: dropped });
    }
  }

  async stop() {
    for (const { controller, process } of this.#started) {
      process.kill();
      void controller.kill();
    }
    if (this.lab) await this.wait(this.lab.stop());
  }

  #store(results: BlockResult[], checkpoints: Checkpoint[]) {
    for (const result of results) this.blocks.push(result);
    for (const checkpoint of checkpoints) {
      if (checkpoint.state === null) this.#checkpoints.delete(checkpoint.key);
      else this.#checkpoints.set(checkpoint.key, checkpoint);
    }
  }
}

/** Adds up the `ok` blocks. `lostByHop` is keyed `from>to`, and leaves out the hops that lost nothing. */
export function totalsOf(blocks: BlockResult[]) {
  const lostByHop: Record<string, number> = {};
  const totals = {
    tx: 0,
    rx: 0,
    lost: 0,
    txOctets: 0,
    rxOctets: 0,
    lostOctets: 0,
    unmeasurable: 0,
    lostByHop,
  };
  for (const block of blocks) {
    if (block.status !== 'ok') {
      totals.unmeasurable += block.blocks;
      continue;
    }
    for (const key of ['tx', 'rx', 'lost'] as const) {
      totals[key] += block[key]?.packets ?? 0;
      totals[`${key}Octets`] += block[key]?.octets ?? 0;
    }
    for (const { from, to, lost } of block.hops) {
      if (lost?.packets) lostByHop[`${from}>${to}`] = (lostByHop[`${from}>${to}`] ?? 0) + lost.packets;
    }
  }
  return totals;
}

/** Call it inside a test; everything stops when that test ends. */
export async function startSystem(network: Network | string, options: SystemOptions = {}) {
  const { kind = 'embedded', start = 'traffic' } = options;
  const virtual = kind === 'embedded' && !options.realTime;
  const system = new System(
    typeof network === 'string' ? parseNetwork(network, options.file, IN_LAB) : network,
    virtual ? new VirtualClock() : systemClock,
  );
  onTestFinished(() => system.stop());
  system.lab = await system.wait(
    startLab({
      ...options,
      kind,
      network: system.network,
      clock: system.clock,
      log: system.log,
      inMemory: virtual,
    }),
  );
  if (start !== 'switches') await system.startController();
  if (start === 'traffic') await system.wait(system.lab.startTraffic());
  return system;
}
