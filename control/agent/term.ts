import { isDeepStrictEqual } from 'node:util';
import { SECOND_NS } from '../base/clock.ts';
import type { Cell, ReadOptions } from '../pipeline/pipeline.ts';
import type { Forwarding } from '../plan/forwarding.ts';
import type { CadencePlan } from '../plan/plan.ts';
import { blockAt } from './block-clock.ts';
import { Turner } from './cadence.ts';
import { ClockFollower, type FollowerOptions } from './clock-follower.ts';
import type { OamSwitch } from './oam/contract.ts';
import { Reader, type ReaderOptions } from './reader.ts';
import { inRuns, Readout } from './readout.ts';
import type { AgentStatus, Reading, Sample } from './samples.ts';
import type { Point, Staging } from './staging.ts';

export interface TermOptions extends FollowerOptions, Omit<ReaderOptions, 'follower' | 'target'> {
  epoch: number;
  /** The flows whose opening samples this agent has sent, on any connection. */
  opened: Set<number>;
  counts: AgentStatus['counts'];
  send(sample: Omit<Sample, 'node'>): void;
  /** Ends the connection. */
  fail(error: unknown): void;
}

const OPENING_ATTEMPTS = 3;
const EXTERNAL_ANSWER_NS = SECOND_NS;

/** An agent's work on its switch, for as long as it is the primary on one connection. */
export class Term {
  readonly #options: TermOptions;
  readonly #follower: ClockFollower;
  readonly #reader: Reader;
  readonly #begunNs: bigint;
  readonly #running = new Map<
    number,
    { cadence: CadencePlan; turner: Turner | null; stop: AbortController }
  >();
  /** What the switch is known to hold. */
  #installed: Forwarding | undefined;
  #marking = false;
  /** How many entries had to be changed, as opposed to added or removed. */
  #modified = 0;
  #measured = new Map<number, Point>();
  #byCadence = new Map<number, Point[]>();
  /** By the first cell of each pair that our responder reads. */
  #answeredPeriodsNs = new Map<number, bigint>();
  readonly oamSwitch: OamSwitch;

  static async begin(options: TermOptions): Promise<Term> {
    return new Term(options, await ClockFollower.begin(options));
  }

