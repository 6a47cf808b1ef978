import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { packageVersion } from '../base/package-files.ts';
import type { Network } from '../config/network.ts';
import { Controller, type ControllerOptions, type StartAgent } from '../controller/controller.ts';
import { IpfixExporter } from '../export/ipfix.ts';
import type { EventView, ImpairmentView, StatusView } from '../model/views.ts';
import type { Plan } from '../plan/plan.ts';
import { Store } from '../store/store.ts';
import { gatherMetrics } from './metrics.ts';
import { Monitor } from './monitor.ts';
import { Objects, ReadOnlyError } from './objects.ts';
import { isProbe, Probes } from './probes.ts';

/** What the lab lets the API do to its links. */
export interface LabControls {
  links(): ImpairmentView[];
  /** Undefined if there is no such link. */
  impair(
    from: string,
    to: string,
    change: Partial<Omit<ImpairmentView, 'from' | 'to'>>,
  ): ImpairmentView | undefined;
}

/** A server through which the service is reached. */
export interface Listener {
  url: string;
  close(): Promise<void>;
}

/** A network file that was read again. */
export interface Reload {
  network: Network;
  /** Called once it is in force. */
  onApplied?(): void;
}

export interface ServiceOptions {
  /** The network file. Objects made over the API are added from the store. */
  network: Network;
  clock: Clock;
  log: Log;
  /** `localAgents`, or the lab's. */
  startAgent: StartAgent;
  /** For a controller that differs from the usual one, as with remote agents. */
  createController?(options: ControllerOptions): Controller;
  /** Why changes must be made elsewhere. If given, it is the answer to every one. */
  readOnly?: string;
  /** Which flows this controller reports, where several divide them. The default is all. */
  owns?(flow: string): boolean;
  /** False where another controller reports the sessions. */
  ownsSessions?: boolean;
  /** Starts the API, before any switch is touched. Without it, nothing listens. */
  listen?(service: Service): Promise<Listener>;
  /** Without it, the store is in memory. */
  dataFolder?: string;
  /** Adds the /v1/lab routes. */
  lab?: LabControls;
  /** Gets the first plan, and each that comes into force after it. */
  onPlan?(plan: Plan): void;
  /** Gets every result, alarm and change, from the first. */
  onEvent?(event: EventView): void;
}

/** A controller with everything that an operator meets: the store, alarms, exports and the API. */
export class Service {
  readonly clock: Clock;
  readonly log: Log;
  readonly lab: LabControls | undefined;
  readonly store: Store;
  readonly objects: Objects;
  readonly controller: Controller;
  readonly monitor: Monitor;
  readonly probes: Probes;
  /** Resolves once every switch is programmed or has been tried. `controller.ready` waits for them all. */
  started: Promise<void> = Promise.resolve();
  readonly #startedAt: string;
  #server: Listener | undefined;
  #ipfix: IpfixExporter | undefined;
  #lastReload: StatusView['reload'] = null;

  constructor(options: ServiceOptions, store: Store) {
    const { clock, log, startAgent, onPlan, onEvent } = options;
    this.clock = clock;
    this.log = log;
    this.lab = options.lab;
    this.store = store;
    this.objects = new Objects(options.network, store, log, (...change) => {
      if (options.readOnly !== undefined) throw new ReadOnlyError(options.readOnly);
      return this.controller.apply(...change);
    });
    const { createController = (usual) => new Controller(usual), owns } = options;
    this.controller = this.objects.startWithWhatFits((network) =>
      createController({ network, clock, log, startAgent, persistence: store, owns }),
    );
    const { controller } = this;
    this.monitor = new Monitor({ controller, store, clock, owns, ownsSessions: options.ownsSessions });
    this.probes = new Probes(this.objects, () => controller.plan, clock, log);
    this.#startedAt = this.monitor.now();

    if (onEvent) this.monitor.on('event', onEvent);
    this.monitor.on('event', (event) => {
      // An agent in this process logs the state of its own switch.
      if (event.type !== 'alarm' || (event.kind === 'node-down' && !options.createController)) return;
      if (event.state === 'raised') log.warn(`alarm: ${event.message}`);
      else log.info(`cleared: ${event.message}`);
    });
    store.onProblemChange = (problem) => this.monitor.storeProblem(problem);
    controller.on('node', (status) => this.monitor.setNode(status));
    controller.on('blocks', (blocks, checkpoints) => {
      store.record(blocks, checkpoints);
      this.monitor.addBlocks(blocks);
      this.#ipfix?.send(blocks, controller.plan.flows);
    });
    controller.on('session', (event) => {
      if (isProbe(event.session)) return this.probes.deliver(event);
      if (event.type === 'sample') store.record([event]);
      this.monitor.addSessionEvent(event);
    });
    controller.on('plan', (plan) => {
      this.monitor.follow(plan);
      this.#configure(plan.network);
      onPlan?.(plan);
    });
    this.#configure(controller.plan.network);
    onPlan?.(controller.plan);
  }

