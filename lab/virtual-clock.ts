import { setImmediate as settle } from 'node:timers/promises';
import { type Cancel, type Clock, SECOND_NS } from '../control/base/clock.ts';

interface Timer {
  dueNs: bigint;
  order: number;
  callback: (() => void) | null;
}

const precedes = (a: Timer, b: Timer): boolean =>
  a.dueNs === b.dueNs ? a.order < b.order : a.dueNs < b.dueNs;

/** A clock that moves only when told to. Promises settle before time moves on, so work takes no time. */
export class VirtualClock implements Clock {
  #nowNs = 0n;
  #wallOffsetNs: bigint;
  #order = 0;
  /** A binary heap, soonest first. */
  readonly #timers: Timer[] = [];

  constructor(wallNs: bigint = 1_800_000_000n * SECOND_NS) {
    this.#wallOffsetNs = wallNs;
  }

  wallNs(): bigint {
    return this.#nowNs + this.#wallOffsetNs;
  }

  monotonicNs(): bigint {
    return this.#nowNs;
  }

  after(delayNs: bigint, callback: () => void): Cancel {
    const timer: Timer = {
      dueNs: this.#nowNs + (delayNs > 0n ? delayNs : 0n),
      order: this.#order++,
      callback,
    };
    this.#push(timer);
    return () => {
      timer.callback = null;
    };
  }

  stepWall(byNs: bigint): void {
    this.#wallOffsetNs += byNs;
  }

  /** Runs every timer that falls due in the next `durationNs`. */
  async advance(durationNs: bigint): Promise<void> {
    const endNs = this.#nowNs + durationNs;
    await settle();
    while (await this.#runNext(endNs));
    this.#nowNs = endNs;
  }

  /** Moves time on until `work` settles, and fails if that takes more than `limitNs`. */
  async run<T>(work: Promise<T>, limitNs: bigint = 600n * SECOND_NS): Promise<T> {
    const endNs = this.#nowNs + limitNs;
    let settled = false;
    const done = (): void => {
      settled = true;
    };
    work.then(done, done);
    await settle();
    while (!settled) {
      if (!(await this.#runNext(endNs))) throw new Error(`not done after ${limitNs} ns of virtual time`);
    }
    return work;
  }

  async #runNext(endNs: bigint): Promise<boolean> {
    const timer = this.#timers[0];
    if (!timer || timer.dueNs > endNs) return false;
    this.#pop();
    if (timer.callback) {
      this.#nowNs = timer.dueNs;
      timer.callback();
      // A tick queued from a microtask runs once all microtasks have, and costs less than a loop turn.
      await Promise.resolve();
      await (timer.order % 1024 === 0 ? settle() : new Promise((resolve) => process.nextTick(resolve)));
    }
    return true;
  }

  #push(timer: Timer): void {
    const timers = this.#timers;
    let at = timers.length;
    while (at > 0) {
      const parent = timers[(at - 1) >> 1] as Timer;
      if (!precedes(timer, parent)) break;
      timers[at] = parent;
      at = (at - 1) >> 1;
    }
    timers[at] = timer;
  }

  #pop(): void {
    const timers = this.#timers;
    const last = timers.pop() as Timer;
    if (timers.length === 0) return;
    let at = 0;
    for (let child = 1; child < timers.length; child = 2 * at + 1) {
      const right = timers[child + 1];
      if (right && precedes(right, timers[child] as Timer)) child++;
      if (!precedes(timers[child] as Timer, last)) break;
      timers[at] = timers[child] as Timer;
      at = child;
    }
    timers[at] = last;
  }
}
