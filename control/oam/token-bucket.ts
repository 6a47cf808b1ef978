/** Allows one event each `spacingNs` on average, and `burst` at once. */
export class TokenBucket {
  readonly #spacingNs: bigint;
  readonly #depthNs: bigint;
  /** When the bucket will be full again. */
  #fullAtNs: bigint | null = null;

  constructor(spacingNs: bigint, burst: number) {
    this.#spacingNs = spacingNs;
    this.#depthNs = spacingNs * BigInt(burst);
  }

  take(nowNs: bigint): boolean {
    const fromNs = this.#fullAtNs !== null && this.#fullAtNs > nowNs ? this.#fullAtNs : nowNs;
    if (fromNs + this.#spacingNs - nowNs > this.#depthNs) return false;
    this.#fullAtNs = fromNs + this.#spacingNs;
    return true;
  }

  isHalfEmpty(nowNs: bigint): boolean {
    return this.#fullAtNs !== null && 2n * (this.#fullAtNs - nowNs) > this.#depthNs;
  }
}
