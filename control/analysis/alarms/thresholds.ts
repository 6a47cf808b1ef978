import { formatNs, formatRatio } from '../../base/format.ts';
import type { BlockResult, Hop, HopResult } from '../../model/block-results.ts';
import type { SampleResult, SeriesName, SessionStatus } from '../../model/session-results.ts';
import {
  jitterNsOf,
  lossRatioOf,
  sampleDelayNs,
  sampleJitterNs,
  sampleLossRatio,
  typicalDelayNs,
  unlocatedLoss,
} from '../figures.ts';
import type { AlarmLog } from './log.ts';
import { type Rule, type Rules, THRESHOLD_KINDS, type ThresholdKind } from './rules.ts';

const UNMEASURABLE: Rule = { raise: 0, clear: 0, blocks: 10 };
/** An alarm moves to another hop only when that one is this many times worse, so that it does not flap. */
const MOVE_FACTOR = 4;

type HopShare = Hop & { weight: number };

/** Blocks or samples in a row that are above the raise level, or at or below the clear level. */
interface Run {
  /** The flow or session. */
  name: string;
  above: boolean;
  length: number;
  /** Its length when the alarm and its hop were last considered. */
  considered: number;
  shares: HopShare[];
  /** Since then, the packets lost where the hop is not known. */
  unlocated: number;
  /** A flow's result from before the run. */
  baseline: BlockResult | undefined;
}

const sameHop = (a: Hop, b: Hop): boolean => a.from === b.from && a.to === b.to;

export function seriesTitle({ session, segmentList, entropyLabel }: SeriesName): string {
  const list = segmentList === null ? '' : ` on ${segmentList}`;
  return `${session}${list}${entropyLabel === null ? '' : ` with entropy label ${entropyLabel}`}`;
}

/** A hop's share of what raised an alarm. For delay that is how much it rose, since a long link is not a fault. */
function weightOf(kind: ThresholdKind, hop: HopResult, before: BlockResult | undefined): number {
  if (kind === 'loss') return hop.lost?.packets ?? 0;
  const earlier = before?.hops.find((each) => sameHop(each, hop))?.delay;
  if (kind === 'jitter') return jitterNsOf(hop.delay, earlier) ?? 0;
  return (typicalDelayNs(hop.delay) ?? 0) - ((earlier && typicalDelayNs(earlier)) ?? 0);
}

function addShare(run: Run, { from, to }: Hop, weight: number): void {
  const share = run.shares.find((each) => each.from === from && each.to === to);
  if (share) share.weight += weight;
  else run.shares.push({ from, to, weight });
}

/** Applies thresholds to results. A figure that is unknown neither raises nor clears. */
export class Thresholds {
  readonly #log: AlarmLog;
  readonly #now: () => string;
  /** Only a flow or session that is above a threshold, or has an alarm raised, has an entry. */
  readonly #runs = new Map<string, Run>();

  constructor(log: AlarmLog, now: () => string) {
    this.#log = log;
    this.#now = now;
  }

