import { EventEmitter } from 'node:events';
import { type AlarmEntry, AlarmLog } from '../analysis/alarms/log.ts';
import { alarmRules, type Rules } from '../analysis/alarms/rules.ts';
import { Thresholds } from '../analysis/alarms/thresholds.ts';
import { Links } from '../analysis/te/links.ts';
import { type Cancel, type Clock, every, MILLISECOND_NS, SECOND_NS } from '../base/clock.ts';
import type { AlarmsSpec } from '../config/schema/operations.ts';
import type { Controller } from '../controller/controller.ts';
import type { AgentStatus } from '../model/agent-events.ts';
import type { AlarmView } from '../model/alarms.ts';
import type { BlockResult } from '../model/block-results.ts';
import type { SessionEvent } from '../model/session-results.ts';
import type { EventView } from '../model/views.ts';
import type { FlowPlan, Plan } from '../plan/plan.ts';
import { retentionOf } from '../store/retention.ts';
import type { Store } from '../store/store.ts';
import { type FlowNow, FlowStates, type Instant } from './flow-states.ts';
import { findOverdue, updateOverdueAlarms } from './overdue-alarms.ts';
import { SessionStates, SHORTEST_INTERVAL_MS } from './session-states.ts';
import { nodeView } from './views.ts';

const HEARTBEAT_TICKS = 5;

export interface MonitorOptions {
  controller: Pick<Controller, 'plan' | 'awaited' | 'blockTimeNs'>;
  store: Store;
  clock: Clock;
  /** Which flows' results come here. The default is all. */
  owns?(flow: string): boolean;
  /** Whether sessions' results come here. The default is that they do. */
  ownsSessions?: boolean;
}

/** What is known now: the latest results, links and alarms. It emits everything that happens as `event`. */
export class Monitor extends EventEmitter<{ event: [EventView] }> {
  plan: Plan;
  /** The flows of the plan whose results come here. */
  reported: FlowPlan[] = [];
  readonly nodes = new Map<string, AgentStatus>();
  readonly flows: FlowStates;
  readonly sessions: SessionStates;
  readonly alarms: AlarmLog;
  readonly counts = { ok: 0, unmeasurable: 0, merged: 0, samples: 0 };
  readonly #options: MonitorOptions;
  readonly #links = new Links();
  readonly #thresholds: Thresholds;
  readonly #stopTicking: Cancel;
  #stopWatching: Cancel = () => {};
  #rules = new Map<AlarmsSpec | undefined, Rules>();
  #ticks = 0;
  #started = false;
  #standingBy = false;
  #stoppedAt: Instant | undefined;

  constructor(options: MonitorOptions) {
    super();
    const { controller, store, clock } = options;
    this.setMaxListeners(0);
    this.plan = controller.plan;
    this.#options = options;
    this.flows = new FlowStates((flow) => controller.awaited(flow));
    this.sessions = new SessionStates((node) => this.nodes.get(node)?.state !== 'up');
    this.alarms = new AlarmLog([...store.loaded<AlarmEntry>('alarms').values()], {
      changed: (entry) => {
        store.save('alarms', String(entry.alarm.id), entry);
        this.emit('event', entry.alarm);
      },
      expired: ({ alarm }) => store.save('alarms', String(alarm.id), null),
    });
    this.#thresholds = new Thresholds(this.alarms, () => this.now());
    this.#stopTicking = every(clock, SECOND_NS, () => this.#tick());
    this.follow(this.plan);
    this.storeProblem(store.problem);
  }

