import { type Clock, MILLISECOND_NS, SECOND_NS, sleep } from '../../base/clock.ts';
import type { Cell, Pipeline, ReadOptions, TickProbe } from '../../targets/pipeline/pipeline.ts';
import type { OamSwitch } from '../oam/switch-port.ts';
import type { BlockClock } from './block-clock.ts';
import { SwitchClock, type Timescale } from './switch-clock.ts';

export interface FollowerOptions {
  clock: Clock;
  blockClock: BlockClock;
  pipeline: Pipeline;
  trustClock: boolean;
  signal: AbortSignal;
}

const PROBES = { atFirst: 24, perBurst: 8, firstIntervalNs: 100n * MILLISECOND_NS, intervalNs: SECOND_NS };

const roundTripNs = ({ sentNs, receivedNs }: TickProbe): bigint => receivedNs - sentNs;

/** The fastest of up to `count` round trips, stopping at one that is `fastEnoughNs`. */
async function fastestProbe(
  { pipeline, signal }: FollowerOptions,
  count: number,
  fastEnoughNs: bigint,
): Promise<TickProbe | null> {
  let fastest: TickProbe | null = null;
  for (let sent = 0; sent < count && !signal.aborted; sent++) {
    const probe = await pipeline.readTicks();
    if (probe && (!fastest || roundTripNs(probe) < roundTripNs(fastest))) fastest = probe;
    // A lost probe takes long to give up on, so the rest of the burst is not worth waiting for.
    if (fastest && (!probe || roundTripNs(fastest) <= fastEnoughNs)) break;
  }
  return fastest;
}

/** Keeps a switch's clock mapped, by probing it and by checking the time that every read of cells carries. */
export class ClockFollower {
  readonly #options: FollowerOptions;
  readonly #switchClock: SwitchClock;
  #usualRoundTripNs: bigint;

  static async begin(options: FollowerOptions): Promise<ClockFollower> {
    const probe = await fastestProbe(options, PROBES.atFirst, 0n);
    if (!probe) throw new Error('the switch answers nothing that is sent to its CPU port');
    return new ClockFollower(options, probe);
  }

  constructor(options: FollowerOptions, first: TickProbe) {
    this.#options = options;
    this.#switchClock = new SwitchClock(options.pipeline.target, options.trustClock, first);
    this.#usualRoundTripNs = roundTripNs(first);
  }

  async run(): Promise<never> {
    const { clock, signal } = this.#options;
    for (let intervalNs = PROBES.firstIntervalNs; ; ) {
      await sleep(clock, intervalNs, signal);
      intervalNs = 2n * intervalNs < PROBES.intervalNs ? 2n * intervalNs : PROBES.intervalNs;
      const probe = await fastestProbe(this.#options, PROBES.perBurst, this.#usualRoundTripNs);
      if (!probe) continue;
      this.#switchClock.add(probe);
      this.#usualRoundTripNs = (this.#usualRoundTripNs + roundTripNs(probe)) / 2n;
    }
  }

  /** A jump since the last probe is noticed here, before any time is taken from the cells. */
  async readCells(cells: readonly number[], options: ReadOptions): Promise<(Cell | null)[]> {
    const { clock, pipeline } = this.#options;
    const sentNs = clock.monotonicNs();
    const read = await pipeline.readCells(cells, options);
    const ticks = read.findLast((cell) => cell !== null)?.readTicks;
    if (ticks !== undefined) this.#switchClock.check({ ticks, sentNs, receivedNs: clock.monotonicNs() });
    return read;
  }

  /** Whether a finished batch that is read now may have begun before the switch's clock jumped. */
  jumpedDuring(periodNs: bigint): boolean {
    const { jumpedNs } = this.#switchClock;
    return jumpedNs !== null && this.#options.clock.monotonicNs() - jumpedNs < 2n * periodNs;
  }

  timescale(originNs: bigint): Timescale {
    return this.#switchClock.timescale(originNs, this.#options.blockClock.wall().offsetNs);
  }

  /** The switch's clock as the RFC 6374 driver needs it. */
  get timing(): Pick<OamSwitch, 'wallNs' | 'nowTicks' | 'errorNs'> {
    const { clock, blockClock } = this.#options;
    const nowTicks = (): bigint => this.#switchClock.ticksAt(clock.monotonicNs());
    let cached: { originNs: bigint; timescale: Timescale } | undefined;
    const scale = (): NonNullable<typeof cached> => {
      const originNs = this.#switchClock.probedNs + blockClock.wall().offsetNs;
      if (cached?.originNs !== originNs) cached = { originNs, timescale: this.timescale(originNs) };
      return cached;
    };
    return {
      nowTicks,
      wallNs(ticks: bigint): bigint {
        const { originNs, timescale } = scale();
        return originNs + BigInt(Math.round(timescale.timeNs(ticks)));
      },
      errorNs: () => BigInt(Math.ceil(scale().timescale.errorNs(nowTicks()))),
    };
  }
}
