import type { Clock } from '../../base/clock.ts';
import type { CellRead, CellReading, Departure, Moment } from '../../oam/effects.ts';
import type { GachOut, Pipeline } from '../../targets/pipeline/pipeline.ts';
import { CHANNEL_TYPE, epochShiftNs, TimestampFormat } from '../../wire/index.ts';
import { batchFigures } from '../reading/batches.ts';

/** A switch that is programmed and ours to use, with its clock mapped. */
export interface OamSwitch {
  pipeline: Pipeline;
  /** A recent tick count as nanoseconds since 1970. */
  wallNs(ticks: bigint): bigint;
  /** What the switch's clock reads now, as far as the mapping knows. */
  nowTicks(): bigint;
  /** Bounds the error of `wallNs`. */
  errorNs(): bigint;
  /** Changes only when its counters may have started again. Peers are told its low 32 bits. */
  epoch: number;
}

type Done = (reading: CellReading | null) => void;

/** Queries that may wait for a cell. Any more are told to try again. */
const MOST_WAITING = 4096;

/** Translates between the protocol's values and one connection's pipeline. */
export class SwitchPort {
  readonly #switch: OamSwitch;
  readonly #clock: Clock;
  readonly #tickNs: bigint;
  readonly #tickBits: number;
  /** The last tick count seen, and what it would be if it never wrapped. */
  #ticks = 0n;
  #unwrappedTicks = 0n;
  /** The three messages about a batch share one sealing read. */
  readonly #sealed = new Map<number, CellReading>();
  readonly #reading = new Map<number, Done[]>();
  #gathered: number[] = [];
  #waiting = 0;

  constructor(to: OamSwitch, clock: Clock) {
    this.#switch = to;
    this.#clock = clock;
    this.#tickNs = to.pipeline.target.tickNs;
    this.#tickBits = to.pipeline.target.timestampBits;
  }

  now(): Moment {
    return this.momentAt(this.#switch.nowTicks());
  }

  momentAt(ticks: bigint): Moment {
    this.#unwrappedTicks += BigInt.asIntN(this.#tickBits, ticks - this.#ticks);
    this.#ticks = ticks;
    return {
      monotonicNs: this.#clock.monotonicNs(),
      ticks,
      switchNs: this.#unwrappedTicks * this.#tickNs,
      wallNs: this.#switch.wallNs(ticks),
      errorNs: this.#switch.errorNs(),
    };
  }

  send({ port, labels, type, message, time, count }: Departure, taiOffsetNs: bigint): void {
    const packet: GachOut = { port, labels, channelType: CHANNEL_TYPE[type], message };
    if (time) {
      packet.time = {
        format: time.format === TimestampFormat.ptp ? 'ptp' : 'ntp',
        ticks: time.from.ticks,
        sinceEpochNs: time.from.wallNs + epochShiftNs(time.format, taiOffsetNs),
      };
    }
    if (count) packet.count = { offset: type === 'direct-loss' ? 20 : 44, ...count };
    this.#switch.pipeline.sendGach(packet);
  }

  readCell({ cell, seal, packets }: CellRead, done: Done): void {
    const known = this.#sealed.get(cell);
    if (known && known.packets === packets) done(known);
    else if (this.#waiting >= MOST_WAITING) done(null);
    else if (seal) this.#gather(cell, done);
    else void this.#read([cell], false, (_, reading) => done(reading));
  }

  async setBuckets(cell: number, boundsNs: bigint[]): Promise<bigint> {
    await this.#switch.pipeline.setBuckets(cell >> 1, boundsNs);
    const { wallNs, errorNs } = this.now();
    return wallNs + errorNs;
  }

  /** Queries that arrive together are read with one packet. */
  #gather(cell: number, done: Done): void {
    this.#waiting++;
    const others = this.#reading.get(cell);
    if (others) {
      others.push(done);
      return;
    }
    this.#reading.set(cell, [done]);
    if (this.#gathered.push(cell) === 1) this.#clock.after(0n, () => this.#readGathered());
  }

  #readGathered(): void {
    const cells = this.#gathered.sort((a, b) => a - b);
    this.#gathered = [];
    void this.#read(cells, true, (cell, reading) => {
      const waiting = this.#reading.get(cell) ?? [];
      this.#reading.delete(cell);
      this.#waiting -= waiting.length;
      if (reading) this.#sealed.set(cell, reading);
      for (const done of waiting) done(reading);
    });
  }

  async #read(
    cells: number[],
    seal: boolean,
    each: (cell: number, reading: CellReading | null) => void,
  ): Promise<void> {
    this.#waiting++;
    // A failed connection ends in `detach`. Until then a failed read is one that went unanswered.
    const read = await this.#switch.pipeline.readCells(cells, { seal, urgent: true }).catch(() => []);
    this.#waiting--;
    const { pipeline, wallNs } = this.#switch;
    const errorNs = this.#switch.errorNs();
    for (const [index, cell] of cells.entries()) {
      const value = read[index];
      const batch = value?.batch ? batchFigures(value.batch, pipeline.target, wallNs, errorNs) : null;
      each(cell, value ? { packets: value.packets, octets: value.octets, batch } : null);
    }
  }
}
