import { EventEmitter } from 'node:events';
import type { AgentStatus } from '../agent/samples.ts';
import { seriesTitle, Thresholds } from '../analysis/alarms.ts';
import { jitterNsOf, typicalDelayNs } from '../analysis/alarms-figures.ts';
import { type AlarmEntry, AlarmLog } from '../analysis/alarms-log.ts';
import { alarmRules, type Rules } from '../analysis/alarms-rules.ts';
import type { BlockResult, Delay } from '../analysis/results.ts';
import { Links } from '../analysis/te-links.ts';
import type { AlarmView, EventView } from '../api/views.ts';
import { type Cancel, type Clock, every, MILLISECOND_NS, SECOND_NS } from '../base/clock.ts';
import type { SampleResult, SessionEvent, SessionStatus } from '../oam/results.ts';
import type { AlarmsSpec } from '../plan/ops-schema.ts';
import type { FlowPlan, Plan } from '../plan/plan.ts';
import { retentionOf } from '../store/retention.ts';
import type { Store } from '../store/store.ts';
import { nodeView } from './views.ts';

const HEARTBEAT_TICKS = 5;

export interface FlowState {
  latest: BlockResult;
  jitterNs: number | null;
  /** Of the latest block that had one. */
  lastKnownDelay: Delay | undefined;
}

export interface SeriesState {
  latest?: SampleResult;
  status?: SessionStatus;
  /** Since the controller started, in the session's unit. */
  loss: Record<'forward' | 'reverse', { sent: number; lost: number }>;
}

/** What is known now: the latest results, links and alarms. It emits everything that happens as `event`. */
export class Monitor extends EventEmitter<{ event: [EventView] }> {
  plan: Plan;
  /** The flows of the plan whose results come here. */
  reported: FlowPlan[] = [];
  readonly nodes = new Map<string, AgentStatus>();
  readonly flows = new Map<string, FlowState>();
  /** By session, then by series. */
  readonly sessions = new Map<string, Map<string, SeriesState>>();
  readonly links = new Links();
  readonly alarms: AlarmLog;
  readonly counts = { ok: 0, unmeasurable: 0, merged: 0, samples: 0 };
  readonly stop: Cancel;
  readonly #clock: Clock;
  readonly #store: Store;
  readonly #owns: (flow: string) => boolean;
  readonly #thresholds: Thresholds;
  #rules = new Map<AlarmsSpec | undefined, Rules>();
  #ticks = 0;

