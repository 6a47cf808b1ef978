import type { Clock } from '../../control/base/clock.ts';
import type { Transport } from '../../control/p4runtime/index.ts';

export type SwitchKind = 'embedded' | 'bmv2';

export const DEFAULT_CPU_PORT = 510;

export interface LabSwitchOptions {
  kind: SwitchKind;
  deviceId: number;
  /** The default is 510. Null starts the switch without one. */
  cpuPort?: number | null;
  /** Embedded only: the time that the switch sees. The default is the system's. */
  clock?: Clock;
  /** Embedded only: serves no socket, and is reached by `dial` alone. A virtual clock needs this. */
  inMemory?: boolean;
  /** Embedded only: the length of a timestamp tick. The default is BMv2's 1,000 ns. */
  tickNs?: number;
  /** Embedded only: what the 48-bit tick counter reads at the start, for testing its wrap. */
  firstTick?: number;
  /** Embedded only: how much faster than `clock` the switch's own clock runs, in parts per million. */
  driftPpm?: number;
  /** Embedded only: the ticks count `clock`'s wall time, as if PTP kept them, and not the time since the start. */
  ptp?: boolean;
  /** Embedded only: runs whatever a controller asks of the switch. The default is at once. */
  gate?(work: () => void): void;
  /** In memory only: how long a message takes between controller and switch, each way. The default is 0. */
  controlLatencyNs?: bigint;
}

/** The listener may keep the frame. */
export type FrameListener = (port: number, frame: Buffer) => void;

/** A running switch, empty until a controller loads a program. Frames come and go without interfaces. */
export interface LabSwitch {
  readonly kind: SwitchKind;
  readonly deviceId: number;
  /** Its P4Runtime server on loopback, as `HOST:PORT`. It survives a restart. */
  readonly address: string;
  /** Makes a new P4Runtime connection. It is a `Dial`, and need not be called as a method. */
  readonly dial: () => Transport;
  /** Delivers a frame to a port. Without a program, or while hung or down, the switch loses it. */
  send(port: number, frame: Uint8Array): void;
  /** Listens for the frames that leave any port but the CPU's. Returns a function that ends this. */
  onFrame(listener: FrameListener): () => void;
  /** On BMv2, listens for the end of its process. */
  onStop?(listener: () => void): void;
  /** Resolves once `send` reaches the program that a controller has loaded. Await it before any traffic. */
  dataPlaneReady(): Promise<void>;
  /** Kills the switch and starts it again: no program, no counts, a new clock epoch. */
  restart(): Promise<void>;
  /** Freezes the whole switch with its connections open, until `resume`. */
  hang(): void;
  resume(): void;
  /** Kills the switch. `restart` brings it back. */
  stop(): Promise<void>;
}

export async function startLabSwitch(options: LabSwitchOptions): Promise<LabSwitch> {
  return options.kind === 'bmv2'
    ? (await import('./bmv2.ts')).startBmv2(options)
    : (await import('./embedded.ts')).startEmbedded(options);
}
