import { DeliverPolicy, type JsMsg, jetstreamManager } from '@nats-io/jetstream';
import pLimit from 'p-limit';
import { type Clock, MILLISECOND_NS, SECOND_NS, sleep } from '../base/clock.ts';
import type { Log } from '../base/log.ts';
import { Controller, type ControllerOptions } from '../controller/controller.ts';
import type { Persistence } from '../controller/persistence.ts';
import { checkNetwork } from '../controller/planning.ts';
import type { Plan } from '../plan/plan.ts';
import type { Broker } from './broker.ts';
import { pack, unpack, unpackAgentMessages } from './format.ts';
import { type Announcement, collectorOf } from './messages.ts';
import { RemoteAgent } from './remote-agent.ts';

/** Which of several collectors this one is. The first is also the planner. */
export interface Share {
  index: number;
  of: number;
}

export interface FleetOptions {
  broker: Broker;
  share: Share;
  clock: Clock;
  log: Log;
}

/** The checkpoint that holds the broker's time of the last message taken. */
const POSITION_KEY = 'fleet';
/** The last collector may have taken counter reports that reached no result, so a new one reads this far back. */
const REREAD = { periods: 4n, leastNs: 30n * SECOND_NS };
const ANNOUNCE_TIMEOUT_NS = 5n * SECOND_NS;

/** A collector's side of NATS: it gives a controller agents that run elsewhere. */
export class Fleet {
  readonly #options: FleetOptions;
  readonly #agents = new Map<string, RemoteAgent>();
  #positionNs: bigint;
  #announcement: Announcement | undefined;
  readonly #announceInOrder = pLimit(1);
  #following = false;

  private constructor(options: FleetOptions) {
    this.#options = options;
    this.#positionNs = options.clock.wallNs();
  }

  /** Resolves once the streams exist and, unless this is the planner, once the planner has been heard from. */
  static async join(options: FleetOptions): Promise<Fleet> {
    const { broker } = options;
    const fleet = new Fleet(options);
    await broker.persist('make the JetStream streams', () => broker.ensureStreams());
    if (!fleet.isPlanner) await fleet.#readAnnouncement();
    return fleet;
  }

  get isPlanner(): boolean {
    return this.#options.share.index === 1;
  }

  createController(options: Omit<ControllerOptions, 'startAgent'>): Controller {
    const { broker, clock, share } = this.#options;
    const { persistence } = options;
    for (const { key, state } of persistence?.loadCheckpoints() ?? []) {
      if (key === POSITION_KEY && state !== null) this.#positionNs = BigInt(state);
    }
    const announced = this.#announcement;
    const controller: Controller = new Controller({
      ...options,
      ...(announced && {
        network: checkNetwork(announced.spec),
        persistence: persistence && withAllocations(persistence, announced),
      }),
      ...(share.of > 1 && { owns: (flow) => collectorOf(flow, share.of) === share.index }),
      ...(share.of > 1 && this.isPlanner && { onPlanned: (plan) => this.#announce(plan) }),
      startAgent: ({ name: node }, emit) => {
        const agent = new RemoteAgent({
          node,
          broker,
          clock,
          emit,
          collectors: this.isPlanner ? share.of : null,
        });
        this.#agents.set(node, agent);
        this.#follow(controller);
        return agent;
      },
    });
    return controller;
  }

  #follow(controller: Controller): void {
    if (this.#following) return;
    this.#following = true;
    const { broker, share } = this.#options;
    void broker.follow(
      'reports',
      async () => {
        await broker.ensureStreams();
        for (const agent of this.#agents.values()) agent.repeatOrder();
        return {
          filter_subjects: broker.subjects.allReports(share.index),
          deliver_policy: DeliverPolicy.StartTime,
          opt_start_time: new Date(
            Number((this.#positionNs - rereadNs(controller.plan)) / MILLISECOND_NS),
          ).toISOString(),
        };
      },
      (message) => this.#take(message, controller),
    );
  }

  async #take({ subject, data, timestampNanos }: JsMsg, controller: Controller): Promise<void> {
    const { broker, share } = this.#options;
    const isNew = timestampNanos > this.#positionNs;
    if (subject === broker.subjects.announced(share.index)) {
      const announcement = isNew && (await this.#readAnnouncement());
      if (announcement) await controller.apply(checkNetwork(announcement.spec), announcement);
    } else {
      const agent = this.#agents.get(broker.subjects.sender(subject));
      for (const message of unpackAgentMessages(data)) {
        // The collector counts a repeated counter report once, but a session's result would be stored twice.
        if (isNew || message.kind === 'counters' || message.kind === 'done') agent?.hear(message);
      }
    }
    if (!isNew) return;
    this.#positionNs = timestampNanos;
    controller.emit('blocks', [], [{ key: POSITION_KEY, state: `${timestampNanos}` }]);
  }

  async #readAnnouncement(): Promise<Announcement | undefined> {
    const { broker } = this.#options;
    this.#announcement = await broker.persist('read the plan of collector 1', async () => {
      const { streams } = await jetstreamManager(broker.connection);
      const stream = broker.subjects.stream('orders').name;
      const message = await streams.getMessage(stream, { last_by_subj: broker.subjects.announcement() });
      if (!message) throw new Error('it has not started');
      return unpack<Announcement>(message.data);
    });
    return this.#announcement;
  }

  /**
   * The other collectors must know a flow before its first counter report comes. An unreachable broker is not
   * waited for.
   */
  async #announce({ network, allocations }: Plan): Promise<void> {
    const { broker, clock, share } = this.#options;
    const { streams, subjects } = broker;
    const payload = pack({ spec: network.spec, allocations } satisfies Announcement);
    const sent = new AbortController();
    void this.#announceInOrder(async () => {
      await broker.persist('tell the other collectors the plan', async () => {
        await streams.publish(subjects.announcement(), payload);
        for (let index = 2; index <= share.of; index++) await streams.publish(subjects.announced(index));
      });
      sent.abort();
    });
    await sleep(clock, ANNOUNCE_TIMEOUT_NS, sent.signal).catch(() => {});
  }
}

function rereadNs({ flows }: Plan): bigint {
  let longestNs = REREAD.leastNs;
  for (const { periodNs } of flows.values()) {
    if (periodNs * REREAD.periods > longestNs) longestNs = periodNs * REREAD.periods;
  }
  return longestNs;
}

function withAllocations(persistence: Persistence, { allocations }: Announcement): Persistence {
  return {
    loadAllocations: () => allocations,
    saveAllocations: (saved) => persistence.saveAllocations(saved),
    loadCheckpoints: () => persistence.loadCheckpoints(),
    flush: () => persistence.flush(),
  };
}
