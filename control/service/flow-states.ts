import { isCollected } from '../analysis/blocks/layout.ts';
import { jitterNsOf, typicalDelayNs } from '../analysis/figures.ts';
import { describeOverdue, type Lateness } from '../analysis/overdue.ts';
import type { BlockResult, Delay, Hop } from '../model/block-results.ts';
import type { FlowStatus } from '../model/views.ts';
import type { FlowPlan } from '../plan/plan.ts';

/**
 * Periods since the end of the last result. The next block ends after one, and is read by two. If it lost packets
 * it is confirmed by four, so it is overdue sooner only if an edge has missed its read.
 */
const PERIODS_UNTIL = { unread: 2.5, overdue: 4.25, alarm: 5.5 };

/** One moment on both clocks. Either can mislead: block time jumps forward, and monotonic time misses its slowing. */
export interface Instant {
  blockMs: number;
  monotonicMs: number;
}

/** What the views show of a flow now. */
export interface FlowNow {
  status: FlowStatus;
  reason: string | null;
  lateness: Lateness | null;
  /** Null unless it is current. */
  latest: BlockResult | null;
  jitterNs: number | null;
}

interface State {
  plan: FlowPlan;
  latest: BlockResult | null;
  jitterNs: number | null;
  /** Of the latest block that had one. */
  lastKnownDelay: Delay | undefined;
  /** Since the controller started. */
  unmeasurableBlocks: number;
  /** When results began to be expected. Null while they are not. */
  expectedFrom: Instant | null;
  /** The end of the latest result, and of the latest that had every hop's loss. */
  covered: Instant | null;
  hopsCovered: Instant | null;
}

const sinceMs = (then: Instant, now: Instant): number =>
  Math.min(now.blockMs - then.blockMs, now.monotonicMs - then.monotonicMs);

/** Each flow's latest result, and whether the next is overdue. */
export class FlowStates {
  readonly #awaited: (flow: string) => string[];
  #states = new Map<string, State>();

  /** `awaited` names the nodes of a flow that have missed their latest read. */
  constructor(awaited: (flow: string) => string[]) {
    this.#awaited = awaited;
  }

  /** Results are expected from `now`, or not yet if it is null. A flow that keeps its id is not disturbed. */
  follow(flows: readonly FlowPlan[], now: Instant | null): void {
    const before = this.#states;
    this.#states = new Map();
    for (const plan of flows) {
      const state = before.get(plan.name) ?? {
        plan,
        latest: null,
        jitterNs: null,
        lastKnownDelay: undefined,
        unmeasurableBlocks: 0,
        expectedFrom: null,
        covered: null,
        hopsCovered: null,
      };
      if (state.plan.id !== plan.id) Object.assign(state, { latest: null, covered: null, hopsCovered: null });
      if (!now || !isCollected(plan)) state.expectedFrom = null;
      else if (!state.expectedFrom || state.plan.id !== plan.id) state.expectedFrom = now;
      state.plan = plan;
      this.#states.set(plan.name, state);
    }
  }

  /** Forgets the latest results, which another controller is about to outdate. */
  forgetResults(): void {
    for (const state of this.#states.values())
      Object.assign(state, { latest: null, covered: null, hopsCovered: null });
  }

  /** Returns the result before. */
  add(block: BlockResult, now: Instant): BlockResult | undefined {
    const state = this.#states.get(block.flow);
    if (!state) return undefined;
    const before = state.latest ?? undefined;
    const blockMs = (block.block + block.blocks) * (block.periodNs / 1e6);
    state.covered = { blockMs, monotonicMs: now.monotonicMs - (now.blockMs - blockMs) };
    if (block.status !== 'ok' || block.hops.every(({ lost }) => lost)) state.hopsCovered = state.covered;
    if (block.status !== 'ok') state.unmeasurableBlocks += block.blocks;
    if (typicalDelayNs(block.delay) !== null) state.lastKnownDelay = block.delay;
    state.jitterNs = jitterNsOf(block.delay, before?.delay);
    state.latest = block;
    return before;
  }

  /** What has been seen since the controller started, however long ago. */
  seen(name: string): Pick<State, 'lastKnownDelay' | 'unmeasurableBlocks'> | undefined {
    return this.#states.get(name);
  }

  now(name: string, now: Instant): FlowNow {
    const state = this.#states.get(name);
    const none = { lateness: null, latest: null, jitterNs: null };
    const lateness = state ? this.#lateness(state, state.covered, now) : null;
    if (lateness) return { ...none, status: 'overdue', reason: describeOverdue(lateness), lateness };
    if (!state?.latest) {
      const elsewhere = state && !isCollected(state.plan);
      return {
        ...none,
        status: 'waiting',
        reason: elsewhere ? 'its ingress is external, and has the results' : null,
      };
    }
    const { latest, jitterNs } = state;
    const status = latest.status === 'ok' && latest.tx?.packets === 0 ? 'idle' : latest.status;
    return { status, reason: latest.reason, lateness, latest, jitterNs };
  }

  /** The flows that are overdue as a `whole`, and those with some hops that a silent transit node leaves unknown. */
  overdue(now: Instant): { plan: FlowPlan; whole: boolean; hops: Hop[]; lateness: Lateness }[] {
    const found = [];
    for (const state of this.#states.values()) {
      const { plan, latest, covered, hopsCovered } = state;
      const whole = this.#lateness(state, covered, now);
      const lateness = whole ?? (hopsCovered === covered ? null : this.#lateness(state, hopsCovered, now));
      if (!lateness) continue;
      const hops = whole
        ? (plan.hops.length > 0 ? plan.hops : [plan.edges]).map(({ from, to }) => ({
            from: from.join('|'),
            to: to.join('|'),
          }))
        : (latest?.hops.filter(({ lost }) => !lost) ?? []);
      found.push({ plan, whole: whole !== null, hops, lateness });
    }
    return found;
  }

  #lateness({ plan, expectedFrom }: State, covered: Instant | null, now: Instant): Lateness | null {
    if (!expectedFrom) return null;
    const periodMs = Number(plan.periodNs) / 1e6;
    const ageMs = sinceMs(covered ?? expectedFrom, now);
    const periods = ageMs / periodMs;
    if (periods <= PERIODS_UNTIL.unread) return null;
    const waitingFor = this.#awaited(plan.name);
    const { from, to } = plan.edges;
    const unread = waitingFor.some((node) => from.includes(node) || to.includes(node));
    if (!unread && periods <= PERIODS_UNTIL.overdue) return null;
    // A collector that has just started may be working through old reports.
    const alarming = Math.min(ageMs, sinceMs(expectedFrom, now)) > PERIODS_UNTIL.alarm * periodMs;
    return { ageNs: Math.round(ageMs) * 1e6, waitingFor, alarming };
  }
}
