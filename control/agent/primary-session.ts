import { isDeepStrictEqual } from 'node:util';
import { SECOND_NS } from '../base/clock.ts';
import type { Forwarding } from '../model/forwarding.ts';
import { blockAt } from './clocks/block-clock.ts';
import { Measurer, type MeasurerOptions } from './measurer.ts';
import type { MeasurementPoint, Staging } from './staging.ts';

export interface PrimarySessionOptions extends MeasurerOptions {
  /** The flows whose opening counters this agent has reported, on any connection. */
  opened: Set<number>;
}

const OPENING_ATTEMPTS = 3;

/**
 * An agent's time as the primary on one connection. It installs each plan in an order that leaves no packet
 * uncounted, and tells its `Measurer` what to read.
 */
export class PrimarySession {
  readonly measurer: Measurer;
  readonly #options: PrimarySessionOptions;
  readonly #begunNs: bigint;
  /** What the switch is known to hold. */
  #installed: Forwarding | undefined;
  /** The classifiers have been installed on this connection. */
  #marking = false;
  /** How many entries had to be changed, as opposed to added or removed. */
  #modified = 0;

  static async begin(options: PrimarySessionOptions): Promise<PrimarySession> {
    return new PrimarySession(options, await Measurer.begin(options));
  }

  constructor(options: PrimarySessionOptions, measurer: Measurer) {
    this.measurer = measurer;
    this.#options = options;
    this.#begunNs = options.blockClock.nowNs();
  }

  /**
   * Brings the switch to `staging`. Classifiers go last, once the colour is right and the counters are read.
   * `expected` says that nothing in the switch should need changing, unless another controller has written to it.
   * `onEntries` is called once the entries that count and forward are in place.
   */
  async reconcile(staging: Staging, expected: boolean, onEntries: () => void): Promise<void> {
    const { pipeline, opened, blockClock, epoch, send } = this.#options;
    const { forwarding, plan, live } = staging;
    const points = [...staging.points.values()];
    if (this.#marking) {
      // A flow that is going is not read again, as queries under its name may be about its successor.
      this.measurer.measure(points.filter(({ id }) => opened.has(id)));
      await this.#install(forwarding);
    } else {
      this.#modified += (await pipeline.install(forwarding, { upTo: 'prepare' })).modified;
    }
    onEntries();

    await this.measurer.runSchedules([...(live?.schedules ?? []), ...plan.schedules], forwarding.schedules);
    await this.#open(points.filter(({ id }) => !opened.has(id)));
    for (const id of opened) if (!staging.points.has(id)) opened.delete(id);
    if (!live) return;
    if (!this.#marking) {
      await this.#install(forwarding);
      await this.#recheck(points);
      const block = blockAt(blockClock.nowNs(), SECOND_NS);
      if (expected && this.#modified > 0)
        send({ kind: 'rewritten', epoch, periodNs: SECOND_NS, block, readings: [] });
    }
    this.measurer.measure(points);
  }

  async #install(forwarding: Forwarding): Promise<void> {
    if (isDeepStrictEqual(forwarding, this.#installed)) return;
    // If the switch refuses part of it, it holds neither the old entries nor the new.
    this.#installed = undefined;
    this.#modified += (await this.#options.pipeline.install(forwarding)).modified;
    this.#installed = forwarding;
    this.#marking = true;
  }

  /** Reports the counters that the first results of these points are counted from. */
  async #open(points: MeasurementPoint[]): Promise<void> {
    const { blockClock, opened, signal } = this.#options;
    for (let attempt = 0, left = points; left.length > 0; attempt++) {
      signal.throwIfAborted();
      if (attempt === OPENING_ATTEMPTS) throw new Error('the switch does not answer reads of its counters');
      for (const id of await this.measurer.snapshot('opening', left, blockClock.nowNs())) opened.add(id);
      left = left.filter(({ id }) => !opened.has(id));
    }
  }

  /**
   * Nothing is read while the switch is first programmed, which can take several blocks. Reading the ingress again
   * shows that they were empty, so that they are not merged into the first result.
   */
  async #recheck(points: MeasurementPoint[]): Promise<void> {
    const nowNs = this.#options.blockClock.nowNs();
    const stale = points.filter(
      ({ role, periodNs }) =>
        role === 'ingress' && blockAt(nowNs, periodNs) > blockAt(this.#begunNs, periodNs),
    );
    await this.measurer.snapshot('recheck', stale, nowNs);
  }
}
