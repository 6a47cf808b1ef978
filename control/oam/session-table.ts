import { SECOND_NS } from '../base/clock.ts';

const IDLE_NS = 600n * SECOND_NS;

/**
 * State for sessions that peers start, in bounded memory. A session seen twice keeps its place for as long
 * as it goes on, so a flood of identifiers only displaces other newcomers.
 */
export class SessionTable<T> {
  readonly #capacity: number;
  /** Both in order of last use. */
  readonly #newcomers = new Map<string, T>();
  readonly #regulars = new Map<string, { value: T; usedNs: bigint }>();

  /** Holds up to `capacity` of each kind. */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#newcomers.size + this.#regulars.size;
  }

  obtain(key: string, nowNs: bigint, create: () => T): T {
    const known = this.#regulars.get(key)?.value ?? this.#newcomers.get(key);
    this.#regulars.delete(key);
    this.#newcomers.delete(key);
    if (known !== undefined && this.#makeRoomForRegular(nowNs)) {
      this.#regulars.set(key, { value: known, usedNs: nowNs });
      return known;
    }
    const value = known ?? create();
    if (this.#newcomers.size >= this.#capacity) this.#dropOlderNewcomers();
    this.#newcomers.set(key, value);
    return value;
  }

  #makeRoomForRegular(nowNs: bigint): boolean {
    if (this.#regulars.size < this.#capacity) return true;
    const [key, oldest] = this.#regulars.entries().next().value ?? [];
    return (
      key !== undefined &&
      oldest !== undefined &&
      nowNs - oldest.usedNs > IDLE_NS &&
      this.#regulars.delete(key)
    );
  }

  /** Many at once, since finding a Map's first key gets slower with each one deleted before it. */
  #dropOlderNewcomers(): void {
    for (const key of this.#newcomers.keys()) {
      if (this.#newcomers.size <= this.#capacity * 0.75) return;
      this.#newcomers.delete(key);
    }
  }
}
