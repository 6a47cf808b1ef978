import { SECOND_NS } from '../../base/clock.ts';

const IDLE_NS = 600n * SECOND_NS;

/**
 * State for sessions that peers start, in bounded memory. A session seen twice keeps its place for as long
 * as it goes on, so a flood of identifiers only displaces sessions that were seen once.
 */
export class SessionTable<T> {
  readonly #capacity: number;
  /** Both in order of last use. */
  readonly #seenOnce = new Map<string, T>();
  readonly #established = new Map<string, { value: T; usedNs: bigint }>();

  /** Holds up to `capacity` of each kind. */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#seenOnce.size + this.#established.size;
  }

  obtain(key: string, nowNs: bigint, create: () => T): T {
    const known = this.#established.get(key)?.value ?? this.#seenOnce.get(key);
    this.#established.delete(key);
    this.#seenOnce.delete(key);
    if (known !== undefined && this.#makeRoomForEstablished(nowNs)) {
      this.#established.set(key, { value: known, usedNs: nowNs });
      return known;
    }
    const value = known ?? create();
    if (this.#seenOnce.size >= this.#capacity) this.#dropOlderSeenOnce();
    this.#seenOnce.set(key, value);
    return value;
  }

  #makeRoomForEstablished(nowNs: bigint): boolean {
    if (this.#established.size < this.#capacity) return true;
    const [key, oldest] = this.#established.entries().next().value ?? [];
    return (
      key !== undefined &&
      oldest !== undefined &&
      nowNs - oldest.usedNs > IDLE_NS &&
      this.#established.delete(key)
    );
  }

  /** Drops many at once, since finding a Map's first key gets slower with each one deleted before it. */
  #dropOlderSeenOnce(): void {
    for (const key of this.#seenOnce.keys()) {
      if (this.#seenOnce.size <= this.#capacity * 0.75) return;
      this.#seenOnce.delete(key);
    }
  }
}
