import type { Pipeline, Turn } from '../pipeline/pipeline.ts';
import { colourOf } from '../plan/forwarding.ts';
import type { CadencePlan } from '../plan/plan.ts';
import { type BlockClock, blockAt, startOf } from './block-clock.ts';

/** The D bit is armed just before the middle of a block, so the marked packet is not caught in the readout. */
const armedFromNs = (periodNs: bigint): bigint => (periodNs * 45n) / 100n;

/** What a cadence's table entry should say at `timeNs`, and when that next changes. */
export function turnAt(
  { index, periodNs, delayBatches }: CadencePlan,
  timeNs: bigint,
): { turn: Turn; untilNs: bigint } {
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
    turn: {
      cadence: index,
      colour,
      // On an sfl flow it sends the block's first packet ahead of the first delay batch.
      armed: first ? first.startNs === 0n && intoNs < first.lengthNs : intoNs >= armedFromNs(periodNs),
      delayBatch: open ? colour : null,
    },
    untilNs: startOf(block, periodNs) + (changes.find((ns) => ns > intoNs && ns < periodNs) ?? periodNs),
  };
}

/** Keeps one cadence's entry in step with the block clock. After a stall it goes straight to what is due now. */
export class Turner {
  readonly #cadence: CadencePlan;
  readonly #pipeline: Pipeline;
  readonly #blockClock: BlockClock;
  readonly #onMissed: (turns: number) => void;
  #writing: Promise<unknown> = Promise.resolve();
  /** The block that the switch is known to be marking. */
  #block: number | undefined;

  constructor(
    cadence: CadencePlan,
    pipeline: Pipeline,
    blockClock: BlockClock,
    onMissed: (turns: number) => void,
  ) {
    this.#cadence = cadence;
    this.#pipeline = pipeline;
    this.#blockClock = blockClock;
    this.#onMissed = onMissed;
  }

  /** Resolves once the switch has taken the turn that is due, with the time of the next. One write at a time. */
  catchUp(): Promise<bigint> {
    const written = this.#writing.then(() => this.#write());
    this.#writing = written.catch(() => {});
    return written;
  }

  async run(signal: AbortSignal): Promise<never> {
    for (;;) await this.#blockClock.until(await this.catchUp(), signal);
  }

  async #write(): Promise<bigint> {
    const nowNs = this.#blockClock.nowNs();
    const block = blockAt(nowNs, this.#cadence.periodNs);
    const { turn, untilNs } = turnAt(this.#cadence, nowNs);
    const current = this.#pipeline.turns().find(({ cadence }) => cadence === turn.cadence);
    if (
      current?.colour !== turn.colour ||
      current.armed !== turn.armed ||
      current.delayBatch !== turn.delayBatch
    ) {
      await this.#pipeline.turn([turn]);
    }
    if (this.#block !== undefined && block > this.#block + 1) this.#onMissed(block - this.#block - 1);
    this.#block = block;
    return untilNs;
  }
}
