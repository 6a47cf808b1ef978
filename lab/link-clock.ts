import { larger } from '../control/base/bigints.ts';
import type { Cancel, Clock } from '../control/base/clock.ts';

interface Timer {
  dueNs: bigint;
  callback(): void;
}

/**
 * The time that the lab's links and its embedded switches share in real time. A timer always fires somewhat
 * late, and on a busy machine very late. While its callback runs, this clock shows the moment at which it was
 * due. A switch thus stamps a frame with the time at which the link delivered it, and the next link's delay
 * counts from there, so the lab's own scheduling is never measured.
 */
export class LinkClock implements Clock {
  readonly #real: Clock;
  readonly #wallOffsetNs: bigint;
  /** Soonest first. */
  readonly #timers: Timer[] = [];
  /** What the clock shows while work is being done. */
  #stoppedAtNs: bigint | null = null;
  #alarm: { dueNs: bigint; cancel: Cancel } | null = null;

  constructor(real: Clock) {
    this.#real = real;
    this.#wallOffsetNs = real.wallNs() - real.monotonicNs();
  }

  monotonicNs(): bigint {
    return this.#stoppedAtNs ?? this.#real.monotonicNs();
  }

  wallNs(): bigint {
    return this.monotonicNs() + this.#wallOffsetNs;
  }

  after(delayNs: bigint, callback: () => void): Cancel {
    const timer = { dueNs: this.monotonicNs() + larger(delayNs, 0n), callback };
    this.#timers.splice(this.#timers.findLastIndex(({ dueNs }) => dueNs <= timer.dueNs) + 1, 0, timer);
    this.#setAlarm();
    return () => {
      const at = this.#timers.indexOf(timer);
      if (at >= 0) this.#timers.splice(at, 1);
      this.#setAlarm();
    };
  }

  /**
   * Fires the timers that are due, and then does `work` at the present moment. Whatever enters a switch from
   * outside the links must come this way, or it would pass frames that are stamped as earlier.
   */
  readonly inOrder = (work: () => void): void => {
    if (this.#stoppedAtNs !== null) {
      work();
      return;
    }
    const nowNs = this.#real.monotonicNs();
    try {
      for (let next = this.#timers[0]; next && next.dueNs <= nowNs; next = this.#timers[0]) {
        this.#timers.shift();
        this.#stoppedAtNs = next.dueNs;
        next.callback();
      }
      this.#stoppedAtNs = nowNs;
      work();
    } finally {
      this.#stoppedAtNs = null;
      this.#setAlarm();
    }
  };

  #setAlarm(): void {
    const dueNs = this.#timers[0]?.dueNs;
    if (this.#stoppedAtNs !== null || dueNs === this.#alarm?.dueNs) return;
    this.#alarm?.cancel();
    this.#alarm = null;
    if (dueNs === undefined) return;
    const cancel = this.#real.after(dueNs - this.#real.monotonicNs(), () => {
      this.#alarm = null;
      this.inOrder(() => {});
    });
    this.#alarm = { dueNs, cancel };
  }
}
