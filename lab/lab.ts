import { isDeepStrictEqual } from 'node:util';
import { type Cancel, type Clock, MILLISECOND_NS, SECOND_NS, sleep } from '../control/base/clock.ts';
import type { Log } from '../control/base/log.ts';
import type { Network } from '../control/config/network.ts';
import type { TrafficSpec } from '../control/config/schema/lab.ts';
import type { Dial } from '../control/p4runtime/index.ts';
import { Recorder } from './capture/recorder.ts';
import { chosen, type Impairable, type LinkChoice, type LinkState } from './controls.ts';
import { Fabric } from './fabric.ts';
import { type Impairment, ImpairmentSchedule } from './impairment.ts';
import { LinkClock } from './link-clock.ts';
import { checkSameLab } from './reload.ts';
import {
  type LabSwitch,
  type LabSwitchOptions,
  type SwitchKind,
  startLabSwitch,
} from './switches/lab-switch.ts';
import { play, type Source } from './traffic/source.ts';
import { sourceOf } from './traffic/sources.ts';
import { Ledger } from './truth.ts';
import { LabUdp, memoryUdp } from './udp.ts';

export interface LabOptions {
  network: Network;
  kind: SwitchKind;
  clock: Clock;
  log: Log;
  /** Gets one capture for each link. */
  pcapFolder?: string;
  /** Opens no socket, as a virtual clock needs. Only the embedded switch can. */
  inMemory?: boolean;
  switchOptions?(node: string): Partial<LabSwitchOptions>;
  /** How long to wait between starting one switch and the next, which sets their clock epochs apart. */
  staggerNs?: bigint;
}

const POLL_NS = 5n * MILLISECOND_NS;
/** At the end, packets further from arriving than this are dropped, not waited for. */
const LONGEST_FLIGHT_NS = 10n * SECOND_NS;
/** When nothing has arrived for this long, what is still missing was lost inside a switch. */
const QUIET_NS = 3n * SECOND_NS;

/** An entry of the file's `lab.traffic`. */
interface FileTraffic {
  entry: TrafficSpec | undefined;
  source: Source;
  stop?: Cancel;
}

/** Switches, links and traffic: everything of a network but its controller. */
export class Lab implements Impairable {
  readonly switches: ReadonlyMap<string, LabSwitch>;
  readonly fabric: Fabric;
  readonly ledger: Ledger;
  readonly udp: LabUdp;
  /** Whether every switch keeps the same time, so that no clock needs mapping. */
  readonly synchronised: boolean;
  readonly #recorder: Recorder | null;
  readonly #options: LabOptions;
  readonly #linkClock: LinkClock | undefined;
  readonly #impairments: ImpairmentSchedule;
  readonly #playing = new Set<Cancel>();
  #traffic: FileTraffic[];
  #sourcesMade: number;
  #phase: 'waiting' | 'sending' | 'silenced' = 'waiting';

