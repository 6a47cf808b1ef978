import type { LossFigures, SampleResult } from '../../model/session-results.ts';
import { DelayTracker, type Transit } from './delay.ts';
import { type CounterPair, type LossLimits, LossTracker } from './loss.ts';

/** What one message showed, at a querier or at a receiver. */
export interface Observation {
  /** The peer's counter epoch, if it tells one. */
  peerEpoch: number | undefined;
  transit: Transit | null;
  counts: { forward: CounterPair; reverse: CounterPair | null } | null;
  /** No message will follow. */
  final: boolean;
}

export type Figures = Pick<SampleResult, 'status' | 'reason' | 'delay' | 'loss'>;

export function unmeasurable(reason: string): Figures {
  return { status: 'unmeasurable', reason, delay: null, loss: null };
}

/** Turns the observations of one series into figures. */
export class Sampler {
  readonly #delay = new DelayTracker();
  readonly #forward: LossTracker;
  readonly #reverse: LossTracker;
  #peerEpoch: number | undefined;

  constructor(limits: LossLimits) {
    this.#forward = new LossTracker(limits, 'forward');
    this.#reverse = new LossTracker(limits, 'reverse');
  }

  /** Whether the peer would tell of a restart that happened while it was silent. */
  get knowsPeerEpoch(): boolean {
    return this.#peerEpoch !== undefined;
  }

  resetLoss(): void {
    this.#forward.reset();
    this.#reverse.reset();
  }

  resetDelay(): void {
    this.#delay.reset();
  }

  add({ peerEpoch, transit, counts, final }: Observation): Figures {
    const reasons: string[] = [];
    if (counts && this.knowsPeerEpoch && peerEpoch !== this.#peerEpoch) {
      this.resetLoss();
      reasons.push("the far end's counters started again");
    }
    if (counts) this.#peerEpoch = peerEpoch;

    const loss = counts && this.#lossOf(counts, final, reasons);
    const timed = transit && this.#delay.add(transit);
    if (timed?.reason) reasons.push(timed.reason);
    const reason = reasons[0] ?? null;
    return { status: reason ? 'unmeasurable' : 'ok', reason, delay: timed?.delay ?? null, loss };
  }

  #lossOf(counts: NonNullable<Observation['counts']>, final: boolean, reasons: string[]): LossFigures {
    const forward = this.#forward.add(counts.forward, final);
    if (forward.reason) reasons.push(forward.reason);
    if (forward.restarted) this.#reverse.reset();
    const reverse = counts.reverse && this.#reverse.add(counts.reverse, final);
    if (reverse?.reason) reasons.push(`on the return path, ${reverse.reason}`);
    return {
      unit: counts.forward.octets ? 'octets' : 'packets',
      mode: counts.forward.inferred ? 'inferred' : 'direct',
      forward: forward.interval,
      reverse: reverse?.interval ?? null,
    };
  }
}
