import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { type Clock, SECOND_NS, sleep } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import { exact } from '../base/exact.ts';
import type { Log } from '../base/log.ts';
import type { AgentEvent, AgentStatus } from '../model/agent-events.ts';
import { type ConnectionState, type Dial, keepPrimary, type P4RuntimeClient } from '../p4runtime/index.ts';
import type { NodePlan } from '../plan/plan.ts';
import { openPipeline } from '../targets/pipeline/open.ts';
import type { Pipeline } from '../targets/pipeline/pipeline.ts';
import type { Target } from '../targets/target.ts';
import { BlockClock } from './clocks/block-clock.ts';
import { DiscoveryExporter } from './flow-discovery.ts';
import type { AgentHandle } from './handle.ts';
import { OamDriver } from './oam/driver.ts';
import type { OpenUdp } from './oam/udp.ts';
import { PrimarySession } from './primary-session.ts';
import { Staging } from './staging.ts';

/** How to reach a node's switch, and what kind it is. */
export interface SwitchAccess {
  dial: Dial;
  target: Target;
  /** Its clock keeps PTP time. By default, the node's `clock` says. */
  synchronised?: boolean;
}

export interface AgentOptions {
  node: string;
  clock: Clock;
  log: Log;
  reach(plan: NodePlan): SwitchAccess;
  /** Of the controllers of one switch, the highest is the primary. The default is 1. */
  electionId?: bigint;
  /** Agents in one process share one. */
  blockClock?: BlockClock;
  /** For RFC 7876 responses. The default is a real socket. */
  openUdp?: OpenUdp;
  emit(event: AgentEvent): void;
}

/** How long a step of a change waits for a switch's first answer, before going on without that switch. */
const FIRST_CONTACT_NS = 3n * SECOND_NS;
const STATUS_INTERVAL_NS = SECOND_NS;

interface Primary {
  session: PrimarySession;
  pipeline: Pipeline;
  signal: AbortSignal;
  attached: boolean;
  fail(error: unknown): void;
}

/**
 * Runs one switch: keeps it connected and programmed, changes its colours, reads its cells and speaks RFC
 * 6374 for it.
 */
export class Agent implements AgentHandle {
  readonly #options: AgentOptions;
  readonly #blockClock: BlockClock;
  readonly #oam: OamDriver;
  readonly #status: AgentStatus;
  readonly #discovery = new DiscoveryExporter();
  readonly #opened = new Set<number>();
  readonly #externalEpochBase = randomInt(2 ** 30) * 2 ** 20;
  #staging: Staging | undefined;
  #connection:
    | { plan: NodePlan; stop: AbortController; contact: Promise<unknown>; ended: Promise<void> }
    | undefined;
  #primary: Primary | undefined;
  /**
   * What the switch was last known to hold. It is null if the switch was emptied, and undefined before the
   * first contact.
   */
  #held: Staging | null | undefined;
  #epoch: number | undefined;
  #logged: string | null = null;
  /** Whatever changes the switch goes one at a time. */
  readonly #oneAtATime = pLimit(1);

