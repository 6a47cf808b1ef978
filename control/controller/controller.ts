import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { BlockClock } from '../agent/clocks/block-clock.ts';
import type { AgentHandle } from '../agent/handle.ts';
import { Collector } from '../analysis/blocks/collector.ts';
import { smaller } from '../base/bigints.ts';
import { SECOND_NS, sleep } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { Network } from '../config/network.ts';
import type { AgentEvent, AgentStatus } from '../model/agent-events.ts';
import { checkHandover } from '../plan/handover.ts';
import type { NodePlan, Plan } from '../plan/plan.ts';
import { AutoFlows } from './auto-flows.ts';
import { type ApplyOptions, ChangeError, type ControllerEvents, type ControllerOptions } from './contract.ts';
import { planNetwork } from './planning.ts';

export * from './contract.ts';

const CLOSING_ATTEMPTS = 4;
const LONGEST_SETTLING_NS = SECOND_NS / 2n;

/** The planner, the agents and the collector of one network, for one lifetime. */
export class Controller extends EventEmitter<ControllerEvents> {
  /** Resolves with the `ready` event, and never if the controller stops first. */
  readonly ready: Promise<void>;
  readonly #options: ControllerOptions;
  readonly #collector: Collector;
  readonly #autoFlows: AutoFlows;
  readonly #blockClock: BlockClock;
  readonly #agents = new Map<string, AgentHandle>();
  readonly #nodes = new Map<string, AgentStatus>();
  readonly #stopped = new AbortController();
  /**
   * Whether the plan differs from the last run's. If so, entries that had to be changed at the start are no
   * surprise.
   */
  readonly #replanned: boolean;
  #plan: Plan;
  #phase: 'new' | 'started' | 'ready' = 'new';
  /** Changes, and the clearing up after them, go one at a time. */
  readonly #oneAtATime = pLimit(1);

