import { levelOf, type TeSpec } from '../../config/schema/operations.ts';
import { durationNs } from '../../config/units.ts';
import { emptyTally, mergeTally, type Tally } from './tally.ts';

export const TE_METRICS = ['delay', 'minMaxDelay', 'delayVariation', 'loss'] as const;
export type TeMetric = (typeof TE_METRICS)[number];

/** Levels are a ratio for loss and nanoseconds for the rest. */
export interface TeRule {
  intervalNs: bigint;
  advertiseNs: bigint;
  suppress: number;
  bound: number;
  change: number;
  anomalous: number;
  reuse: number;
}

export type TeRules = Partial<Record<TeMetric, TeRule>>;

export function teRules(spec: TeSpec = {}): TeRules {
  const rules: TeRules = {};
  for (const metric of TE_METRICS) {
    const own = spec[metric] ?? {};
    if (own.enabled === false) continue;
    const level = (text: string | undefined): number =>
      text === undefined ? Infinity : levelOf(metric, text);
    rules[metric] = {
      // The defaults of RFC 8570 §7.
      intervalNs: durationNs(own.interval ?? spec.interval ?? '30s'),
      advertiseNs: durationNs(own.advertise ?? spec.advertise ?? '120s'),
      suppress: level(own.suppress ?? '0'),
      bound: level(own.bound),
      change: level(own.change),
      anomalous: level(own.anomalous),
      reuse: level(own.reuse ?? own.anomalous),
    };
  }
  return rules;
}

/** For minimum and maximum delay, `value` is the maximum; elsewhere `lowest` equals it. */
export interface TeValue {
  value: number;
  lowest: number;
  anomalous: boolean;
}

export type TeTrigger = 'first' | 'periodic' | 'accelerated';

function measure(metric: TeMetric, tally: Tally): Omit<TeValue, 'anomalous'> | null {
  const single = (value: number) => ({ value, lowest: value });
  if (metric === 'loss') return tally.sentPackets > 0 ? single(tally.lostPackets / tally.sentPackets) : null;
  if (tally.delays === 0) return null;
  if (metric === 'minMaxDelay') return { value: tally.maxDelayNs, lowest: tally.minDelayNs };
  const meanNs = tally.delaySumNs / tally.delays;
  if (metric === 'delay') return single(meanNs);
  // RFC 9779 §8 asks for PDV, which is each delay less the minimum (RFC 5481 §4.2).
  return tally.delays > 1 ? single(meanNs - tally.minDelayNs) : null;
}

/** Decides when one metric of one link is advertised (RFC 8570 §5 to §7). */
export class TeAdvertiser {
  /** Null until measured, and again once a whole advertisement interval has had no measurement. */
  advertised: TeValue | null = null;
  readonly #metric: TeMetric;
  readonly #rule: TeRule;
  #tally = emptyTally();
  #intervalStartNs: bigint;
  #advertisedAtNs = 0n;
  #measuredAtNs = 0n;
  #aboveReuseAtNs = 0n;

  constructor(metric: TeMetric, rule: TeRule, nowNs: bigint) {
    this.#metric = metric;
    this.#rule = rule;
    this.#intervalStartNs = nowNs;
  }

  /** Takes what was seen since the last call. Returns why `advertised` was renewed, if it was. */
  advance(seen: Tally, nowNs: bigint): TeTrigger | null {
    mergeTally(this.#tally, seen);
    if (nowNs - this.#intervalStartNs < this.#rule.intervalNs) return null;
    const measured = measure(this.#metric, this.#tally);
    this.#tally = emptyTally();
    this.#intervalStartNs = nowNs;
    if (!measured) return this.#withdrawIfStale(nowNs);

    this.#measuredAtNs = nowNs;
    const current = { ...measured, anomalous: this.#isAnomalous(measured.value, nowNs) };
    const trigger = this.#trigger(current, nowNs);
    if (trigger) [this.advertised, this.#advertisedAtNs] = [current, nowNs];
    return trigger;
  }

  /** Stops advertising a link whose results are overdue. The first measurement after that is advertised at once. */
  withdraw(): TeTrigger | null {
    const trigger = this.advertised ? 'accelerated' : null;
    this.advertised = null;
    this.#tally = emptyTally();
    return trigger;
  }

  #withdrawIfStale(nowNs: bigint): TeTrigger | null {
    if (!this.advertised || nowNs - this.#measuredAtNs < this.#rule.advertiseNs) return null;
    this.advertised = null;
    return 'periodic';
  }

  #isAnomalous(value: number, nowNs: bigint): boolean {
    const { anomalous, reuse, advertiseNs } = this.#rule;
    if (value > reuse) this.#aboveReuseAtNs = nowNs;
    if (value > anomalous) return true;
    return this.advertised?.anomalous === true && nowNs - this.#aboveReuseAtNs < advertiseNs;
  }

  #trigger(current: TeValue, nowNs: bigint): TeTrigger | null {
    const [last, rule] = [this.advertised, this.#rule];
    if (!last) return 'first';
    const moved = Math.abs(current.value - last.value);
    const passedBound = current.value > rule.bound && last.value <= rule.bound;
    // §5: coming back within the bound waits for the periodic timer, so that routes do not oscillate.
    const returned = last.value > rule.bound && current.value <= rule.bound;
    if (passedBound || (moved > rule.change && !returned) || (current.anomalous && !last.anomalous)) {
      return 'accelerated';
    }
    if (nowNs - this.#advertisedAtNs < rule.advertiseNs) return null;
    const worthSending = Math.max(moved, Math.abs(current.lowest - last.lowest)) >= rule.suppress;
    return worthSending || current.anomalous !== last.anomalous ? 'periodic' : null;
  }
}