  constructor(options: AgentOptions) {
    const { node, clock, log, openUdp } = options;
    this.#options = options;
    this.#blockClock = options.blockClock ?? new BlockClock(clock);
    this.#oam = new OamDriver({
      node,
      clock,
      log,
      openUdp,
      emit: (event) => this.#emit({ kind: 'session', event }),
    });
    const counts = { connections: 0, missedColourChanges: 0, missedReads: 0 };
    this.#status = {
      node,
      state: 'connecting',
      reason: null,
      clockErrorNs: null,
      drops: null,
      counts,
      oam: this.#oam.counters(),
    };
  }

  async prepare(plan: NodePlan): Promise<void> {
    await this.#stage(this.#staging?.prepared(plan) ?? new Staging(plan), 'reject');
  }

  async commit(): Promise<void> {
    await this.#stage(this.#staging?.committed(), 'reject');
  }

  async rollback(): Promise<void> {
    await this.#stage(this.#staging?.rolledBack(), 'reconnect');
  }

  async prune(): Promise<void> {
    const pruned = this.#staging?.pruned();
    if (pruned !== this.#staging) await this.#stage(pruned, 'reconnect');
  }

  async close(ids: readonly number[], atNs: bigint): Promise<void> {
    const wanted = new Set(ids);
    const points = this.#staging?.allPoints.filter(({ id }) => wanted.has(id)) ?? [];
    if (this.#status.state === 'up') await this.#primary?.session.measurer.snapshot('closing', points, atNs);
  }

  async stop(): Promise<void> {
    this.#setState('stopped', null);
    this.#connection?.stop.abort();
    await Promise.all([this.#connection?.ended, this.#oam.stop()]);
  }

  #emit(event: AgentEvent): void {
    if (this.#status.state !== 'stopped') this.#options.emit(event);
  }

  #setState(state: AgentStatus['state'], reason: string | null): void {
    const status = this.#status;
    if (status.state === 'stopped') return;
    Object.assign(
      status,
      { state, reason, oam: this.#oam.counters() },
      state !== 'up' && { clockErrorNs: null },
    );
    this.#options.emit({ kind: 'status', status: { ...status, counts: { ...status.counts } } });
    // An unreachable switch is tried again and again, but the reason is logged once.
    if (state === 'programming' || reason === this.#logged) return;
    if (reason !== null) this.#options.log[state === 'down' ? 'error' : 'warn'](`${status.node}: ${reason}`);
    else if (state === 'up') this.#options.log.info(`${status.node}: programmed and measuring`);
    this.#logged = reason;
  }

  async #stage(staging: Staging | undefined, onRefusal: 'reject' | 'reconnect'): Promise<void> {
    if (!staging || this.#status.state === 'stopped') return;
    this.#staging = staging;
    if (!isDeepStrictEqual(staging.plan.settings, this.#connection?.plan.settings))
      this.#connect(staging.plan);
    await this.#connection?.contact;
    await this.#oneAtATime(async () => {
      const primary = this.#primary;
      try {
        if (primary) await this.#reconcile(primary);
      } catch (error) {
        if (!primary || primary.signal.aborted) return;
        // With no working plan to go back to, all that is left is to connect and try again.
        if (onRefusal === 'reconnect' || this.#status.state !== 'up') primary.fail(error);
        throw error;
      }
    });
  }

  #connect(plan: NodePlan): void {
    const { clock, electionId, reach } = this.#options;
    const { dial, target, synchronised } = reach(plan);
    const previous = this.#connection;
    previous?.stop.abort();
    this.#setState('connecting', null);
    const stop = new AbortController();
    const contacted = new AbortController();
    const contact = sleep(clock, FIRST_CONTACT_NS, contacted.signal).catch(() => {});
    const onState = (state: ConnectionState): void => {
      if (state.kind === 'primary') return;
      contacted.abort();
      if (state.kind === 'down') this.#setState('down', state.error.message);
      else
        this.#setState(
          'standby',
          `standing by: a controller with election ID ${state.primaryElectionId} is the primary`,
        );
    };
    const onPrimary = (client: P4RuntimeClient, signal: AbortSignal): Promise<void> => {
      const served = this.#serve(client, signal, target, synchronised || plan.settings.clock === 'ptp');
      contacted.abort();
      return served;
    };
    const { deviceId } = plan.settings;
    const options = {
      dial,
      deviceId,
      program: target.program(),
      electionId,
      clock,
      signal: stop.signal,
      onState,
      onPrimary,
    };
    const ended = Promise.resolve(previous?.ended)
      .then(() => keepPrimary(options))
      .catch((error: unknown) => this.#setState('down', messageOf(error)))
      .finally(() => contacted.abort());
    this.#connection = { plan, stop, contact, ended };
  }

  /** Serves one `PrimarySession`. It rejects if the connection should be dropped. */
  async #serve(
    client: P4RuntimeClient,
    lost: AbortSignal,
    target: Target,
    trustClock: boolean,
  ): Promise<void> {
    const { node, clock, log } = this.#options;
    const failed = new AbortController();
    const signal = AbortSignal.any([lost, failed.signal]);
    const fail = (error: unknown): void => failed.abort(error);
    const { counts } = this.#status;
    counts.connections++;
    this.#setState('programming', null);
    let pipeline: Pipeline | undefined;
    const release = (): void => {
      this.#primary = undefined;
      this.#oam.detach();
      pipeline?.close();
    };
    signal.addEventListener('abort', release);
    try {
      await this.#oneAtATime(async () => {
        if ((await client.ensureProgram()) === 'loaded') this.#held = null;
        pipeline = await openPipeline({ client, target, clock, log });
        // The low half of the cookie is drawn afresh whenever the program is loaded.
        const epoch = Number(BigInt.asUintN(32, (await client.readCookie()) ?? 0n));
        if (epoch !== (this.#epoch ?? epoch)) log.warn(`${node}: the switch has restarted`);
        this.#epoch = epoch;
        const session = await PrimarySession.begin({
          clock,
          blockClock: this.#blockClock,
          pipeline,
          oam: this.#oam,
          externalEpochBase: this.#externalEpochBase,
          epoch,
          trustClock,
          signal,
          opened: this.#opened,
          counts,
          fail,
          send: (report) => this.#emit({ kind: 'counters', report: { node, ...report } }),
        });
        signal.throwIfAborted();
        this.#primary = { session, pipeline, signal, attached: false, fail };
        await this.#reconcile(this.#primary);
      });
      await this.#watch(this.#primary as Primary);
    } catch (error) {
      fail(error);
      throw failed.signal.reason;
    } finally {
      release();
    }
  }

  async #reconcile(primary: Primary): Promise<void> {
    const { session, signal } = primary;
    const staging = this.#staging as Staging;
    await session.reconcile(staging, this.#held === undefined || this.#held === staging, () => {
      signal.throwIfAborted();
      this.#oam.apply(staging.oam);
      if (!primary.attached) this.#oam.attach(session.measurer.oamSwitch);
      primary.attached = true;
    });
    signal.throwIfAborted();
    if (staging.live) this.#held = staging;
    if (!staging.live || this.#status.state === 'up') return;
    this.#status.clockErrorNs = Number(session.measurer.oamSwitch.errorNs());
    this.#setState('up', null);
  }

  /** Reports the status, the drops and any newly discovered flows, once a second. */
  async #watch({ session, pipeline, signal }: Primary): Promise<never> {
    const { node, clock } = this.#options;
    const { errorNs } = session.measurer.oamSwitch;
    for (;;) {
      await sleep(clock, STATUS_INTERVAL_NS, signal);
      if (this.#status.state !== 'up') continue;
      const drops = Object.entries(await pipeline.readDrops()).map(([reason, packets]) => [
        reason,
        exact(packets),
      ]);
      signal.throwIfAborted();
      Object.assign(this.#status, { drops: Object.fromEntries(drops), clockErrorNs: Number(errorNs()) });
      this.#setState('up', null);
      if (!this.#staging?.live?.forwarding.classifiers.some(({ marking }) => marking.kind === 'discover'))
        continue;
      const flows = await pipeline.readNewFlows();
      if (flows.length > 0)
        this.#emit({ kind: 'new-flows', node, report: this.#discovery.report(flows, clock.wallNs()) });
    }
  }
}