  /** Plans, and throws a `NetworkError` if that cannot be done. No switch is touched until `start`. */
  constructor(options: ControllerOptions) {
    super();
    const { network, clock, persistence, owns } = options;
    this.#options = options;
    this.ready = new Promise((resolve) => this.once('ready', resolve));
    const stored = persistence?.loadAllocations();
    this.#plan = planNetwork(network, stored, clock.wallNs());
    this.#replanned = !isDeepStrictEqual(stored?.held, this.#plan.allocations.held);
    this.#autoFlows = new AutoFlows(this, clock, options.log);
    this.#collector = new Collector({
      clock,
      owns,
      checkpoints: persistence?.loadCheckpoints(),
      emit: (results, checkpoints) => {
        this.emit('blocks', results, checkpoints);
        this.#autoFlows.observe(results);
      },
    });
    this.#collector.setFlows(this.#plan.flows.values());
    this.#blockClock = new BlockClock(clock, this.#collector.reachedNs);
  }

  get plan(): Plan {
    return this.#plan;
  }

  get isReady(): boolean {
    return this.#phase === 'ready';
  }

  /** The latest status of each node that we program. */
  get nodes(): ReadonlyMap<string, AgentStatus> {
    return this.#nodes;
  }

  /** The nodes whose silence is holding up a flow's results. Those come, merged, when they can be read again. */
  awaited(flow: string): string[] {
    return this.#collector.awaited(flow, this.blockTimeNs());
  }

  /** The time that numbers blocks. After the wall clock has stepped back, it is ahead of that. */
  blockTimeNs(): bigint {
    return this.#blockClock.nowNs();
  }

  /** Resolves once every switch is programmed or has been tried. Those that failed are logged and tried again. */
  start(): Promise<void> {
    return this.#enqueue(async () => {
      await this.#save(this.#plan);
      for (const node of this.#plan.nodes.values()) this.#addAgent(node);
      await this.#prepare(this.#plan).catch(() => {});
      await this.#each((agent) => agent.commit()).catch(() => {});
      this.#phase = 'started';
      this.#checkReady();
    });
  }

  /**
   * Changes the network on every switch or on none, and from then on counts its flows exactly. Throws a
   * `NetworkError` or a `ChangeError`.
   * A function is called once the earlier changes are done, with the network then in force.
   */
  apply(change: Network | ((current: Network) => Network), options: ApplyOptions = {}): Promise<Plan> {
    const applied = this.#enqueue(async () => {
      const network = typeof change === 'function' ? change(this.#plan.network) : change;
      const plan = planNetwork(
        network,
        options.allocations ?? this.#plan.allocations,
        this.#options.clock.wallNs(),
      );
      if (!options.allocations) checkHandover(this.#plan, plan);
      await this.#change(plan, options.requireUp ?? false);
      return plan;
    });
    this.#enqueue(() => this.#clearUp()).catch((error: unknown) => {
      if (!this.#stopped.signal.aborted) this.#options.log.warn(`old entries remain: ${messageOf(error)}`);
    });
    return applied;
  }

  /** Reports every packet so far of each flow that is at rest, and the finished blocks of the others. */
  drain(): Promise<void> {
    return this.#enqueue(() => this.#close(this.#collector.ids, false));
  }

  /** Drains, then leaves the switches forwarding. */
  async stop(): Promise<void> {
    if (this.#phase !== 'new') await this.drain().catch(() => {});
    await this.kill();
  }

  /** Stops at once. No event follows, and nothing more is written or saved. */
  async kill(): Promise<void> {
    this.#stopped.abort(new ChangeError('unavailable', 'the controller is stopping'));
    this.removeAllListeners();
    await Promise.all([...this.#agents.values()].map((agent) => agent.stop()));
  }

  #enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#oneAtATime(() => {
      this.#stopped.signal.throwIfAborted();
      return work();
    });
  }

  /** Waits for every agent before it throws, so that a rollback finds none in the middle of a step. */
  async #each(step: (agent: AgentHandle, node: string) => Promise<void> | undefined): Promise<void> {
    this.#stopped.signal.throwIfAborted();
    const agents = [...this.#agents];
    const outcomes = await Promise.allSettled(agents.map(async ([node, agent]) => step(agent, node)));
    const refusals = outcomes.flatMap((outcome, index) =>
      outcome.status === 'rejected' ? `${agents[index]?.[0]}: ${messageOf(outcome.reason)}` : [],
    );
    if (refusals.length > 0) throw new ChangeError('refused', refusals.join('; '));
  }

  /** Numbers are stored before a switch holds them, so that no restart can hand them out again. */
  async #save(plan: Plan): Promise<void> {
    this.#options.persistence?.saveAllocations(plan.allocations);
    await this.#options.persistence?.flush();
    await this.#options.onPlanned?.(plan);
    this.#stopped.signal.throwIfAborted();
  }

  async #prepare(plan: Plan): Promise<void> {
    await this.#each((agent, name) => {
      const node = plan.nodes.get(name);
      return node && agent.prepare(node);
    });
    // The opening counters must be stored before there is a packet to count from them.
    await this.#options.persistence?.flush();
  }

  async #change(plan: Plan, requireUp: boolean): Promise<void> {
    const before = this.#plan;
    const checkUp = (): void => {
      const away = [...plan.nodes.values()].find(
        (node) =>
          this.#nodes.get(node.name)?.state !== 'up' && !isDeepStrictEqual(node, before.nodes.get(node.name)),
      );
      if (!requireUp || !away) return;
      const { state = 'new', reason = null } = this.#nodes.get(away.name) ?? {};
      throw new ChangeError('unavailable', `${away.name} cannot be programmed now: ${reason ?? state}`);
    };
    checkUp();
    await this.#save(plan);
    const known = new Set(this.#collector.ids);
    this.#collector.setFlows(plan.flows.values());
    try {
      for (const node of plan.nodes.values()) if (!this.#agents.has(node.name)) this.#addAgent(node);
      await this.#prepare(plan);
      checkUp();
      await this.#each((agent) => agent.commit());
      checkUp();
    } catch (error) {
      this.#stopped.signal.throwIfAborted();
      this.#collector.forget(this.#collector.ids.filter((id) => !known.has(id)));
      // Ids are never used twice, not even those of a change that failed.
      this.#plan = { ...before, allocations: { ...before.allocations, nextId: plan.allocations.nextId } };
      await this.#each((agent) => agent.rollback()).catch(() => {});
      await this.#save(this.#plan);
      throw error;
    }
    this.#plan = plan;
    this.emit('plan', plan);
  }

  /** Reports the last packets of removed flows, and only then removes the entries that count them. */
  async #clearUp(): Promise<void> {
    await this.#close(this.#collector.setFlows(this.#plan.flows.values()), true);
    for (const [name, agent] of this.#agents) {
      if (this.#plan.nodes.has(name)) continue;
      this.#agents.delete(name);
      this.#nodes.delete(name);
      await agent.stop();
    }
    this.#checkReady();
    await this.#each((agent) => agent.prune());
  }

  async #close(ids: readonly number[], ended: boolean): Promise<void> {
    const halfPeriodNs = this.#collector.longestPeriodNs(ids) / 2n;
    const settlingNs = smaller(halfPeriodNs, LONGEST_SETTLING_NS);
    let left = ids;
    for (let attempt = 0; attempt < CLOSING_ATTEMPTS && left.length > 0; attempt++) {
      await sleep(this.#options.clock, settlingNs << BigInt(Math.max(0, attempt - 1)), this.#stopped.signal);
      const atNs = this.#blockClock.nowNs();
      await this.#each((agent) => agent.close(left, atNs)).catch(() => {});
      const everyNodeUp = [...this.#nodes.values()].every(({ state }) => state === 'up');
      left = everyNodeUp || attempt === 0 ? this.#collector.unsettled(left) : [];
    }
    this.#collector.close(ids, ended);
  }

  #addAgent(node: NodePlan): void {
    const agent = this.#options.startAgent(node, (event) => this.#hear(event), this.#blockClock);
    this.#agents.set(node.name, agent);
  }

  #hear(event: AgentEvent): void {
    if (event.kind === 'counters') {
      const explained = event.report.kind === 'rewritten' && this.#replanned && !this.isReady;
      if (!explained) this.#collector.take(event.report);
    } else if (event.kind === 'session') this.emit('session', event.event);
    else if (event.kind === 'new-flows') this.#autoFlows.hear(event.node, event.report);
    else if (event.status.state !== 'stopped') {
      this.#nodes.set(event.status.node, event.status);
      this.emit('node', event.status);
      this.#checkReady();
    }
  }

  #checkReady(): void {
    if (this.#phase !== 'started') return;
    if (![...this.#plan.nodes.keys()].every((name) => this.#nodes.get(name)?.state === 'up')) return;
    this.#phase = 'ready';
    this.emit('ready');
  }
}
