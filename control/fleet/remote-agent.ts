import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import type { AgentHandle } from '../agent/handle.ts';
import { type Cancel, type Clock, SECOND_NS } from '../base/clock.ts';
import type { AgentEvent, AgentStatus } from '../model/agent-events.ts';
import { noCounters } from '../oam/endpoint.ts';
import type { NodePlan } from '../plan/plan.ts';
import type { Broker } from './broker.ts';
import { pack, packPlan } from './format.ts';
import type { AgentMessage, CloseRequest, Order } from './messages.ts';

export interface RemoteAgentOptions {
  node: string;
  broker: Broker;
  clock: Clock;
  /** How many collectors there are, or null if this one is not the planner and so gives no orders. */
  collectors: number | null;
  emit(event: AgentEvent): void;
}

/** Agents report every second. */
const SILENCE_NS = 5n * SECOND_NS;
/** A request for closing counter reports is not stored, so it can be lost while the agent is well. */
const CLOSE_TIMEOUT_NS = 10n * SECOND_NS;

/** An agent in another process. One that is silent counts as an unreachable switch. */
export class RemoteAgent implements AgentHandle {
  readonly #options: RemoteAgentOptions;
  /** The steps that await a `done` report, by token. */
  readonly #waiting = new Map<string, (refusal: string | null) => void>();
  #order: Order;
  #before: Uint8Array | null = null;
  readonly #publishInOrder = pLimit(1);
  #status: AgentStatus | undefined;
  #silent = false;
  #cancelSilence: Cancel;

  constructor(options: RemoteAgentOptions) {
    this.#options = options;
    this.#order = {
      token: '',
      live: null,
      prepared: null,
      prune: false,
      collectors: options.collectors ?? 0,
    };
    this.#cancelSilence = options.clock.after(SILENCE_NS, () => this.#fallSilent());
  }

  async prepare(plan: NodePlan): Promise<void> {
    if (this.#options.collectors === null) return;
    this.#before = this.#order.live;
    await this.#give({ prepared: packPlan(plan), prune: false });
  }

  commit(): Promise<void> {
    return this.#give({ live: this.#order.prepared ?? this.#order.live, prepared: null });
  }

  rollback(): Promise<void> {
    return this.#give({ live: this.#before, prepared: null });
  }

  prune(): Promise<void> {
    return this.#give({ prune: true });
  }

  async close(ids: readonly number[], atNs: bigint): Promise<void> {
    const { broker, clock, node } = this.#options;
    const request: CloseRequest = { token: randomUUID(), ids, atNs };
    broker.connection.publish(broker.subjects.close(node), pack(request));
    const cancel = clock.after(CLOSE_TIMEOUT_NS, () => this.#waiting.get(request.token)?.(null));
    await this.#done(request.token).finally(cancel);
  }

  /** The agent itself goes on measuring. */
  async stop(): Promise<void> {
    this.#cancelSilence();
    this.#giveUp();
  }

  /** Stores the latest order again, for a broker that may have lost it. */
  repeatOrder(): void {
    if (this.#order.token !== '') this.#publish();
  }

  hear(message: AgentMessage): void {
    this.#silent = false;
    this.#cancelSilence();
    this.#cancelSilence = this.#options.clock.after(SILENCE_NS, () => this.#fallSilent());
    if (message.kind === 'done') {
      this.#waiting.get(message.token)?.(message.refusal);
      return;
    }
    if (message.kind === 'status') this.#status = message.status;
    this.#options.emit(message);
  }

  async #give(change: Partial<Order>): Promise<void> {
    const { broker, collectors } = this.#options;
    if (collectors === null) return;
    const order = { ...this.#order, ...change, token: randomUUID() };
    const octets = pack(order).length;
    const limit = broker.connection.info?.max_payload ?? Number.POSITIVE_INFINITY;
    if (octets > limit)
      throw new Error(`its plan takes ${octets} octets: raise max_payload in NATS from ${limit}`);
    this.#order = order;
    this.#publish();
    await this.#done(order.token);
  }

  #publish(): void {
    const { broker, node } = this.#options;
    void this.#publishInOrder(() =>
      broker.persist(`send ${node} its plan`, () =>
        broker.streams.publish(broker.subjects.order(node), pack(this.#order)),
      ),
    );
  }

  async #done(token: string): Promise<void> {
    if (this.#silent) return;
    const refusal = await new Promise<string | null>((resolve) => this.#waiting.set(token, resolve));
    this.#waiting.delete(token);
    if (refusal !== null) throw new Error(refusal);
  }

  #giveUp(): void {
    this.#silent = true;
    for (const resolve of this.#waiting.values()) resolve(null);
  }

  #fallSilent(): void {
    const { node, emit } = this.#options;
    const reason = `no word from its agent: check that "mpls-pm agent ${node}" runs and reaches NATS`;
    const counts = { connections: 0, missedColourChanges: 0, missedReads: 0 };
    const last = this.#status ?? { node, drops: null, counts, oam: noCounters() };
    emit({ kind: 'status', status: { ...last, state: 'down', reason, clockErrorNs: null } });
    this.#giveUp();
  }
}
