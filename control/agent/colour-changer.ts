import pLimit from 'p-limit';
import { colourOf } from '../model/forwarding.ts';
import type { MarkingSchedule } from '../plan/plan.ts';
import type { ColourState, Pipeline } from '../targets/pipeline/pipeline.ts';
import { type BlockClock, blockAt, startOf } from './clocks/block-clock.ts';

/** The D bit is armed just before the middle of a block, so the marked packet is not caught in the readout. */
const armedFromNs = (periodNs: bigint): bigint => (periodNs * 45n) / 100n;

/** What a marking schedule's table entry should say at `timeNs`, and when that next changes. */
export function colourStateAt(
  { index, periodNs, delayBatches }: MarkingSchedule,
  timeNs: bigint,
): { state: ColourState; untilNs: bigint } {
  const block = blockAt(timeNs, periodNs);
  const colour = colourOf(block);
  const intoNs = timeNs % periodNs;
  const [first] = delayBatches;
  const changes = [
    ...(first ? [] : [armedFromNs(periodNs)]),
    ...delayBatches.flatMap(({ startNs, lengthNs }) => [startNs, startNs + lengthNs]),
  ];
  const open = delayBatches.some(({ startNs, lengthNs }) => intoNs >= startNs && intoNs < startNs + lengthNs);
  return {
    state: {
      schedule: index,
      colour,
      // On an sfl flow it sends the block's first packet ahead of the first delay batch.
      armed: first ? first.startNs === 0n && intoNs < first.lengthNs : intoNs >= armedFromNs(periodNs),
      delayBatch: open ? colour : null,
    },
    untilNs: startOf(block, periodNs) + (changes.find((ns) => ns > intoNs && ns < periodNs) ?? periodNs),
  };
}

/**
 * Keeps one marking schedule's entry in step with the block clock. After a stall it goes straight to what is
 * due now.
 */
export class ColourChanger {
  readonly #schedule: MarkingSchedule;
  readonly #pipeline: Pipeline;
  readonly #blockClock: BlockClock;
  readonly #onMissed: (changes: number) => void;
  readonly #oneAtATime = pLimit(1);
  /** The block that the switch is known to be marking. */
  #block: number | undefined;

  constructor(
    schedule: MarkingSchedule,
    pipeline: Pipeline,
    blockClock: BlockClock,
    onMissed: (changes: number) => void,
  ) {
    this.#schedule = schedule;
    this.#pipeline = pipeline;
    this.#blockClock = blockClock;
    this.#onMissed = onMissed;
  }

  /** Resolves once the switch has made the colour change that is due, with the time of the next. */
  catchUp(): Promise<bigint> {
    return this.#oneAtATime(() => this.#write());
  }

  async run(signal: AbortSignal): Promise<never> {
    for (;;) await this.#blockClock.until(await this.catchUp(), signal);
  }

  async #write(): Promise<bigint> {
    const nowNs = this.#blockClock.nowNs();
    const block = blockAt(nowNs, this.#schedule.periodNs);
    const { state, untilNs } = colourStateAt(this.#schedule, nowNs);
    const current = this.#pipeline.colours().find(({ schedule }) => schedule === state.schedule);
    if (
      current?.colour !== state.colour ||
      current.armed !== state.armed ||
      current.delayBatch !== state.delayBatch
    ) {
      await this.#pipeline.setColours([state]);
    }
    if (this.#block !== undefined && block > this.#block + 1) this.#onMissed(block - this.#block - 1);
    this.#block = block;
    return untilNs;
  }
}
