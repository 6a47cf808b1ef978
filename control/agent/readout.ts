import type { Clock } from '../base/clock.ts';
import type { CadencePlan } from '../plan/plan.ts';
import { type BlockClock, blockAt, startOf } from './block-clock.ts';
import { Deliveries } from './deliveries.ts';
import type { NearReading, Part, Reader } from './reader.ts';
import type { DelayReading, Reading, Sample } from './samples.ts';
import type { Point } from './staging.ts';

const POINTS_PER_RUN = 256;
/** Enough runs under way to keep the switch busy while one is being decoded. */
const RUNS_AT_ONCE = 2;
/** Its multiples spread evenly, however many are taken. */
const GOLDEN_RATIO = 0.618_034;

/** Hands `points` to `read` in runs, a few at a time, for as long as `wanted` says. */
export async function inRuns(
  points: readonly Point[],
  read: (run: Point[]) => Promise<void>,
  wanted: () => boolean = () => true,
): Promise<void> {
  let at = 0;
  const work = async (): Promise<void> => {
    while (at < points.length && wanted()) {
      at += POINTS_PER_RUN;
      await read(points.slice(at - POINTS_PER_RUN, at));
    }
  };
  await Promise.all(Array.from({ length: RUNS_AT_ONCE }, work));
}

/**
 * When there is no time to read every flow, the same ones must not always be left out. A result needs both
 * colours at every node, so all nodes start from the same share of their flows for four blocks in a row.
 */
function rotated(points: readonly Point[], block: number): Point[] {
  const start = Math.floor(points.length * ((Math.floor(block / 4) * GOLDEN_RATIO) % 1));
  return [...points.slice(start), ...points.slice(0, start)];
}

export interface ReadoutOptions {
  cadence: CadencePlan;
  clock: Clock;
  blockClock: BlockClock;
  reader: Reader;
  /** The points of this cadence that are measured now. */
  points(): readonly Point[];
  isMeasured(id: number): boolean;
  /** Resolves once the switch has taken the turn that is due. */
  beforeRead(): Promise<unknown>;
  send(block: number, content: Pick<Sample, 'readings' | 'unanswered'>): void;
  onMissed(points: number): void;
  onError(error: unknown): void;
}

/** The delay batches of one block that have been read so far, but for its last. */
type Earlier = Map<number, { near: (DelayReading | null)[]; far: (DelayReading | null)[] }>;

/** Reads one cadence's finished colour in the middle of each block (RFC 9341 §5). */
export class Readout {
  readonly #options: ReadoutOptions;
  /** By block. */
  readonly #earlier = new Map<number, Earlier>();
  readonly #deliveries: Deliveries;
  #overran = false;

  constructor(options: ReadoutOptions) {
    this.#options = options;
    this.#deliveries = new Deliveries(options.clock);
  }

  async run(signal: AbortSignal): Promise<never> {
    const { blockClock, cadence } = this.#options;
    const { periodNs } = cadence;
    let done: number | undefined;
    for (;;) {
      const { steps } = blockClock.wall();
      const current = blockAt(blockClock.nowNs(), periodNs);
      if (done !== undefined && current - 2 > done) {
        this.#options.onMissed((current - 2 - done) * this.#options.points().length);
      }
      done = current - 1;
      await blockClock.until(startOf(current, periodNs) + periodNs / 2n, signal);
      await this.#readBlock(current - 1, steps, signal);
      await blockClock.until(startOf(current + 1, periodNs), signal);
    }
  }

