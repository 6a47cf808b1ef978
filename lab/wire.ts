import type { Cancel, Clock } from '../control/base/clock.ts';
import { ETHER_TYPE, ETHERNET_OCTETS, ipVersion, underLabels } from './capture/framing.ts';
import { type Impairment, UNIMPAIRED } from './impairment.ts';
import { type Random, seededRandom } from './random.ts';

/** Whether a frame is a G-ACh packet: under the GAL, or under a pseudowire's ACH (RFC 5586 §2). */
export function isGach(frame: Buffer): boolean {
  if (frame.length < ETHERNET_OCTETS || frame.readUInt16BE(12) !== ETHER_TYPE.mpls) return false;
  const at = underLabels(frame, ETHERNET_OCTETS);
  return at === null || (ipVersion(frame, at) === 1 && frame[at] === 0x10 && frame[at + 1] === 0);
}

export interface WireOptions {
  clock: Clock;
  seed: number;
  /** Tells this wire's random draws from every other's. */
  name: string;
  deliver(frame: Buffer): void;
  drop(frame: Buffer): void;
}

interface InFlight {
  dueNs: bigint;
  frame: Buffer;
}

/** One direction of a link. */
export class Wire {
  impairment: Impairment = UNIMPAIRED;
  readonly #options: WireOptions;
  readonly #dataRandom: Random;
  /**
   * Queries come when the controller sends them. They have random numbers of their own, so that the data's
   * loss and jitter stay repeatable.
   */
  readonly #gachRandom: Random;
  /** Soonest first. */
  readonly #inFlight: InFlight[] = [];
  #lastOrderedNs = 0n;
  #cancel: Cancel | null = null;

  constructor(options: WireOptions) {
    this.#options = options;
    this.#dataRandom = seededRandom(options.seed, `data ${options.name}`);
    this.#gachRandom = seededRandom(options.seed, `G-ACh ${options.name}`);
  }

  /** When the last data frame now on the wire arrives, on the monotonic clock. */
  get lastDataDueNs(): bigint | null {
    return this.#inFlight.findLast(({ frame }) => !isGach(frame))?.dueNs ?? null;
  }

  send(frame: Buffer): void {
    const { impairment } = this;
    const random = isGach(frame) ? this.#gachRandom : this.#dataRandom;
    if (impairment.down || (impairment.lossRatio > 0 && random() < impairment.lossRatio)) {
      this.#options.drop(frame);
      return;
    }
    const nowNs = this.#options.clock.monotonicNs();
    const dueNs = this.#dueNs(nowNs, random);
    if (dueNs <= nowNs && this.#inFlight.length === 0) {
      this.#options.deliver(frame);
      return;
    }
    const at = this.#inFlight.findLastIndex((other) => other.dueNs <= dueNs) + 1;
    this.#inFlight.splice(at, 0, { dueNs, frame });
    if (at === 0) this.#arm();
  }

  /** Drops what is still on the wire. */
  cut(): void {
    this.#cancel?.();
    for (const { frame } of this.#inFlight.splice(0)) this.#options.drop(frame);
  }

  #dueNs(nowNs: bigint, random: Random): bigint {
    const { delayNs, jitterNs, keepOrder, reorderRatio, reorderByNs } = this.impairment;
    const wanderNs = jitterNs === 0n ? 0n : BigInt(Math.round((2 * random() - 1) * Number(jitterNs)));
    let dueNs = nowNs + (delayNs + wanderNs > 0n ? delayNs + wanderNs : 0n);
    if (keepOrder && dueNs < this.#lastOrderedNs) dueNs = this.#lastOrderedNs;
    this.#lastOrderedNs = dueNs;
    return reorderRatio > 0 && random() < reorderRatio ? dueNs + reorderByNs : dueNs;
  }

  #arm(): void {
    const { clock, deliver } = this.#options;
    this.#cancel?.();
    const next = this.#inFlight[0];
    if (!next) return;
    this.#cancel = clock.after(next.dueNs - clock.monotonicNs(), () => {
      const nowNs = clock.monotonicNs();
      while (this.#inFlight[0] && this.#inFlight[0].dueNs <= nowNs) {
        deliver((this.#inFlight.shift() as InFlight).frame);
      }
      this.#arm();
    });
  }
}