  /** Drops the counts of flows and sessions that are gone. */
  forget(gone: (name: string) => boolean): void {
    for (const [key, { name }] of this.#runs) if (gone(name)) this.#runs.delete(key);
  }

  block(block: BlockResult, previous: BlockResult | undefined, rules: Rules, hopByHop: boolean): void {
    const values = {
      loss: lossRatioOf(block),
      delay: typicalDelayNs(block.delay),
      jitter: jitterNsOf(block.delay, previous?.delay),
    };
    for (const kind of THRESHOLD_KINDS) {
      const [rule, value] = [rules[kind], values[kind]];
      if (!rule || value === null) continue;
      const key = `${kind} flow ${block.flow}`;
      const run = this.#count(key, block.flow, value, rule, block.blocks, previous);
      if (!run) continue;
      if (kind === 'loss') run.unlocated += unlocatedLoss(block);
      for (const hop of hopByHop ? block.hops : []) {
        addShare(run, hop, weightOf(kind, hop, kind === 'delay' ? run.baseline : previous));
      }
      this.#raiseIfDue(key, run, kind, value, rule, `flow ${block.flow}`, { flow: block.flow });
    }
  }

  /** Raises an alarm on a flow or session that stays unmeasurable. */
  measurability(result: BlockResult | SampleResult): void {
    const [title, name, subject, weight] =
      result.type === 'block'
        ? [`flow ${result.flow}`, result.flow, { flow: result.flow }, result.blocks]
        : [`session ${seriesTitle(result)}`, result.session, { session: result.session }, 1];
    const key = `unmeasurable ${title}`;
    const run = this.#count(key, name, result.status === 'ok' ? 0 : 1, UNMEASURABLE, weight);
    if (!run || run.length < UNMEASURABLE.blocks) return;
    const message = `${title} cannot be measured: ${result.reason}`;
    this.#log.raise(key, { kind: 'unmeasurable', ...subject, message }, this.#now());
  }

  /** `link` is the forward direction of a link's session. */
  sample(sample: SampleResult, rules: Rules, link: Hop | undefined): void {
    const values = {
      loss: sampleLossRatio(sample),
      delay: sampleDelayNs(sample),
      jitter: sampleJitterNs(sample),
    };
    const title = `session ${seriesTitle(sample)}`;
    for (const kind of THRESHOLD_KINDS) {
      const [rule, value] = [rules[kind], values[kind]];
      if (!rule || value === null) continue;
      const run = this.#count(`${kind} ${title}`, sample.session, value, rule, 1);
      if (!run) continue;
      if (link && kind === 'loss') {
        addShare(run, link, sample.loss?.forward?.lost ?? 0);
        addShare(run, { from: link.to, to: link.from }, sample.loss?.reverse?.lost ?? 0);
      }
      this.#raiseIfDue(`${kind} ${title}`, run, kind, value, rule, title, { session: sample.session });
    }
  }

  sessionStatus(status: SessionStatus): void {
    const title = `session ${seriesTitle(status)}`;
    if (status.state === 'starting') return;
    if (status.state === 'up' || status.state === 'finished') this.#log.clear(`down ${title}`, this.#now());
    else {
      const message = `${title} is down: ${status.reason ?? status.state}`;
      this.#log.raise(
        `down ${title}`,
        { kind: 'session-down', session: status.session, message },
        this.#now(),
      );
    }
  }

  /** Counts a result as `blocks`, clears the alarm if that is due, and returns the run if the result is too high. */
  #count(
    key: string,
    name: string,
    value: number,
    rule: Rule,
    blocks: number,
    previous?: BlockResult,
  ): Run | undefined {
    const above = value > rule.raise;
    if (!above && (value > rule.clear || !this.#log.get(key))) {
      this.#runs.delete(key);
      return undefined;
    }
    let run = this.#runs.get(key);
    if (run?.above !== above) {
      run = { name, above, length: 0, considered: 0, shares: [], unlocated: 0, baseline: previous };
      this.#runs.set(key, run);
    }
    run.length += blocks;
    if (above) return run;
    if (run.length >= rule.blocks) this.#log.clear(key, this.#now());
    return undefined;
  }

  #raiseIfDue(
    key: string,
    run: Run,
    kind: ThresholdKind,
    value: number,
    rule: Rule,
    title: string,
    subject: { flow: string } | { session: string },
  ): void {
    if (run.length - run.considered < rule.blocks) return;
    const shares = run.shares.splice(0).sort((a, b) => b.weight - a.weight);
    const worst = shares.find(({ weight }) => weight > 0 && weight >= run.unlocated);
    [run.considered, run.unlocated] = [run.length, 0];
    const raised = this.#log.get(key);
    if (raised) {
      const named = shares.find((each) => raised.hop && sameHop(each, raised.hop));
      // A rise in delay is known only for the run that raised the alarm, so that hop stands.
      if (kind === 'delay' || !worst || worst.weight <= MOVE_FACTOR * (named?.weight ?? 0)) return;
      this.#log.clear(key, this.#now());
    }
    const hop = worst ? { from: worst.from, to: worst.to } : null;
    const format = kind === 'loss' ? formatRatio : formatNs;
    const where = hop ? `, on the hop from ${hop.from} to ${hop.to}` : '';
    const message = `${title}: ${kind} of ${format(value)} is above ${format(rule.raise)}${where}`;
    this.#log.raise(key, { kind, ...subject, hop, value, threshold: rule.raise, message }, this.#now());
  }
}