  constructor(plan: Plan, store: Store, clock: Clock, owns: (flow: string) => boolean = () => true) {
    super();
    this.setMaxListeners(0);
    this.plan = plan;
    this.#clock = clock;
    this.#store = store;
    this.#owns = owns;
    this.alarms = new AlarmLog([...store.loaded<AlarmEntry>('alarms').values()], {
      changed: (entry) => {
        store.save('alarms', String(entry.alarm.id), entry);
        this.emit('event', entry.alarm);
      },
      expired: ({ alarm }) => store.save('alarms', String(alarm.id), null),
    });
    this.#thresholds = new Thresholds(this.alarms, () => this.now());
    this.stop = every(clock, SECOND_NS, () => this.#tick());
    this.follow(plan);
    this.storeProblem(store.problem);
  }

  /** ISO 8601. */
  now(agoMs = 0): string {
    return new Date(Math.max(Number(this.#clock.wallNs() / MILLISECOND_NS) - agoMs, 0)).toISOString();
  }

  /** Forgets whatever the new plan no longer has. */
  follow(plan: Plan): void {
    const before = this.plan.flows;
    this.plan = plan;
    this.reported = [...plan.flows.values()].filter(({ name }) => this.#owns(name));
    this.#rules = new Map();
    const [{ flows }, { spec }] = [plan, plan.network];
    const hasSession = (name: string): boolean => Object.hasOwn(spec.sessions ?? {}, name);
    for (const name of this.flows.keys()) if (!flows.has(name)) this.flows.delete(name);
    for (const name of this.sessions.keys()) if (!hasSession(name)) this.sessions.delete(name);
    for (const name of this.nodes.keys()) if (!plan.nodes.has(name)) this.nodes.delete(name);
    // A deleted flow's last blocks can come after its deletion, and must not count for a new one of its name.
    this.#store.keepTotals((name) => flows.has(name) && before.has(name));
    this.links.follow(plan.network, this.#clock.monotonicNs());

    const obsolete = ({
      kind,
      flow,
      session,
      node,
    }: Pick<AlarmView, 'kind' | 'flow' | 'session' | 'node'>): boolean => {
      if (node !== null) return !plan.nodes.has(node);
      if ((flow !== null && !flows.has(flow)) || (session !== null && !hasSession(session))) return true;
      const own = flow === null ? spec.sessions?.[session ?? '']?.alarms : flows.get(flow)?.flow.spec.alarms;
      return (kind === 'delay' || kind === 'jitter') && !this.#rulesFor(own)[kind];
    };
    this.alarms.clearWhere(obsolete, this.now());
    this.#thresholds.forget((name) => !flows.has(name) && !hasSession(name));
    this.emit('event', { type: 'change' });
  }

  addBlocks(blocks: readonly BlockResult[]): void {
    // While a node is down its own alarm says why flows are unmeasurable, once instead of once a flow.
    const allUp = [...this.nodes.values()].every(({ state }) => state === 'up');
    for (const block of blocks) {
      this.counts[block.status]++;
      if (block.blocks > 1) this.counts.merged++;
      this.emit('event', block);
      const flow = this.plan.flows.get(block.flow)?.flow;
      if (!flow) continue;
      const previous = this.#keepLatest(block);
      // A service Flow-ID counts the same packets as the transport one.
      if (block.flow === flow.name) this.links.addBlock(block, flow);
      this.#thresholds.block(block, previous, this.#rulesFor(flow.spec.alarms), flow.hopByHop);
      if (allUp || block.status === 'ok') this.#thresholds.measurability(block);
    }
  }

  addSessionEvent(event: SessionEvent): void {
    if (event.type === 'sample') this.counts.samples++;
    this.emit('event', event);
    const sessions = this.plan.network.spec.sessions ?? {};
    const entry = Object.hasOwn(sessions, event.session) ? sessions[event.session] : undefined;
    if (!entry) return;
    const series = this.#seriesOf(event);
    if (event.type === 'session') {
      series.status = event;
      this.#thresholds.sessionStatus(event);
      return;
    }
    series.latest = event;
    for (const direction of ['forward', 'reverse'] as const) {
      series.loss[direction].sent += event.loss?.[direction]?.sent ?? 0;
      series.loss[direction].lost += event.loss?.[direction]?.lost ?? 0;
    }
    // A loopback's figures are of the whole circle, so they belong to neither direction.
    const link = entry.link === undefined || entry.loopback ? undefined : this.links.adjacencyAt(entry.link);
    if (link) this.links.addSample(event, link, series.status?.intervalNs ?? 0);
    this.#thresholds.sample(
      event,
      this.#rulesFor(entry.alarms),
      link && { from: link.from.node, to: link.to.node },
    );
  }

  setNode(status: AgentStatus): void {
    const { node, state, reason } = status;
    const before = this.nodes.get(node);
    if (!this.plan.nodes.has(node)) return;
    this.nodes.set(node, status);
    if (before?.state === state && before.reason === reason) return;
    this.emit('event', { type: 'node', ...nodeView(this, node) });
    if (state === 'up' || state === 'standby') this.alarms.clear(`down node ${node}`, this.now());
    if (state !== 'down') return;
    const message = `switch ${node} is down: ${reason}`;
    this.alarms.raise(`down node ${node}`, { kind: 'node-down', node, message }, this.now());
  }

  storeProblem(problem: string | null): void {
    if (problem === null) this.alarms.clear('store', this.now());
    else {
      const message = `results are measured but not stored: ${problem}`;
      this.alarms.raise('store', { kind: 'store', message }, this.now());
    }
  }

  #keepLatest(block: BlockResult): BlockResult | undefined {
    const before = this.flows.get(block.flow);
    this.flows.set(block.flow, {
      latest: block,
      jitterNs: jitterNsOf(block.delay, before?.latest.delay),
      lastKnownDelay: typicalDelayNs(block.delay) === null ? before?.lastKnownDelay : block.delay,
    });
    return before?.latest;
  }

  #seriesOf(event: SessionEvent): SeriesState {
    const all = this.sessions.get(event.session) ?? new Map<string, SeriesState>();
    const title = seriesTitle(event);
    const series = all.get(title) ?? {
      loss: { forward: { sent: 0, lost: 0 }, reverse: { sent: 0, lost: 0 } },
    };
    this.sessions.set(event.session, all.set(title, series));
    return series;
  }

  #rulesFor(own: AlarmsSpec | undefined): Rules {
    let rules = this.#rules.get(own);
    if (!rules) {
      rules = alarmRules(this.plan.network.spec.alarms, own);
      this.#rules.set(own, rules);
    }
    return rules;
  }

  #tick(): void {
    const now = this.now();
    for (const link of this.links.tick(this.#clock.monotonicNs(), now))
      this.emit('event', { type: 'link', ...link });
    this.alarms.expire(this.now(retentionOf(this.#store.retention, this.#store.persistent).keepMs.hours));
    if (++this.#ticks % HEARTBEAT_TICKS === 0) this.emit('event', { type: 'heartbeat', now });
  }
}
