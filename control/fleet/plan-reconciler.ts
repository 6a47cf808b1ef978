import type { AgentHandle } from '../agent/handle.ts';
import { unpackPlan } from './format.ts';
import type { Order } from './messages.ts';

const same = (a: Uint8Array | null, b: Uint8Array | null): boolean =>
  !!a && !!b && Buffer.compare(a, b) === 0;

/** Takes an agent from whatever it holds to what an order says, by the steps of a change. */
export class PlanReconciler {
  readonly #agent: Pick<AgentHandle, 'prepare' | 'commit' | 'rollback'>;
  #live: Uint8Array | null = null;
  #prepared: Uint8Array | null = null;
  /** The plan that the agent's `rollback` would return to. */
  #before: Uint8Array | null = null;

  constructor(agent: Pick<AgentHandle, 'prepare' | 'commit' | 'rollback'>) {
    this.#agent = agent;
  }

  /** An agent keeps a step that its switch refused, so each step is recorded here before it is taken. */
  async reconcile({ live, prepared }: Pick<Order, 'live' | 'prepared'>): Promise<void> {
    const withdrawn = this.#prepared
      ? !same(prepared, this.#prepared) && !same(live, this.#prepared)
      : !same(live, this.#live);
    if (withdrawn && same(live, this.#before)) {
      [this.#live, this.#prepared] = [this.#before, null];
      await this.#agent.rollback();
    }
    if (live && (!same(live, this.#live) || (!prepared && same(live, this.#prepared)))) {
      try {
        await this.#prepare(live);
      } finally {
        [this.#live, this.#prepared] = [live, null];
        await this.#agent.commit();
      }
    }
    if (prepared) await this.#prepare(prepared);
  }

  async #prepare(plan: Uint8Array): Promise<void> {
    if (same(plan, this.#prepared)) return;
    [this.#before, this.#prepared] = [this.#live, plan];
    await this.#agent.prepare(unpackPlan(plan));
  }
}
