import type { Clock } from '../control/base/clock.ts';
import type { Adjacency, Host, Network, Port } from '../control/config/network.ts';
import type { Recorder, Recording } from './capture/recorder.ts';
import { Inlet } from './inlet.ts';
import type { LabSwitch } from './switches/lab-switch.ts';
import type { Ledger } from './truth.ts';
import { Wire } from './wire.ts';

/** A frame on a link. `from` and `to` each name a node or a host. */
export interface Crossing {
  from: string;
  to: string;
  frame: Buffer;
}

/** Sees each frame as it reaches the far end of a link. */
export type Tap = (crossing: Crossing) => void;

/** Sees each frame as it enters a link between nodes, and returns false to have the link drop it. */
export type Filter = (crossing: Crossing) => boolean;

/** One direction of a link between two nodes. */
export interface Direction {
  from: string;
  to: string;
  /** The sender's. */
  port: number;
  wire: Wire;
}

export interface FabricOptions {
  network: Network;
  /** An external node has none, and what is sent to it goes no further. */
  switches: ReadonlyMap<string, LabSwitch>;
  clock: Clock;
  ledger: Ledger;
  recorder: Recorder | null;
}

/** Joins switches and hosts as the network file says. */
export class Fabric {
  readonly directions: Direction[] = [];
  readonly taps = new Set<Tap>();
  readonly filters = new Set<Filter>();
  /** Only BMv2 has queues that can overflow, so only it is fed through an inlet. */
  readonly inlets = new Map<string, Inlet>();
  readonly #options: FabricOptions;
  readonly #exits = new Map<string, Map<number, (frame: Buffer) => void>>();
  readonly #hostRecordings = new Map<string, Recording | undefined>();
  #closed = false;

  constructor(options: FabricOptions) {
    this.#options = options;
    const { network, switches, recorder } = options;
    for (const [name, labSwitch] of switches) this.#addSwitch(name, labSwitch);
    for (const host of network.hosts.values()) this.#addHost(host);
    for (const { ends } of network.links) {
      const [a, b] = ends;
      const recording = recorder?.open(`${a.node}-${b.node}`);
      this.#addDirection({ from: a, to: b }, recording);
      this.#addDirection({ from: b, to: a }, recording);
    }
  }

  /** Whether `sender` may send now. A switch that has stopped forwarding holds up only its own hosts. */
  ready(sender: Host): boolean {
    for (const [node, inlet] of this.inlets) {
      if (inlet.crowded && (inlet.forwarding || node === sender.at.node)) return false;
    }
    return true;
  }

  sendFrom(host: Host, frame: Buffer): void {
    this.#arrive({ from: host.name, to: host.at.node, frame }, host.at, this.#hostRecordings.get(host.name));
  }

  close(): void {
    this.#closed = true;
    for (const inlet of this.inlets.values()) inlet.hold();
    for (const { wire } of this.directions) wire.cut();
  }

  #addSwitch(name: string, labSwitch: LabSwitch): void {
    const { clock, ledger } = this.#options;
    const exits = new Map<number, (frame: Buffer) => void>();
    this.#exits.set(name, exits);
    if (labSwitch.kind === 'bmv2') {
      const identify = (frame: Buffer): object | undefined => {
        const stream = ledger.streamOf(frame);
        return stream?.routed ? stream : undefined;
      };
      this.inlets.set(
        name,
        new Inlet({ clock, identify, send: (port, frame) => labSwitch.send(port, frame) }),
      );
    }
    const inlet = this.inlets.get(name);
    labSwitch.onStop?.(() => inlet?.switchStopped());
    labSwitch.onFrame((port, frame) => {
      if (this.#closed) return;
      exits.get(port)?.(frame);
      inlet?.cameOut(frame);
    });
  }

  #addHost({ name, at }: Host): void {
    const { ledger, recorder } = this.#options;
    const recording = recorder?.open(`${name}-${at.node}`);
    this.#hostRecordings.set(name, recording);
    this.#exits.get(at.node)?.set(at.port, (frame) => {
      this.#observe({ from: at.node, to: name, frame }, recording);
      ledger.delivered(frame);
    });
  }

  #addDirection(ends: Pick<Adjacency, 'from' | 'to'>, recording?: Recording): void {
    const { clock, ledger, network } = this.#options;
    const { node: from, port } = ends.from;
    const to = ends.to.node;
    const drop = (frame: Buffer): void => ledger.dropped(frame, from, to);
    const wire = new Wire({
      clock,
      seed: network.spec.lab?.seed ?? 1,
      name: `${from}:${port}`,
      deliver: (frame) => this.#arrive({ from, to, frame }, ends.to, recording),
      drop,
    });
    this.directions.push({ from, to, port, wire });
    this.#exits.get(from)?.set(port, (frame) => {
      const refused =
        this.filters.size > 0 && [...this.filters].some((passes) => !passes({ from, to, frame }));
      if (refused) drop(frame);
      else wire.send(frame);
    });
  }

  #arrive(crossing: Crossing, { node, port }: Port, recording?: Recording): void {
    const { ledger, switches } = this.#options;
    const { from, to, frame } = crossing;
    this.#observe(crossing, recording);
    const inlet = this.inlets.get(node);
    const labSwitch = switches.get(node);
    if (!labSwitch) ledger.delivered(frame);
    else if (!inlet) labSwitch.send(port, frame);
    else if (!inlet.offer(port, frame)) ledger.dropped(frame, from, to);
  }

  #observe(crossing: Crossing, recording?: Recording): void {
    recording?.(crossing.frame);
    for (const tap of this.taps) tap(crossing);
  }
}
