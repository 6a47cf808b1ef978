import type { MeterConfig } from '../../proto/generated/messages.ts';

const GREEN = 0;
const YELLOW = 1;
const RED = 2;

class TokenBucket {
  readonly #perSecond: number;
  readonly #burst: number;
  #tokens: number;
  #granted = 0;

  constructor(perSecond: bigint, burst: bigint) {
    this.#perSecond = Number(perSecond);
    this.#burst = Number(burst);
    this.#tokens = this.#burst;
  }

  take(cost: number, elapsedSeconds: number): boolean {
    const granted = Math.floor(elapsedSeconds * this.#perSecond);
    this.#tokens = Math.min(this.#burst, this.#tokens + granted - this.#granted);
    this.#granted = granted;
    if (this.#tokens < cost) return false;
    this.#tokens -= cost;
    return true;
  }
}

/** Two-rate three-colour markers (RFC 2698). One that has not been configured passes everything. */
export class MeterArray {
  readonly #elapsedSeconds: () => number;
  readonly #meters = new Map<number, { config: MeterConfig; committed: TokenBucket; peak: TokenBucket }>();

  constructor(elapsedSeconds: () => number) {
    this.#elapsedSeconds = elapsedSeconds;
  }

  configure(index: number, config: MeterConfig | null): void {
    if (!config) {
      this.#meters.delete(index);
      return;
    }
    const { cir, cburst, pir, pburst } = config;
    this.#meters.set(index, {
      config,
      committed: new TokenBucket(cir, cburst),
      peak: new TokenBucket(pir, pburst),
    });
  }

  configOf(index: number): MeterConfig | null {
    return this.#meters.get(index)?.config ?? null;
  }

  colour(index: number, cost: number): number {
    const meter = this.#meters.get(index);
    if (!meter) return GREEN;
    const now = this.#elapsedSeconds();
    if (!meter.peak.take(cost, now)) return RED;
    return meter.committed.take(cost, now) ? GREEN : YELLOW;
  }
}
