import { DeliverPolicy } from '@nats-io/jetstream';
import { Agent, type AgentOptions } from '../agent/agent.ts';
import { type Cancel, every, SECOND_NS, sleep } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { AgentEvent } from '../model/agent-events.ts';
import type { NodePlan } from '../plan/plan.ts';
import type { Broker } from './broker.ts';
import { unpack } from './format.ts';
import type { CloseRequest, Order } from './messages.ts';
import { Outbox } from './outbox.ts';
import { PlanReconciler } from './plan-reconciler.ts';
import { Reporter } from './reporter.ts';

export interface AgentHostOptions extends Omit<AgentOptions, 'emit' | 'blockClock'> {
  broker: Broker;
  backlogOctets: number;
}

const HEARTBEAT_NS = SECOND_NS;
/** A removed flow's entries stay this long, because the planner does not wait for other collectors' last read of it. */
const PRUNE_GRACE_NS = 10n * SECOND_NS;
const FLUSH_TIMEOUT_NS = 2n * SECOND_NS;

/** Runs one node's agent, with its plans coming from the broker and its counter reports going there. */
export class AgentHost {
  readonly #options: AgentHostOptions;
  readonly #agent: Agent;
  readonly #outbox: Outbox;
  readonly #reporter: Reporter;
  readonly #reconciler: PlanReconciler;
  readonly #stopHeartbeat: Cancel;
  #cancelPrune: Cancel | undefined;
  #plan: NodePlan | undefined;
  #status: AgentEvent | undefined;

  constructor(options: AgentHostOptions) {
    const { broker, node, clock, log, backlogOctets } = options;
    this.#options = options;
    this.#outbox = new Outbox(
      ({ subject, payload, id }) =>
        broker.persist('send counter reports', () => broker.streams.publish(subject, payload, { msgID: id })),
      backlogOctets,
      log,
    );
    this.#reporter = new Reporter(clock, (collector, message) =>
      this.#outbox.post(broker.subjects.reports(collector, node), message),
    );
    this.#agent = new Agent({
      ...options,
      emit: (event) => {
        if (event.kind === 'status') this.#status = event;
        this.#reporter.report(event);
      },
    });
    this.#reconciler = new PlanReconciler({
      prepare: (plan) => {
        this.#plan = plan;
        this.#reporter.learn(plan);
        return this.#agent.prepare(plan);
      },
      commit: () => this.#agent.commit(),
      rollback: () => this.#agent.rollback(),
    });
    this.#stopHeartbeat = every(
      clock,
      HEARTBEAT_NS,
      () => this.#status && this.#reporter.report(this.#status),
    );
    this.#listen();
  }

  /** Leaves the switch forwarding, and gives the backlog a moment to go out. */
  async stop(): Promise<void> {
    this.#stopHeartbeat();
    this.#cancelPrune?.();
    await this.#agent.stop();
    this.#reporter.flush();
    const sent = new AbortController();
    void this.#outbox.emptied().then(() => sent.abort());
    await sleep(this.#options.clock, FLUSH_TIMEOUT_NS, sent.signal).catch(() => {});
  }

  #listen(): void {
    const { broker, node, log } = this.#options;
    log.info(`${node}: waiting for its plan`);
    void broker.follow(
      'orders',
      async () => ({ filter_subjects: broker.subjects.order(node), deliver_policy: DeliverPolicy.All }),
      async ({ data }) => {
        const order = unpack<Order>(data);
        await this.#step(order.token, this.#reconcile(order));
      },
    );
    const close = async (data: Uint8Array): Promise<void> => {
      const { token, ids, atNs } = unpack<CloseRequest>(data);
      await this.#step(token, this.#agent.close(ids, atNs));
    };
    broker.connection.subscribe(broker.subjects.close(node), {
      callback: (_, { data }) => {
        close(data).catch((error: unknown) => log.error(`skipped a request: ${messageOf(error)}`));
      },
    });
  }

  async #step(token: string, work: Promise<void>): Promise<void> {
    const refusal = await work.then(() => null, messageOf);
    if (refusal !== null) this.#options.log.error(`${this.#options.node}: ${refusal}`);
    this.#reporter.report({ kind: 'done', token, refusal });
    this.#reporter.flush();
  }

  async #reconcile(order: Order): Promise<void> {
    this.#cancelPrune?.();
    this.#reporter.collectors = order.collectors;
    await this.#reconciler.reconcile(order);
    if (!order.prune) return;
    if (order.collectors === 1) return this.#prune();
    this.#cancelPrune = this.#options.clock.after(
      PRUNE_GRACE_NS,
      () => void this.#step(order.token, this.#prune()),
    );
  }

  async #prune(): Promise<void> {
    await this.#agent.prune();
    const plan = this.#plan;
    if (plan) this.#reporter.forgetAllBut(plan);
  }
}
