import { type Cancel, type Clock, MILLISECOND_NS } from '../base/clock.ts';
import { groupBy } from '../base/group-by.ts';
import type { CounterReport } from '../model/counter-reports.ts';
import type { NodePlan } from '../plan/plan.ts';
import { packAgentMessages } from './format.ts';
import { type AgentMessage, collectorOf } from './messages.ts';

/** Messages are gathered for this long, because many together compress much better. */
const GATHERING_NS = 20n * MILLISECOND_NS;
/** Keeps a message well under the megabyte that NATS allows by default. */
const ITEMS_IN_A_MESSAGE = 1000;

interface Gathered {
  messages: AgentMessage[];
  items: number;
}

/** Sorts one agent's reports by the collector that needs them, and packs them into messages. */
export class Reporter {
  readonly #clock: Clock;
  readonly #send: (collector: number, payload: Uint8Array) => void;
  readonly #gathered = new Map<number, Gathered>();
  /** By `FlowPlan.id`. A removed flow stays until `forgetAllBut`, for its closing counter reports. */
  readonly #names = new Map<number, string>();
  #cancelFlush: Cancel | null = null;
  collectors = 1;

  constructor(clock: Clock, send: (collector: number, payload: Uint8Array) => void) {
    this.#clock = clock;
    this.#send = send;
  }

  learn(plan: NodePlan): void {
    for (const { id, flow } of plan.points) this.#names.set(id, flow);
  }

  forgetAllBut(plan: NodePlan): void {
    this.#names.clear();
    this.learn(plan);
  }

  report(message: AgentMessage): void {
    if (message.kind === 'session' || message.kind === 'new-flows') this.#add(1, message, 1);
    else if (message.kind === 'counters' && message.report.readings.length > 0) this.#divide(message.report);
    else for (let collector = 1; collector <= this.collectors; collector++) this.#add(collector, message, 1);
  }

  flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = null;
    for (const [collector, { messages }] of this.#gathered)
      this.#send(collector, packAgentMessages(messages));
    this.#gathered.clear();
  }

  #divide(report: CounterReport): void {
    const shares = groupBy(report.readings, ({ id }) =>
      this.collectors === 1 ? 1 : collectorOf(this.#names.get(id) ?? '', this.collectors),
    );
    for (const [collector, readings] of shares) {
      this.#add(collector, { kind: 'counters', report: { ...report, readings } }, readings.length);
    }
  }

  #add(collector: number, message: AgentMessage, items: number): void {
    const gathered = this.#gathered.get(collector) ?? { messages: [], items: 0 };
    this.#gathered.set(collector, gathered);
    gathered.messages.push(message);
    gathered.items += items;
    if (gathered.items >= ITEMS_IN_A_MESSAGE) this.flush();
    else this.#cancelFlush ??= this.#clock.after(GATHERING_NS, () => this.flush());
  }
}