  /** Where the API listens, if it does. */
  get url(): string | null {
    return this.#server?.url ?? null;
  }

  async start(listen: ServiceOptions['listen']): Promise<void> {
    this.#server = await listen?.(this);
    this.started = this.controller.start();
    // A failure is left to those who await `started`. Being stopped first is not an error.
    this.started.then(() => this.monitor.start()).catch(() => {});
  }

  /** Puts a new network file in force, or throws and changes nothing. Failing to read it counts as failing. */
  async reload(file: Network | (() => Reload)): Promise<void> {
    const note = (problem: string | null): void => {
      this.#lastReload = { time: this.monitor.now(), problem };
    };
    try {
      const { network, onApplied } = typeof file === 'function' ? file() : ({ network: file } as Reload);
      await this.objects.replaceFile(network);
      onApplied?.();
      note(null);
    } catch (error) {
      note(messageOf(error));
      throw error;
    }
  }

  status(): StatusView {
    const { controller, monitor, store } = this;
    const { nodes, network } = controller.plan;
    const nodesUp = [...monitor.nodes.values()].filter(({ state }) => state === 'up').length;
    return {
      version: packageVersion(),
      startedAt: this.#startedAt,
      now: monitor.now(),
      ready: controller.isReady && nodesUp === nodes.size,
      lab: this.lab !== undefined,
      periodNs: Number(network.periodNs),
      counts: {
        nodes: nodes.size,
        nodesUp,
        paths: network.paths.size,
        flows: network.flows.size,
        sessions: Object.keys(network.spec.sessions ?? {}).filter((name) => !isProbe(name)).length,
        alarms: monitor.alarms.list('raised').length,
      },
      store: { persistent: store.persistent, octets: store.octets, problem: store.problem },
      reload: this.#lastReload,
    };
  }

  async metrics(): Promise<string> {
    const { renderMetrics } = await import('../export/prometheus.ts');
    return renderMetrics(gatherMetrics(this.monitor, this.store, this.#ipfix?.counts, this.#lastReload));
  }

  /** Reports and stores the last blocks, and leaves the switches forwarding. */
  async stop(): Promise<void> {
    this.monitor.stop();
    // With no switch up, there is nothing to read.
    await (this.status().counts.nodesUp > 0 ? this.controller.stop() : this.controller.kill());
    await this.store.flush();
    await this.kill();
  }

  /** Stops as a crash would: what is not yet stored stays so. */
  async kill(): Promise<void> {
    this.monitor.stop();
    this.#ipfix?.close();
    this.#ipfix = undefined;
    await Promise.all([this.controller.kill(), this.store.abandon(), this.#server?.close()]);
  }

  #configure({ spec }: Network): void {
    this.store.retention = spec.retention;
    const ipfix = spec.export?.ipfix;
    if (isDeepStrictEqual(ipfix, this.#ipfix?.spec)) return;
    this.#ipfix?.close();
    this.#ipfix = ipfix && new IpfixExporter(ipfix, this.clock, this.log);
  }
}

/** Resolves once the API listens. Programming the switches goes on from there. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const store = await Store.open({ folder: options.dataFolder, clock: options.clock });
  let service: Service | undefined;
  try {
    service = new Service(options, store);
    await service.start(options.listen);
    return service;
  } catch (error) {
    await (service ? service.kill() : store.abandon());
    throw error;
  }
}
