import { isDeepStrictEqual } from 'node:util';
import { SECOND_NS } from '../base/clock.ts';
import { groupBy } from '../base/group-by.ts';
import type { AgentStatus } from '../model/agent-events.ts';
import type { CounterReport } from '../model/counter-reports.ts';
import { cellsFrom } from '../model/markings.ts';
import type { MarkingSchedule } from '../plan/plan.ts';
import type { Cell, ReadOptions } from '../targets/pipeline/pipeline.ts';
import { blockAt } from './clocks/block-clock.ts';
import { ClockFollower, type FollowerOptions } from './clocks/clock-follower.ts';
import { ColourChanger } from './colour-changer.ts';
import type { OamSwitch } from './oam/switch-port.ts';
import { type EgressQueryOptions, queryEgresses } from './reading/egress-queries.ts';
import { type PointReaderOptions, readPoints } from './reading/point-reader.ts';
import { Readout } from './reading/readout.ts';
import { inRuns } from './reading/runs.ts';
import type { MeasurementPoint } from './staging.ts';

export interface MeasurerOptions
  extends FollowerOptions,
    Pick<EgressQueryOptions, 'oam' | 'externalEpochBase'> {
  /** Changes when the switch's counters start again. */
  epoch: number;
  counts: AgentStatus['counts'];
  send(report: Omit<CounterReport, 'node'>): void;
  /** Ends the connection. */
  fail(error: unknown): void;
}

interface RunningSchedule {
  schedule: MarkingSchedule;
  /** Null where no flow of the schedule enters. */
  changer: ColourChanger | null;
  stop: AbortController;
}

const EXTERNAL_ANSWER_NS = SECOND_NS;

/** Does all that is timed on one connection: follows the switch's clock, changes its colours and reads its cells. */
export class Measurer {
  readonly oamSwitch: OamSwitch;
  readonly #options: MeasurerOptions;
  readonly #reading: PointReaderOptions & EgressQueryOptions;
  /** By the schedule's index. */
  readonly #running = new Map<number, RunningSchedule>();
  #bySchedule = new Map<number, MeasurementPoint[]>();
  #measuredIds = new Set<number>();
  /** By each cell that our responder reads. */
  #queriedPeriodsNs = new Map<number, bigint>();

  static async begin(options: MeasurerOptions): Promise<Measurer> {
    return new Measurer(options, await ClockFollower.begin(options));
  }

  constructor(options: MeasurerOptions, follower: ClockFollower) {
    const { clock, oam, externalEpochBase, pipeline, epoch, signal } = options;
    this.#options = options;
    this.#reading = {
      clock,
      follower,
      target: pipeline.target,
      oam,
      externalEpochBase,
      sentWhenAnswered: new Map(),
    };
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

  /** From now on these are the points that are read in each block. */
  measure(points: MeasurementPoint[]): void {
    this.#measuredIds = new Set(points.map(({ id }) => id));
    this.#bySchedule = groupBy(
      points.filter(({ queriedBy }) => queriedBy !== 'external'),
      ({ schedule }) => schedule,
    );
    this.#queriedPeriodsNs = new Map();
    for (const { queriedBy, marking, cell, periodNs } of points) {
      if (queriedBy) for (const each of cellsFrom(cell, marking)) this.#queriedPeriodsNs.set(each, periodNs);
    }
  }

  /** Runs these schedules and no others. It resolves once those that are `marking` have the colour that is due. */
  async runSchedules(schedules: MarkingSchedule[], marking: readonly number[]): Promise<void> {
    const wanted = new Map(schedules.map((schedule) => [schedule.index, schedule]));
    for (const [index, { schedule, changer, stop }] of this.#running) {
      if (isDeepStrictEqual(schedule, wanted.get(index)) && marking.includes(index) === (changer !== null))
        continue;
      stop.abort();
      this.#running.delete(index);
    }
    for (const [index, schedule] of wanted) {
      if (!this.#running.has(index)) this.#start(schedule, marking.includes(index));
    }
    await Promise.all([...this.#running.values()].map(({ changer }) => changer?.catchUp()));
  }

  /** Reports both colours of `points` now, outside their schedule. Gives the ids of those that were read in full. */
  async snapshot(
    kind: 'opening' | 'recheck' | 'closing',
    points: readonly MeasurementPoint[],
    atNs: bigint,
  ): Promise<Set<number>> {
    const { epoch, send, signal } = this.#options;
    const oneColourRead = new Set<number>();
    const bothRead = new Set<number>();
    for (const [periodNs, group] of groupBy(points, (point) => point.periodNs)) {
      const current = blockAt(atNs, periodNs);
      for (const block of [current, current - 1]) {
        await inRuns(group, async (run) => {
          // Sealing makes the flow's first batch start afresh in a cell that another flow has used.
          const local = await readPoints(this.#reading, run, block, 'all', kind === 'opening');
          const external = local.filter(({ point }) => point.queries === 'external' && kind !== 'recheck');
          const queried = await queryEgresses(this.#reading, external, block, 'all', EXTERNAL_ANSWER_NS);
          const readings = [...local.map(({ reading }) => reading), ...queried];
          for (const { point } of local)
            (oneColourRead.has(point.id) ? bothRead : oneColourRead).add(point.id);
          if (!signal.aborted) send({ kind, epoch, periodNs, block, readings });
        });
      }
    }
    return bothRead;
  }

  #start(schedule: MarkingSchedule, marks: boolean): void {
    const { pipeline, blockClock, counts, epoch, send, fail, signal } = this.#options;
    signal.throwIfAborted();
    const stop = new AbortController();
    const changer = marks
      ? new ColourChanger(schedule, pipeline, blockClock, (missed) => {
          counts.missedColourChanges += missed;
        })
      : null;
    const readout = new Readout({
      ...this.#reading,
      schedule,
      blockClock,
      points: () => this.#bySchedule.get(schedule.index) ?? [],
      isMeasured: (id) => this.#measuredIds.has(id),
      beforeRead: () => changer?.catchUp() ?? Promise.resolve(),
      send: (block, content) =>
        send({ kind: 'block', epoch, periodNs: schedule.periodNs, block, ...content }),
      onMissed: (missed) => {
        counts.missedReads += missed;
      },
      onError: fail,
    });
    this.#running.set(schedule.index, { schedule, changer, stop });
    if (changer) this.#spawn(changer.run(stop.signal), stop.signal);
    this.#spawn(readout.run(stop.signal), stop.signal);
    this.#spawn(readout.runPauses(stop.signal), stop.signal);
  }

  /** A batch that a jump of the clock may have spoilt is withheld, since a response has no way to say so. */
  async #readForResponder(cells: readonly number[], how: ReadOptions): Promise<(Cell | null)[]> {
    const { follower } = this.#reading;
    const read = await follower.readCells(cells, how);
    return cells.map((cell, index) =>
      follower.jumpedDuring(this.#queriedPeriodsNs.get(cell) ?? 0n) ? null : (read[index] ?? null),
    );
  }

  #spawn(work: Promise<unknown>, signal: AbortSignal): void {
    work.catch((error: unknown) => {
      if (!signal.aborted) this.#options.fail(error);
    });
  }
}
