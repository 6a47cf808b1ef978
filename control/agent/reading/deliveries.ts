import pLimit from 'p-limit';
import { type Clock, sleep } from '../../base/clock.ts';
import type { Reading } from '../../model/counter-reports.ts';

/** A report is worked through in one go, and a query that comes meanwhile waits. */
const READINGS_PER_REPORT = 64;

/** Hands readings on, in order, while no read is under way: reading has a deadline, and what follows has none. */
export class Deliveries {
  readonly #clock: Clock;
  #reading: Promise<unknown> | null = null;
  readonly #inOrder = pLimit(1);
  /** Resolves once all that had been added when the latest read began is delivered. */
  #overdue: Promise<unknown> = Promise.resolve();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Deliveries may fall one read behind. After that the reads wait, so a slow controller merges blocks. */
  async during(read: () => Promise<void>): Promise<void> {
    const overdue = this.#overdue;
    this.#overdue = this.#inOrder(() => {});
    await overdue;
    const reading = read();
    this.#reading = reading;
    await reading.finally(() => {
      if (this.#reading === reading) this.#reading = null;
    });
  }

  add(readings: Reading[], deliver: (readings: Reading[]) => void, signal: AbortSignal): Promise<void> {
    return this.#inOrder(async () => {
      while (readings.length > 0) {
        await this.#reading;
        if (signal.aborted) return;
        deliver(readings.splice(0, READINGS_PER_REPORT));
        if (readings.length > 0) await sleep(this.#clock, 0n);
      }
    });
  }
}
