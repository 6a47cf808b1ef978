import { type Clock, MILLISECOND_NS, SECOND_NS, sleep } from '../../base/clock.ts';

/** A smaller change in the wall clock's offset is the noise of reading two clocks. */
const STEP_NS = MILLISECOND_NS;
const STEP_CHECK_INTERVAL_NS = SECOND_NS / 4n;

export const blockAt = (timeNs: bigint, periodNs: bigint): number => Number(timeNs / periodNs);
export const startOf = (block: number, periodNs: bigint): bigint => BigInt(block) * periodNs;

/**
 * The time that numbers blocks. It is the wall clock, except that it never goes back, which would repeat
 * block numbers: after a step back it runs at half speed until the wall clock has caught up.
 */
export class BlockClock {
  readonly #clock: Clock;
  /** The last moment at which it agreed with the wall clock. */
  #anchor: { timeNs: bigint; monotonicNs: bigint };
  #offsetNs: bigint;
  #steps = 0;

  constructor(clock: Clock, notBeforeNs = 0n) {
    this.#clock = clock;
    this.#anchor = { timeNs: notBeforeNs, monotonicNs: clock.monotonicNs() };
    this.#offsetNs = clock.wallNs() - clock.monotonicNs();
  }

  nowNs(): bigint {
    const wallNs = this.#clock.wallNs();
    const monotonicNs = this.#clock.monotonicNs();
    const slowedNs = this.#anchor.timeNs + (monotonicNs - this.#anchor.monotonicNs) / 2n;
    if (wallNs < slowedNs) return slowedNs;
    this.#anchor = { timeNs: wallNs, monotonicNs };
    return wallNs;
  }

  /** Wall time less monotonic time, and how often that has changed. Times either side of a step do not compare. */
  wall(): { offsetNs: bigint; steps: number } {
    const earlierNs = this.#clock.monotonicNs();
    const wallNs = this.#clock.wallNs();
    const laterNs = this.#clock.monotonicNs();
    if (this.#offsetNs > wallNs - earlierNs + STEP_NS || this.#offsetNs < wallNs - laterNs - STEP_NS) {
      this.#offsetNs = this.#clock.wallNs() - this.#clock.monotonicNs();
      this.#steps++;
    }
    return { offsetNs: this.#offsetNs, steps: this.#steps };
  }

  /** Wakes several times a second, so that a step of the wall clock is seen. */
  async until(timeNs: bigint, signal: AbortSignal): Promise<void> {
    for (let nowNs = this.nowNs(); nowNs < timeNs; nowNs = this.nowNs()) {
      const slowed = nowNs > this.#clock.wallNs();
      const leftNs = (timeNs - nowNs) * (slowed ? 2n : 1n);
      await sleep(
        this.#clock,
        leftNs < 2n * STEP_CHECK_INTERVAL_NS ? leftNs : STEP_CHECK_INTERVAL_NS,
        signal,
      );
    }
    signal.throwIfAborted();
  }
}