  /** Reads each delay batch but the last in the pause before the next, which uses the same SFL. */
  async runPauses(signal: AbortSignal): Promise<void> {
    const { blockClock, cadence } = this.#options;
    const { periodNs, delayBatches } = cadence;
    while (delayBatches.length > 1) {
      const block = blockAt(blockClock.nowNs(), periodNs);
      const originNs = startOf(block, periodNs);
      for (const old of this.#earlier.keys()) if (old < block - 1) this.#earlier.delete(old);
      const earlier: Earlier = new Map();
      this.#earlier.set(block, earlier);
      for (const [index, next] of delayBatches.slice(1).entries()) {
        const { startNs, lengthNs } = delayBatches[index] as CadencePlan['delayBatches'][number];
        const endNs = startNs + lengthNs;
        await blockClock.until(originNs + endNs + (next.startNs - endNs) / 4n, signal);
        const keep = (side: 'near' | 'far', readings: Reading[]): void => {
          for (const { id, delayBatches: read } of readings) {
            const lists = earlier.get(id) ?? { near: [], far: [] };
            lists[side][index] = read?.[0] ?? null;
            earlier.set(id, lists);
          }
        };
        const { steps } = blockClock.wall();
        await this.#read({ block, part: 'delay', deadlineNs: originNs + next.startNs, steps, signal }, keep);
      }
      await blockClock.until(originNs + periodNs, signal);
    }
  }

  async #readBlock(block: number, steps: number, signal: AbortSignal): Promise<void> {
    const { cadence, send } = this.#options;
    const pauses = cadence.delayBatches.length - 1;
    const earlier = this.#earlier.get(block);
    const deadlineNs = startOf(block + 2, cadence.periodNs);
    await this.#read({ block, part: 'all', deadlineNs, steps, signal }, (side, readings) => {
      for (const { id, delayBatches } of pauses > 0 ? readings : []) {
        const read = earlier?.get(id)?.[side];
        delayBatches?.unshift(...Array.from({ length: pauses }, (_, index) => read?.[index] ?? null));
      }
      send(block, { readings });
    });
  }

  /** What is read after the deadline, when its label is in use again, or across a clock step is thrown away. */
  async #read(
    pass: { block: number; part: Part; deadlineNs: bigint; steps: number; signal: AbortSignal },
    deliver: (side: 'near' | 'far', readings: Reading[]) => void,
  ): Promise<void> {
    const { blockClock, reader, isMeasured, onError } = this.#options;
    const { block, part, deadlineNs } = pass;
    const inTime = (): boolean =>
      !pass.signal.aborted && blockClock.nowNs() < deadlineNs && blockClock.wall().steps === pass.steps;
    const all = this.#options.points().filter((point) => part === 'all' || point.asks || point.answers);
    const points = this.#overran ? rotated(all, block) : all;
    this.#overran = false;
    const onMissed = (missed: number): void => {
      this.#overran ||= missed > 0;
      this.#options.onMissed(missed);
    };
    const taken: Reading[] = [];
    const asked: Promise<Reading[]>[] = [];

    const ask = async (near: NearReading[]): Promise<Reading[]> => {
      // The answers come together, so those still missing are given up while the rest are in time.
      const answers = await reader.far(near, block, part, ((deadlineNs - blockClock.nowNs()) * 7n) / 8n);
      const readings = inTime() ? answers.filter(({ id }) => isMeasured(id)) : [];
      onMissed(near.length - readings.length);
      const answered = new Set(readings.map(({ id }) => id));
      const unanswered = near.flatMap(({ point: { id, asks } }) =>
        asks === 'ours' && !answered.has(id) ? id : [],
      );
      if (part === 'all' && unanswered.length > 0 && !pass.signal.aborted)
        this.#options.send(block, { readings: [], unanswered });
      return readings;
    };
    // A pause may be shorter than the path's delay, so at an egress only the query that follows the batch seals it.
    const readInPause = async (run: Point[]): Promise<NearReading[]> => {
      const [egresses, ingresses] = [
        run.filter(({ answers }) => answers),
        run.filter(({ answers }) => !answers),
      ];
      const reads = [reader.near(ingresses, block, part, true), reader.near(egresses, block, part, false)];
      return (await Promise.all(reads)).flat();
    };
    const read = async (run: Point[]): Promise<void> => {
      const near = await (part === 'all' ? reader.near(run, block, part, true) : readInPause(run));
      if (!inTime()) return;
      for (const { reading } of near) taken.push(reading);
      const asking = near.filter(({ point }) => point.asks && isMeasured(point.id));
      if (asking.length === 0) return;
      asked.push(
        ask(asking).catch((error: unknown) => {
          onError(error);
          return [];
        }),
      );
    };
    if (inTime()) await this.#options.beforeRead();
    await this.#deliveries.during(() => inRuns(points, read, inTime));
    onMissed(points.length - taken.length);
    const send = (side: 'near' | 'far', readings: Reading[]): Promise<void> =>
      this.#deliveries.add(readings, (some) => deliver(side, some), pass.signal);
    send('near', taken).catch(onError);
    Promise.all(asked)
      .then((answers) => send('far', answers.flat()))
      .catch(onError);
  }
}
