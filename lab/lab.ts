import { type Cancel, type Clock, MILLISECOND_NS, SECOND_NS, sleep } from '../control/base/clock.ts';
import type { Log } from '../control/base/log.ts';
import type { ImpairmentSpec, TrafficSpec } from '../control/plan/lab-schema.ts';
import type { Network } from '../control/plan/network.ts';
import { Recorder } from './capture/recorder.ts';
import { chosen, type Impairable, type LinkChoice, type LinkState } from './controls.ts';
import { Fabric } from './fabric.ts';
import { type Impairment, scheduleImpairments } from './impairment.ts';
import { type LabSwitch, type LabSwitchOptions, type SwitchKind, startLabSwitch } from './lab-switch.ts';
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

/** Switches, links and traffic: everything of a network but its controller. */
export class Lab implements Impairable {
  readonly switches: ReadonlyMap<string, LabSwitch>;
  readonly fabric: Fabric;
  readonly ledger: Ledger;
  readonly udp: LabUdp;
  readonly #recorder: Recorder | null;
  readonly #options: LabOptions;
  readonly #sources: Source[];
  readonly #playing = new Set<Cancel>();
  #cancelImpairments: Cancel = () => {};
  #silenced = false;

  constructor(options: LabOptions, switches: ReadonlyMap<string, LabSwitch>, sources: Source[]) {
    const { network, clock, log, pcapFolder } = options;
    this.#options = options;
    this.#sources = sources;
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
    this.#impairAsWritten(({ at }) => at === undefined);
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
    if (this.#silenced) return;
    this.#cancelImpairments = this.#impairAsWritten(({ at }) => at !== undefined);
    for (const source of this.#sources) this.#play(source);
  }

  /** Starts one more generator or replay, and returns what stops it. */
  addTraffic(entry: TrafficSpec): Cancel {
    const { network, log } = this.#options;
    const source = sourceOf(entry, this.#sources.length, network, log);
    this.#sources.push(source);
    return this.#play(source);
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
    this.#silenced = true;
    this.#cancelImpairments();
    for (const cancel of this.#playing) cancel();
  }

  #impairAsWritten(wanted: (entry: ImpairmentSpec) => boolean): Cancel {
    const { network, clock } = this.#options;
    const entries = network.spec.lab?.impair?.filter(wanted) ?? [];
    return scheduleImpairments(entries, clock, (link, change) => this.impair(link, change));
  }

  #play(source: Source): Cancel {
    const { fabric, ledger } = this;
    const stop = (): void => {
      cancel();
      this.#playing.delete(stop);
    };
    const cancel = play(source, this.#options.clock, {
      ready: (sender) => fabric.ready(sender),
      send(sender, { header, frame }): void {
        ledger.sent(ledger.stream(sender, header));
        fabric.sendFrom(sender, frame);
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
        await startLabSwitch({ kind, deviceId, cpuPort, clock, inMemory, ...options.switchOptions?.(name) }),
      );
    }
    return new Lab(options, switches, sources);
  } catch (error) {
    await stopAll(switches);
    throw error;
  }
}
