import { createHash } from 'node:crypto';
import { MILLISECOND_NS } from '../base/clock.ts';
import type { Allocations } from './plan.ts';

const USUAL_REST_MS = 30_000;

/** How long a removed flow's numbers stay out of use: past its last packet in flight, and its last read. */
export function restNs(periodNs: bigint): bigint {
  const usualNs = BigInt(USUAL_REST_MS) * MILLISECOND_NS;
  return 3n * periodNs > usualNs ? 3n * periodNs : usualNs;
}

/** A short hash, to stand for a long description in the name of an allocation's owner. */
export const digestOf = (traits: string): string =>
  createHash('sha256').update(traits).digest('base64url').slice(0, 12);

export const NO_ALLOCATIONS: Allocations = { held: {}, quarantined: {}, restMs: {}, nextId: 1 };

/** A range of numbers, in which an owner keeps its value from one plan to the next. */
export class Pool {
  readonly held: Record<string, number> = {};
  readonly size: number;
  readonly #last: number;
  readonly #before: Record<string, number>;
  readonly #resting: [value: number, untilMs: number][];
  readonly #unavailable: Set<number>;
  /** By length of run: no free run starts lower. */
  readonly #cursors: number[];

  constructor(first: number, last: number, before: Record<string, number>, resting: [number, number][]) {
    this.size = last - first + 1;
    this.#last = last;
    this.#before = before;
    this.#resting = resting;
    this.#unavailable = new Set(Object.values(before));
    for (const [value] of resting) this.#unavailable.add(value);
    this.#cursors = [first, first, first];
  }

  /** Whether some values are out of use only because they were freed lately, or are being freed now. */
  get hasResting(): boolean {
    return this.#unavailable.size > Object.keys(this.held).length;
  }

  /** Keeps a pinned value from being handed out. */
  reserve(value: number): void {
    this.#unavailable.add(value);
  }

  /** Records a pinned value as held, so that it rests like any other once it is freed. */
  pin(owner: string, value: number): number {
    this.held[owner] = value;
    return value;
  }

  /** The first of `count` consecutive values, or undefined if the pool has run out. */
  take(owner: string, count: 1 | 2 = 1): number | undefined {
    const kept = this.held[owner] ?? this.#before[owner];
    const value = kept !== undefined && kept + count - 1 <= this.#last ? kept : this.#findFree(count);
    if (value === undefined) return undefined;
    this.held[owner] = value;
    if (count === 2) this.held[`${owner}+`] = value + 1;
    return value;
  }

  /** What must stay out of use after this plan. */
  quarantine(untilMs: (owner: string) => number): [number, number][] {
    const left = Object.keys(this.#before).filter((owner) => this.held[owner] !== this.#before[owner]);
    if (left.length === 0) return this.#resting;
    const inUse = new Set(Object.values(this.held));
    const freed = left.map((owner): [number, number] => [this.#before[owner] ?? 0, untilMs(owner)]);
    return [...this.#resting, ...freed.filter(([value]) => !inUse.has(value))];
  }

  #findFree(count: 1 | 2): number | undefined {
    let value = this.#cursors[count] ?? 0;
    while (this.#unavailable.has(value) || this.#unavailable.has(value + count - 1)) value++;
    this.#cursors[count] = value;
    if (value + count - 1 > this.#last) return undefined;
    this.#unavailable.add(value).add(value + count - 1);
    return value;
  }
}

/** Carries the allocations of one plan over to the next, and holds freed values back for a while. */
export class Allocator {
  readonly #previous: Allocations;
  readonly #nowMs: number;
  readonly #pools = new Map<string, Pool>();
  readonly #ids: Record<string, number> = {};
  readonly #restMs: Record<string, number> = {};
  #nextId: number;

  constructor(previous: Allocations, nowMs: number) {
    this.#previous = previous;
    this.#nowMs = nowMs;
    this.#nextId = previous.nextId;
  }

  pool(name: string, first: number, last: number): Pool {
    let pool = this.#pools.get(name);
    if (!pool) {
      const resting = (this.#previous.quarantined[name] ?? []).filter(([, untilMs]) => untilMs > this.#nowMs);
      pool = new Pool(first, last, this.#previous.held[name] ?? {}, resting);
      this.#pools.set(name, pool);
    }
    return pool;
  }

  /** A number that only this identity has ever had. It starts the name of each owner that is part of that flow. */
  idOf(identity: string, periodNs: bigint): number {
    const restMs = Number(restNs(periodNs) / MILLISECOND_NS);
    const id = this.#previous.held.ids?.[identity] ?? this.#nextId++;
    this.#ids[identity] = id;
    if (restMs > USUAL_REST_MS) this.#restMs[id] = restMs;
    return id;
  }

  result(): Allocations {
    const { held, quarantined, restMs } = this.#previous;
    // A pool that this plan never drew on has had all its values freed.
    for (const name of [...Object.keys(held), ...Object.keys(quarantined)])
      if (name !== 'ids') this.pool(name, 0, 0);
    const untilMs = (owner: string): number =>
      this.#nowMs + (restMs[Number.parseInt(owner, 10)] ?? USUAL_REST_MS);
    const result: Allocations = {
      held: { ids: this.#ids },
      quarantined: {},
      restMs: this.#restMs,
      nextId: this.#nextId,
    };
    for (const [name, pool] of this.#pools) {
      const resting = pool.quarantine(untilMs);
      if (Object.values(pool.held).length > 0) result.held[name] = pool.held;
      if (resting.length > 0) result.quarantined[name] = resting;
    }
    return result;
  }
}
