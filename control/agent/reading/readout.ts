import type { CounterReport, DelayReading, Reading } from '../../model/counter-reports.ts';
import type { MarkingSchedule } from '../../plan/plan.ts';
import { type BlockClock, blockAt, startOf } from '../clocks/block-clock.ts';
import type { MeasurementPoint } from '../staging.ts';
import { Deliveries } from './deliveries.ts';
import { type EgressQueryOptions, queryEgresses } from './egress-queries.ts';
import { type LocalReading, type Part, type PointReaderOptions, readPoints } from './point-reader.ts';
import { inRuns } from './runs.ts';

/** The fractional parts of its multiples spread evenly, however many are taken. */
const GOLDEN_RATIO = 0.618_034;

/**
 * When there is no time to read every flow, the same ones must not always be left out. A result needs both
 * colours at every node, so all nodes start from the same share of their flows for four blocks in a row.
 */
function rotated(points: readonly MeasurementPoint[], block: number): MeasurementPoint[] {
  const start = Math.floor(points.length * ((Math.floor(block / 4) * GOLDEN_RATIO) % 1));
  return [...points.slice(start), ...points.slice(0, start)];
}

export interface ReadoutOptions extends PointReaderOptions, EgressQueryOptions {
  schedule: MarkingSchedule;
  blockClock: BlockClock;
  /** The points of this schedule that are measured now. */
  points(): readonly MeasurementPoint[];
  isMeasured(id: number): boolean;
  /** Resolves once the switch has made the colour change that is due. */
  beforeRead(): Promise<unknown>;
  send(block: number, content: Pick<CounterReport, 'readings' | 'unanswered'>): void;
  onMissed(points: number): void;
  onError(error: unknown): void;
}

/** Whether a reading is this switch's own, or an egress's answer to its queries. */
type Source = 'local' | 'queried';

/** By flow id: the delay batches of one block that have been read so far, but for its last. */
type Earlier = Map<number, Record<Source, (DelayReading | null)[]>>;

/** One pass over a schedule's points. */
interface Pass {
  block: number;
  part: Part;
  /** When the label that is being read comes into use again. */
  deadlineNs: bigint;
  /** How often the wall clock had stepped when the block began. */
  steps: number;
  signal: AbortSignal;
}

/** Reads one marking schedule's finished colour in the middle of each block (RFC 9341 §5). */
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
    const { blockClock, schedule } = this.#options;
    const { periodNs } = schedule;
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
    const { blockClock, schedule } = this.#options;
    const { periodNs, delayBatches } = schedule;
    while (delayBatches.length > 1) {
      const block = blockAt(blockClock.nowNs(), periodNs);
      const originNs = startOf(block, periodNs);
      for (const old of this.#earlier.keys()) if (old < block - 1) this.#earlier.delete(old);
      const earlier: Earlier = new Map();
      this.#earlier.set(block, earlier);
      for (const [index, next] of delayBatches.slice(1).entries()) {
        const { startNs, lengthNs } = delayBatches[index] as MarkingSchedule['delayBatches'][number];
        const endNs = startNs + lengthNs;
        await blockClock.until(originNs + endNs + (next.startNs - endNs) / 4n, signal);
        const keep = (source: Source, readings: Reading[]): void => {
          for (const { id, delayBatches: read } of readings) {
            const lists = earlier.get(id) ?? { local: [], queried: [] };
            lists[source][index] = read?.[0] ?? null;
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
    const { schedule, send } = this.#options;
    const pauses = schedule.delayBatches.length - 1;
    const earlier = this.#earlier.get(block);
    const deadlineNs = startOf(block + 2, schedule.periodNs);
    await this.#read({ block, part: 'all', deadlineNs, steps, signal }, (source, readings) => {
      for (const { id, delayBatches } of pauses > 0 ? readings : []) {
        const read = earlier?.get(id)?.[source];
        delayBatches?.unshift(...Array.from({ length: pauses }, (_, index) => read?.[index] ?? null));
      }
      send(block, { readings });
    });
  }

  async #read(pass: Pass, deliver: (source: Source, readings: Reading[]) => void): Promise<void> {
    const { isMeasured, onError } = this.#options;
    const { block, part, signal } = pass;
    const all = this.#options.points().filter((point) => part === 'all' || point.queries || point.queriedBy);
    const points = this.#overran ? rotated(all, block) : all;
    this.#overran = false;
    const taken: Reading[] = [];
    const answers: Promise<Reading[]>[] = [];

    const readRun = async (run: MeasurementPoint[]): Promise<void> => {
      const local = await this.#readLocal(run, pass);
      if (!this.#inTime(pass)) return;
      for (const { reading } of local) taken.push(reading);
      const queried = local.filter(({ point }) => point.queries && isMeasured(point.id));
      if (queried.length === 0) return;
      answers.push(
        this.#query(queried, pass).catch((error: unknown) => {
          onError(error);
          return [];
        }),
      );
    };
    if (this.#inTime(pass)) await this.#options.beforeRead();
    await this.#deliveries.during(() => inRuns(points, readRun, () => this.#inTime(pass)));
    this.#noteMissed(points.length - taken.length);
    const send = (source: Source, readings: Reading[]): Promise<void> =>
      this.#deliveries.add(readings, (some) => deliver(source, some), signal);
    send('local', taken).catch(onError);
    Promise.all(answers)
      .then((runs) => send('queried', runs.flat()))
      .catch(onError);
  }

  /** What is read after the deadline, or across a step of the wall clock, is thrown away. */
  #inTime({ deadlineNs, steps, signal }: Pass): boolean {
    const { blockClock } = this.#options;
    return !signal.aborted && blockClock.nowNs() < deadlineNs && blockClock.wall().steps === steps;
  }

  #noteMissed(points: number): void {
    this.#overran ||= points > 0;
    this.#options.onMissed(points);
  }

  async #readLocal(run: MeasurementPoint[], { block, part }: Pass): Promise<LocalReading[]> {
    if (part === 'all') return readPoints(this.#options, run, block, part, true);
    // A pause may be shorter than the path's delay, so at an egress only the query that follows the batch seals it.
    const ingresses = run.filter(({ queriedBy }) => !queriedBy);
    const egresses = run.filter(({ queriedBy }) => queriedBy);
    const reads = [
      readPoints(this.#options, ingresses, block, part, true),
      readPoints(this.#options, egresses, block, part, false),
    ];
    return (await Promise.all(reads)).flat();
  }

  async #query(sent: LocalReading[], pass: Pass): Promise<Reading[]> {
    const { blockClock, isMeasured, send } = this.#options;
    const { block, part, deadlineNs, signal } = pass;
    // The answers come together, so those still missing are given up while the rest are in time.
    const withinNs = ((deadlineNs - blockClock.nowNs()) * 7n) / 8n;
    const answers = await queryEgresses(this.#options, sent, block, part, withinNs);
    const readings = this.#inTime(pass) ? answers.filter(({ id }) => isMeasured(id)) : [];
    this.#noteMissed(sent.length - readings.length);
    const answered = new Set(readings.map(({ id }) => id));
    const unanswered = sent.flatMap(({ point: { id, queries } }) =>
      queries === 'ours' && !answered.has(id) ? id : [],
    );
    if (part === 'all' && unanswered.length > 0 && !signal.aborted) send(block, { readings: [], unanswered });
    return readings;
  }
}