  /** `sources` are those of the file's traffic, in its order. */
  constructor(
    options: LabOptions,
    switches: ReadonlyMap<string, LabSwitch>,
    sources: Source[],
    linkClock?: LinkClock,
  ) {
    const { network, log, pcapFolder } = options;
    const clock = linkClock ?? options.clock;
    this.#options = options;
    this.#linkClock = linkClock;
    this.#traffic = sources.map((source, index) => ({ entry: network.spec.lab?.traffic?.[index], source }));
    this.#sourcesMade = sources.length;
    this.synchronised = linkClock !== undefined && !options.staggerNs;
    this.switches = switches;
    this.ledger = new Ledger(network, log);
    this.#recorder = pcapFolder === undefined ? null : new Recorder(pcapFolder, clock, log);
    this.udp = new LabUdp(options.inMemory ? memoryUdp(clock) : undefined, this.#recorder);
    try {
      this.fabric = new Fabric({ network, switches, clock, ledger: this.ledger, recorder: this.#recorder });
    } catch (error) {
      this.#recorder?.close();
      throw error;
    }
    this.#impairments = new ImpairmentSchedule(clock, (link, change) => this.impair(link, change));
    this.#impairments.follow(network.spec.lab?.impair);
  }

  /** Whether any generator or replay has packets left. */
  get sending(): boolean {
    return this.#playing.size > 0;
  }

  switchOf(node: string): LabSwitch {
    const labSwitch = this.switches.get(node);
    if (!labSwitch) throw new Error(`the lab has no switch "${node}"; start it again to add one`);
    return labSwitch;
  }

  dialOf(node: string): Dial {
    return this.switchOf(node).dial;
  }

  links(): LinkState[] {
    return this.fabric.directions.map(({ from, to, wire }) => ({ from, to, impairment: wire.impairment }));
  }

  impair(link: LinkChoice, change: Partial<Impairment>): void {
    for (const { wire } of chosen(this.fabric.directions, link)) {
      wire.impairment = { ...wire.impairment, ...change };
    }
  }

  /** Starts the file's traffic and its timed impairments. The switches must have been programmed. */
  async startTraffic(): Promise<void> {
    await Promise.all([...this.switches.values()].map((each) => each.dataPlaneReady()));
    if (this.#phase === 'silenced') return;
    this.#phase = 'sending';
    this.#impairments.start();
    for (const each of this.#traffic) each.stop = this.#play(each.source);
  }

  /** Starts one more generator or replay, and returns what stops it. */
  addTraffic(entry: TrafficSpec): Cancel {
    return this.#play(this.#sourceOf(entry, this.#options.network));
  }

  /**
   * Throws if the running lab cannot follow a changed network file. Otherwise it returns a function that puts
   * the file's traffic and impairments in force. Traffic whose entry is unchanged carries on.
   */
  prepareReload(network: Network): () => void {
    checkSameLab(this.#options.network, network);
    const unmatched = [...this.#traffic];
    const traffic = (network.spec.lab?.traffic ?? []).map((entry): FileTraffic => {
      const at = unmatched.findIndex((each) => isDeepStrictEqual(each.entry, entry));
      return (at >= 0 && unmatched.splice(at, 1)[0]) || { entry, source: this.#sourceOf(entry, network) };
    });
    return () => {
      if (this.#phase === 'silenced') return;
      this.#impairments.follow(network.spec.lab?.impair);
      for (const { stop } of this.#traffic.filter((each) => !traffic.includes(each))) stop?.();
      this.#traffic = traffic;
      if (this.#phase === 'sending') for (const each of traffic) each.stop ??= this.#play(each.source);
    };
  }

  /** Stops the hosts sending, and resolves once every packet has arrived or been lost. */
  async stopTraffic(): Promise<void> {
    const { clock } = this.#options;
    this.#silence();
    const wires = this.fabric.directions.map(({ wire }) => wire);
    let missing = this.ledger.unaccounted;
    for (let movedNs = clock.monotonicNs(); missing > 0; ) {
      await sleep(clock, POLL_NS);
      const nowNs = clock.monotonicNs();
      for (const wire of wires) if ((wire.lastDataDueNs ?? 0n) > nowNs + LONGEST_FLIGHT_NS) wire.cut();
      if (this.ledger.unaccounted < missing || wires.some((wire) => wire.lastDataDueNs !== null)) {
        movedNs = nowNs;
      }
      missing = this.ledger.unaccounted;
      if (nowNs - movedNs > QUIET_NS) return;
    }
  }

  /** Freezes a switch with its connections open. Frames for BMv2 wait until it is resumed. */
  hang(node: string): void {
    this.fabric.inlets.get(node)?.hold();
    this.switchOf(node).hang();
  }

  resume(node: string): void {
    this.switchOf(node).resume();
    this.fabric.inlets.get(node)?.release();
  }

  async stop(): Promise<void> {
    this.#silence();
    this.fabric.close();
    this.#recorder?.close();
    await stopAll(this.switches);
  }

  #silence(): void {
    this.#phase = 'silenced';
    this.#impairments.stop();
    for (const cancel of this.#playing) cancel();
  }

  #sourceOf(entry: TrafficSpec, network: Network): Source {
    return sourceOf(entry, this.#sourcesMade++, network, this.#options.log);
  }

  #play(source: Source): Cancel {
    const { fabric, ledger } = this;
    const inOrder = this.#linkClock?.inOrder ?? ((work: () => void): void => work());
    const stop = (): void => {
      cancel();
      this.#playing.delete(stop);
    };
    const cancel = play(source, this.#options.clock, {
      ready: (sender) => fabric.ready(sender),
      send(sender, { header, frame }): void {
        ledger.sent(ledger.stream(sender, header));
        inOrder(() => fabric.sendFrom(sender, frame));
      },
      finished: stop,
    });
    this.#playing.add(stop);
    return stop;
  }
}

async function stopAll(switches: ReadonlyMap<string, LabSwitch>): Promise<void> {
  await Promise.all([...switches.values()].map((each) => each.stop()));
}

/** Starts an empty switch for each node that is not external. No host sends until `startTraffic`. */
export async function startLab(options: LabOptions): Promise<Lab> {
  const { network, kind, clock, log, inMemory, staggerNs } = options;
  const sources = (network.spec.lab?.traffic ?? []).map((entry, index) =>
    sourceOf(entry, index, network, log),
  );
  // A virtual clock's timers are never late, and BMv2 reads the time for itself.
  const linkClock = kind === 'embedded' && !inMemory ? new LinkClock(clock) : undefined;
  const timing = linkClock ? { clock: linkClock, ptp: !staggerNs, gate: linkClock.inOrder } : { clock };
  const switches = new Map<string, LabSwitch>();
  try {
    for (const { name, external, settings } of network.nodes.values()) {
      if (external) {
        log.warn(`${name} is external, and the lab has nothing to stand in for it: it stays silent`);
        continue;
      }
      if (staggerNs && switches.size > 0) await sleep(clock, staggerNs);
      const { deviceId, cpuPort } = settings;
      switches.set(
        name,
        await startLabSwitch({
          kind,
          deviceId,
          cpuPort,
          inMemory,
          ...timing,
          ...options.switchOptions?.(name),
        }),
      );
    }
    return new Lab(options, switches, sources, linkClock);
  } catch (error) {
    await stopAll(switches);
    throw error;
  }
}