  /** ISO 8601. */
  now(agoMs = 0): string {
    return new Date(Math.max(Number(this.#options.clock.wallNs() / MILLISECOND_NS) - agoMs, 0)).toISOString();
  }

  instant(): Instant {
    const { controller, clock } = this.#options;
    return (
      this.#stoppedAt ?? {
        blockMs: Number(controller.blockTimeNs()) / 1e6,
        monotonicMs: Number(clock.monotonicNs()) / 1e6,
      }
    );
  }

  flowNow(name: string, now = this.instant()): FlowNow {
    const flow = this.flows.now(name, now);
    return this.#standingBy ? { ...flow, reason: 'this controller is standing by' } : flow;
  }

  /** The links, as of now. */
  links(): Links {
    findOverdue({ flows: this.flows, sessions: this.sessions, links: this.#links }, this.instant());
    return this.#links;
  }

  /** Every switch has been programmed or tried, so results are expected from now on. */
  start(): void {
    this.#started = true;
    this.#expectResults();
  }

  /** Results are still taken, but no more fall overdue. */
  stop(): void {
    this.#stoppedAt = this.instant();
    this.#started = false;
    this.#stopTicking();
    this.#stopWatching();
  }

  /** Forgets whatever the new plan no longer has. */
  follow(plan: Plan): void {
    const before = this.plan.flows;
    this.plan = plan;
    this.reported = [...plan.flows.values()].filter(({ name }) => this.#options.owns?.(name) ?? true);
    this.#rules = new Map();
    const [{ flows }, { spec }] = [plan, plan.network];
    const hasSession = (name: string): boolean => Object.hasOwn(spec.sessions ?? {}, name);
    this.#expectResults();
    for (const name of this.nodes.keys()) if (!plan.nodes.has(name)) this.nodes.delete(name);
    // A deleted flow's last blocks can come after its deletion, and must not count for a new one of its name.
    this.#options.store.keepTotals((name) => flows.has(name) && before.has(name));
    this.#links.follow(plan.network, this.#options.clock.monotonicNs());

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
    const [allUp, now] = [this.#allUp, this.instant()];
    for (const block of blocks) {
      this.counts[block.status]++;
      if (block.blocks > 1) this.counts.merged++;
      this.emit('event', block);
      const flow = this.plan.flows.get(block.flow)?.flow;
      if (!flow) continue;
      const previous = this.flows.add(block, now);
      // A service Flow-ID counts the same packets as the transport one.
      if (block.flow === flow.name) this.#links.addBlock(block, flow);
      this.#thresholds.block(block, previous, this.#rulesFor(flow.spec.alarms), flow.hopByHop);
      if (allUp || block.status === 'ok') this.#thresholds.measurability(block);
    }
  }

  addSessionEvent(event: SessionEvent): void {
    if (event.type === 'sample') this.counts.samples++;
    this.emit('event', event);
    const series = this.sessions.add(event, this.instant().monotonicMs);
    if (!series) return;
    if (event.type === 'session') {
      this.#thresholds.sessionStatus(event);
      return;
    }
    const { entry, status, intervalNs } = series;
    const link = this.#links.linkOf(entry);
    this.#links.addSample(event, entry, status?.intervalNs ?? intervalNs);
    this.#thresholds.sample(
      event,
      this.#rulesFor(entry.alarms),
      link && { from: link.from.node, to: link.to.node },
    );
    if (event.status === 'ok' || this.#allUp) this.#thresholds.measurability(event);
  }

  setNode(status: AgentStatus): void {
    const { node, state, reason } = status;
    const before = this.nodes.get(node);
    if (!this.plan.nodes.has(node)) return;
    this.nodes.set(node, status);
    if (before?.state === state && before.reason === reason) return;
    this.#noteRole();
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

  /** While a node is down, its own alarm explains unmeasurable results, so flows and sessions raise none for that. */
  get #allUp(): boolean {
    return [...this.nodes.values()].every(({ state }) => state === 'up');
  }

  /** A controller that is the primary of no switch, because another is, has no results to wait for. */
  #noteRole(): void {
    const states = [...this.nodes.values()].map(({ state }) => state);
    const standingBy = states.includes('standby') && !states.includes('up');
    if (standingBy === this.#standingBy) return;
    this.#standingBy = standingBy;
    if (standingBy) for (const each of [this.flows, this.sessions]) each.forgetResults();
    this.#expectResults();
  }

  #expectResults(): void {
    const { clock, ownsSessions = true } = this.#options;
    const now = this.#started && !this.#standingBy ? this.instant() : null;
    this.flows.follow(this.reported, now);
    this.sessions.follow(this.plan, now && ownsSessions ? now.monotonicMs : null);
    this.#stopWatching();
    if (!this.#started) return;
    // Looking twice in the shortest period keeps an alarm within five periods of its result being due.
    const shortestMs = Math.min(
      this.reported.reduce((least, { periodNs }) => Math.min(least, Number(periodNs) / 1e6), 2000),
      this.sessions.all.reduce(
        (least, { intervalNs }) => Math.min(least, Math.max(intervalNs / 1e6, SHORTEST_INTERVAL_MS)),
        2000,
      ),
    );
    this.#stopWatching = every(clock, BigInt(Math.floor(shortestMs / 2)) * MILLISECOND_NS, () =>
      this.#watch(),
    );
  }

  #watch(): void {
    const { flows, sessions } = this;
    const now = this.instant();
    // An alarm from before a restart stays until there is a result.
    const isAnswered = ({ flow, session }: Partial<Pick<AlarmView, 'flow' | 'session'>>): boolean => {
      if (this.#standingBy) return true;
      if (flow) return flows.now(flow, now).latest !== null;
      return !session || sessions.seriesOf(session).some(({ latest, status }) => latest ?? status?.final);
    };
    updateOverdueAlarms(
      this.alarms,
      findOverdue({ flows, sessions, links: this.#links }, now),
      isAnswered,
      this.now(),
    );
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
    const { clock, store } = this.#options;
    const now = this.now();
    for (const link of this.#links.tick(clock.monotonicNs(), now))
      this.emit('event', { type: 'link', ...link });
    this.alarms.expire(this.now(retentionOf(store.retention, store.persistent).keepMs.hours));
    if (++this.#ticks % HEARTBEAT_TICKS === 0) this.emit('event', { type: 'heartbeat', now });
  }
}