  constructor(options: TermOptions, follower: ClockFollower) {
    const { pipeline, epoch, signal } = options;
    this.#options = options;
    this.#follower = follower;
    this.#begunNs = options.blockClock.nowNs();
    this.#reader = new Reader({ ...options, follower, target: pipeline.target });
    this.oamSwitch = {
      ...follower.timing,
      epoch,
      pipeline: { ...pipeline, readCells: (cells, how) => this.#readForResponder(cells, how) },
    };
    signal.addEventListener('abort', () => {
      for (const { stop } of this.#running.values()) stop.abort();
    });
    this.#spawn(follower.run(), signal);
  }

  /**
   * Brings the switch to `staging`. Classifiers go last, once the colour is right and the counters are read.
   * `expected` says that nothing in the switch should need changing, unless another controller has been at it.
   */
  async reconcile(staging: Staging, expected: boolean, onEntries: () => void): Promise<void> {
    const { pipeline, opened, blockClock, epoch, send } = this.#options;
    const { forwarding } = staging;
    const points = [...staging.points.values()];
    if (this.#marking) {
      // A flow that is going is not read again, as queries under its name may be about its successor.
      this.#measure(points.filter(({ id }) => opened.has(id)));
      await this.#install(forwarding);
    } else {
      this.#modified += (await pipeline.install(forwarding, { upTo: 'prepare' })).modified;
    }
    onEntries();

    await this.#runCadences(staging, forwarding);
    await this.#open(points.filter(({ id }) => !opened.has(id)));
    for (const id of opened) if (!staging.points.has(id)) opened.delete(id);
    if (!staging.live) return;
    if (!this.#marking) {
      await this.#install(forwarding);
      await this.#recheck(points);
      const block = blockAt(blockClock.nowNs(), SECOND_NS);
      if (expected && this.#modified > 0)
        send({ kind: 'rewritten', epoch, periodNs: SECOND_NS, block, readings: [] });
    }
    this.#measure(points);
  }

  /** Reads both colours of `points` with no turn between. Gives the points that were read in full. */
  async snapshot(
    kind: 'opening' | 'recheck' | 'closing',
    points: readonly Point[],
    atNs: bigint,
  ): Promise<Set<number>> {
    const { epoch, send } = this.#options;
    const halves = new Set<number>();
    const whole = new Set<number>();
    for (const [periodNs, group] of groupBy(points, (point) => point.periodNs)) {
      const current = blockAt(atNs, periodNs);
      for (const block of [current, current - 1]) {
        await inRuns(group, async (run) => {
          // Sealing makes the flow's first batch start afresh in a cell that another flow has used.
          const near = await this.#reader.near(run, block, 'all', kind === 'opening');
          const external = near.filter(({ point }) => point.asks === 'external' && kind !== 'recheck');
          const far = await this.#reader.far(external, block, 'all', EXTERNAL_ANSWER_NS);
          const readings: Reading[] = [...near.map(({ reading }) => reading), ...far];
          for (const { point } of near) (halves.has(point.id) ? whole : halves).add(point.id);
          if (!this.#options.signal.aborted) send({ kind, epoch, periodNs, block, readings });
        });
      }
    }
    return whole;
  }

  async #install(forwarding: Forwarding): Promise<void> {
    if (isDeepStrictEqual(forwarding, this.#installed)) return;
    // A refusal leaves the switch holding neither the one nor the other.
    this.#installed = undefined;
    this.#modified += (await this.#options.pipeline.install(forwarding)).modified;
    this.#installed = forwarding;
    this.#marking = true;
  }

  async #open(points: Point[]): Promise<void> {
    const { blockClock, opened, signal } = this.#options;
    for (let attempt = 0, left = points; left.length > 0; attempt++) {
      signal.throwIfAborted();
      if (attempt === OPENING_ATTEMPTS) throw new Error('the switch does not answer reads of its counters');
      for (const id of await this.snapshot('opening', left, blockClock.nowNs())) opened.add(id);
      left = left.filter(({ id }) => !opened.has(id));
    }
  }

  /** Nothing is read while the switch is first programmed, and the blocks that go by would be merged. */
  async #recheck(points: Point[]): Promise<void> {
    const nowNs = this.#options.blockClock.nowNs();
    const stale = points.filter(
      ({ role, periodNs }) =>
        role === 'ingress' && blockAt(nowNs, periodNs) > blockAt(this.#begunNs, periodNs),
    );
    await this.snapshot('recheck', stale, nowNs);
  }

  #measure(points: Point[]): void {
    this.#measured = new Map(points.map((point) => [point.id, point]));
    this.#byCadence = groupBy(
      points.filter(({ answers }) => answers !== 'external'),
      ({ cadence }) => cadence,
    );
    this.#answeredPeriodsNs = new Map();
    for (const { answers, marking, cell, periodNs } of points) {
      if (answers) this.#answeredPeriodsNs.set(cell, periodNs);
      if (answers && marking === 'sfl') this.#answeredPeriodsNs.set(cell + 2, periodNs);
    }
  }

  async #runCadences({ plan, live }: Staging, forwarding: Forwarding): Promise<void> {
    const wanted = new Map(
      [...(live?.cadences ?? []), ...plan.cadences].map((cadence) => [cadence.index, cadence]),
    );
    for (const [index, { cadence, turner, stop }] of this.#running) {
      const turns = forwarding.cadences.includes(index);
      if (isDeepStrictEqual(cadence, wanted.get(index)) && turns === (turner !== null)) continue;
      stop.abort();
      this.#running.delete(index);
    }
    for (const cadence of wanted.values()) {
      if (!this.#running.has(cadence.index)) this.#run(cadence, forwarding.cadences.includes(cadence.index));
    }
    await Promise.all([...this.#running.values()].map(({ turner }) => turner?.catchUp()));
  }

  #run(cadence: CadencePlan, turns: boolean): void {
    const { clock, pipeline, blockClock, counts, epoch, send, fail, signal } = this.#options;
    signal.throwIfAborted();
    const stop = new AbortController();
    const turner = turns
      ? new Turner(cadence, pipeline, blockClock, (missed) => {
          counts.missedTurns += missed;
        })
      : null;
    const readout = new Readout({
      cadence,
      clock,
      blockClock,
      reader: this.#reader,
      points: () => this.#byCadence.get(cadence.index) ?? [],
      isMeasured: (id) => this.#measured.has(id),
      beforeRead: () => turner?.catchUp() ?? Promise.resolve(),
      send: (block, content) => send({ kind: 'block', epoch, periodNs: cadence.periodNs, block, ...content }),
      onMissed: (missed) => {
        counts.missedReads += missed;
      },
      onError: fail,
    });
    this.#running.set(cadence.index, { cadence, turner, stop });
    if (turner) this.#spawn(turner.run(stop.signal), stop.signal);
    this.#spawn(readout.run(stop.signal), stop.signal);
    this.#spawn(readout.runPauses(stop.signal), stop.signal);
  }

  /** A batch that a jump of the clock may have spoilt is withheld, since a response has no way to say so. */
  async #readForResponder(cells: readonly number[], how: ReadOptions): Promise<(Cell | null)[]> {
    const read = await this.#follower.readCells(cells, how);
    return cells.map((cell, index) => {
      const periodNs = this.#answeredPeriodsNs.get(cell - (cell % 2)) ?? 0n;
      return this.#follower.jumpedDuring(periodNs) ? null : (read[index] ?? null);
    });
  }

  #spawn(work: Promise<unknown>, signal: AbortSignal): void {
    work.catch((error: unknown) => {
      if (!signal.aborted) this.#options.fail(error);
    });
  }
}

function groupBy<Key>(points: readonly Point[], keyOf: (point: Point) => Key): Map<Key, Point[]> {
  const groups = new Map<Key, Point[]>();
  for (const point of points) {
    const group = groups.get(keyOf(point)) ?? [];
    group.push(point);
    groups.set(keyOf(point), group);
  }
  return groups;
}
