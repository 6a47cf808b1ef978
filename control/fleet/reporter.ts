import type { Sample } from '../agent/samples.ts';
import { type Cancel, type Clock, MILLISECOND_NS } from '../base/clock.ts';
import type { NodePlan } from '../plan/plan.ts';
import { collectorOf, pack, type Report } from './messages.ts';

/** Reports wait this long for company, which compresses far better. */
const GATHERING_NS = 20n * MILLISECOND_NS;
/** Keeps a message well under the megabyte that NATS allows by default. */
const ITEMS_IN_A_MESSAGE = 1000;

interface Batch {
  reports: Report[];
  items: number;
}

/** Sorts one agent's reports by the collector that needs them, and packs them into messages. */
export class Reporter {
  readonly #clock: Clock;
  readonly #send: (collector: number, message: Uint8Array) => void;
  readonly #batches = new Map<number, Batch>();
  /** By `FlowPlan.id`. A removed flow stays until `forgetAllBut`, for its closing samples. */
  readonly #names = new Map<number, string>();
  #cancelFlush: Cancel | null = null;
  collectors = 1;

  constructor(clock: Clock, send: (collector: number, message: Uint8Array) => void) {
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

  report(report: Report): void {
    if (report.kind === 'session' || report.kind === 'new-flows') this.#add(1, report, 1);
    else if (report.kind === 'sample' && report.sample.readings.length > 0) this.#divide(report.sample);
    else for (let collector = 1; collector <= this.collectors; collector++) this.#add(collector, report, 1);
  }

  flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = null;
    for (const [collector, { reports }] of this.#batches) this.#send(collector, pack(reports));
    this.#batches.clear();
  }

  #divide(sample: Sample): void {
    const shares = new Map<number, Sample['readings']>();
    for (const reading of sample.readings) {
      const collector =
        this.collectors === 1 ? 1 : collectorOf(this.#names.get(reading.id) ?? '', this.collectors);
      const share = shares.get(collector) ?? [];
      share.push(reading);
      shares.set(collector, share);
    }
    for (const [collector, readings] of shares) {
      this.#add(collector, { kind: 'sample', sample: { ...sample, readings } }, readings.length);
    }
  }

  #add(collector: number, report: Report, items: number): void {
    const batch = this.#batches.get(collector) ?? { reports: [], items: 0 };
    this.#batches.set(collector, batch);
    batch.reports.push(report);
    batch.items += items;
    if (batch.items >= ITEMS_IN_A_MESSAGE) this.flush();
    else this.#cancelFlush ??= this.#clock.after(GATHERING_NS, () => this.flush());
  }
}
