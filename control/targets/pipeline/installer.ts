import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { Clock } from '../../base/clock.ts';
import type { Forwarding, Layer } from '../../model/forwarding.ts';
import type { MeterEntry, P4RuntimeClient, TableEntry } from '../../p4runtime/index.ts';
import { arrivalLayers } from '../entries/labels.ts';
import { colourStateOf, scheduleEntry } from '../entries/schedules.ts';
import type { LayerBuckets, Target } from '../target.ts';
import type { ColourState, InstallStage, InstallSummary } from './pipeline.ts';
import { type EntrySet, TableMirror } from './table-mirror.ts';

type Bounds = readonly bigint[];
/** A switch keeps a rate in its own units, so it reads back only nearly the same. */
function sameRate(held: MeterEntry | undefined, wanted: MeterEntry): boolean {
  const near = (field: 'committedRate' | 'committedBurst'): boolean =>
    held !== undefined && Math.abs(held[field] - wanted[field]) <= 1 + wanted[field] / 100;
  return near('committedRate') && near('committedBurst');
}

const meterKey = ({ meter, index }: MeterEntry): string => `${meter} ${index}`;

/** Keeps a switch's tables and meters equal to a plan. */
export class Installer {
  readonly #client: P4RuntimeClient;
  readonly #target: Target;
  readonly #mirror: TableMirror;
  readonly #meters = new Map<string, MeterEntry>();
  readonly #installs = pLimit(1);
  /** Colour changes have a queue of their own: they are due now, however long an install takes. */
  readonly #colourChanges = pLimit(1);
  #layers = new Map<number, Layer>();
  #plannedBounds = new Map<number, Bounds>();
  readonly #askedBounds = new Map<number, Bounds>();
  /** The entries that `prepare` worked out, kept for the `commit` that follows. */
  #prepared: { forwarding: Forwarding; wanted: EntrySet } | undefined;

  constructor(client: P4RuntimeClient, target: Target, clock: Clock) {
    this.#client = client;
    this.#target = target;
    this.#mirror = new TableMirror(client, clock);
  }

  async readBack(): Promise<void> {
    const { tiers, classifiers, schedules } = this.#target.tables;
    await this.#mirror.readBack([...tiers.flat(), ...classifiers, ...schedules]);
    for (const { alias } of this.#client.program.meters.all) {
      for (const entry of await this.#client.readMeter(alias)) this.#meters.set(meterKey(entry), entry);
    }
  }

  async openCpuPort(): Promise<void> {
    const wanted = await this.#mirror.index(this.#target.cpu.entries ?? []);
    await this.#mirror.add([...wanted.keys()], wanted);
  }

  install(forwarding: Forwarding, upTo: InstallStage): Promise<InstallSummary> {
    return this.#installs(async () => {
      const { tiers, classifiers } = this.#target.tables;
      const summary = { inserted: 0, modified: 0, deleted: 0 };
      this.#planBuckets(forwarding);
      const wanted = await this.#wanted(forwarding);
      this.#prepared = upTo === 'prepare' ? { forwarding, wanted } : undefined;

      await this.#setMeters(forwarding, summary);
      // The flows of a new path must be there before a route sends packets down it.
      if (upTo !== 'prepare') await this.#mirror.add(classifiers, wanted, summary);
      for (const tier of tiers) await this.#mirror.add(tier, wanted, summary);
      if (upTo === 'prepare') return summary;

      await this.#mirror.prune(classifiers, wanted, summary);
      if (upTo === 'commit') return summary;

      for (const tier of tiers.toReversed()) await this.#mirror.prune(tier, wanted, summary);
      await this.#pruneSchedules(new Set(forwarding.schedules), summary);
      return summary;
    });
  }

  setColours(states: readonly ColourState[]): Promise<void> {
    const { schedules } = this.#target.tables;
    const entries = schedules.flatMap((table) => states.map((state) => scheduleEntry(table, state)));
    return this.#colourChanges(async () => this.#mirror.add(schedules, await this.#mirror.index(entries)));
  }

  colours(): ColourState[] {
    return this.#target.tables.schedules
      .slice(0, 1)
      .flatMap((table) => this.#mirror.entries(table).map(colourStateOf));
  }

  setBuckets(point: number, boundsNs: Bounds): Promise<void> {
    return this.#installs(async () => {
      const layer = this.#layers.get(point);
      if (!layer) throw new Error(`point ${point} counts no arriving flow, so it has no buckets`);
      const wanted = await this.#mirror.index(this.#target.bucketEntries([{ point, boundsNs, layer }]));
      await this.#mirror.add([...wanted.keys()], wanted);
      this.#askedBounds.set(point, boundsNs);
      this.#prepared = undefined;
    });
  }

  async #wanted(forwarding: Forwarding): Promise<EntrySet> {
    const prepared = this.#prepared;
    if (prepared && isDeepStrictEqual(prepared.forwarding, forwarding)) return prepared.wanted;
    return this.#mirror.index(this.#entries(forwarding));
  }

  #planBuckets(forwarding: Forwarding): void {
    const planned = new Map(forwarding.buckets.map(({ point, boundsNs }) => [point, boundsNs]));
    this.#layers = arrivalLayers(forwarding);
    for (const point of this.#askedBounds.keys()) {
      const unchanged = isDeepStrictEqual(planned.get(point), this.#plannedBounds.get(point));
      if (!unchanged || !this.#layers.has(point)) this.#askedBounds.delete(point);
    }
    this.#plannedBounds = planned;
  }

  *#entries(forwarding: Forwarding): Iterable<TableEntry> {
    yield* this.#target.entries(forwarding);
    yield* this.#target.bucketEntries(this.#buckets());
  }

  *#buckets(): Iterable<LayerBuckets> {
    for (const [point, layer] of this.#layers) {
      const boundsNs = this.#askedBounds.get(point) ?? this.#plannedBounds.get(point);
      if (boundsNs) yield { point, boundsNs, layer };
    }
  }

  async #setMeters(forwarding: Forwarding, summary: InstallSummary): Promise<void> {
    const changed = this.#target
      .meters(forwarding)
      .filter((entry) => !sameRate(this.#meters.get(meterKey(entry)), entry));
    // A meter's first rate modifies nothing that a controller wrote.
    const modified = changed.filter((entry) => this.#meters.get(meterKey(entry))?.committedRate).length;
    for (const entry of changed) this.#meters.delete(meterKey(entry));
    await this.#client.write(changed.map((entry) => ({ type: 'modify', entry })));
    for (const entry of changed) this.#meters.set(meterKey(entry), entry);
    summary.modified += modified;
    summary.inserted += changed.length - modified;
  }

  #pruneSchedules(inUse: Set<number>, summary: InstallSummary): Promise<void> {
    const { schedules } = this.#target.tables;
    return this.#colourChanges(async () => {
      const entries = schedules.flatMap((table) => this.#mirror.entries(table));
      const kept = await this.#mirror.index(
        entries.filter((entry) => inUse.has(colourStateOf(entry).schedule)),
      );
      await this.#mirror.prune(schedules, kept, summary);
    });
  }
}
