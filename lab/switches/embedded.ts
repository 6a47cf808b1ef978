import { systemClock } from '../../control/base/clock.ts';
import { grpcTransport, type Transport } from '../../control/p4runtime/index.ts';
import { Device } from '../../control/switch/device.ts';
import { type Gate, type GrpcServer, serveGrpc } from '../../control/switch/server/grpc-server.ts';
import { type Carry, MemoryServer } from '../../control/switch/server/memory-server.ts';
import { DEFAULT_CPU_PORT, type FrameListener, type LabSwitch, type LabSwitchOptions } from './lab-switch.ts';

/** The embedded switch, inside this process. */
class EmbeddedSwitch implements LabSwitch {
  readonly kind = 'embedded';
  readonly deviceId: number;
  address: string;
  readonly #options: LabSwitchOptions;
  readonly #listeners = new Set<FrameListener>();
  readonly #memory: MemoryServer | null = null;
  #grpc: GrpcServer | null = null;
  #device: Device | null = null;
  /** The work that waits for a hung switch. */
  #held: (() => void)[] | null = null;
  #awaitingProgram: (() => void)[] = [];
  /** Listeners hear of frames only once the pipeline is free again, since they may send it another. */
  readonly #outbox: [port: number, frame: Buffer][] = [];

  constructor(options: LabSwitchOptions) {
    const { deviceId, inMemory, clock = systemClock, controlLatencyNs = 0n } = options;
    this.#options = options;
    this.deviceId = deviceId;
    this.address = inMemory ? `memory:${deviceId}` : '127.0.0.1:0';
    const carry: Carry =
      controlLatencyNs > 0n
        ? (work) => clock.after(controlLatencyNs, work)
        : (work) => void Promise.resolve().then(work);
    if (inMemory) this.#memory = new MemoryServer(this.address, carry, this.#gate);
  }

  readonly dial = (): Transport => this.#memory?.dial() ?? grpcTransport(this.address);

  send(port: number, frame: Uint8Array): void {
    if (this.#held) return;
    this.#device?.receive(port, frame);
    this.#deliver();
  }

  onFrame(listener: FrameListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async dataPlaneReady(): Promise<void> {
    if (!this.#device?.hasProgram) await new Promise<void>((resolve) => this.#awaitingProgram.push(resolve));
  }

  async restart(): Promise<void> {
    this.#kill('the switch restarted');
    const { cpuPort = DEFAULT_CPU_PORT } = this.#options;
    const device = new Device({
      ...this.#options,
      cpuPort,
      transmit: (port, buffer, start, end) => {
        const frame = Buffer.allocUnsafe(end - start);
        buffer.copy(frame, 0, start, end);
        this.#outbox.push([port, frame]);
      },
      onFault: (error) => {
        process.emitWarning(`device ${this.deviceId}: ${error.message}`);
        this.#kill(error.message);
      },
      onProgramLoaded: () => {
        for (const resolve of this.#awaitingProgram.splice(0)) resolve();
      },
    });
    this.#device = device;
    if (this.#memory) {
      this.#memory.listen(device.service);
      return;
    }
    this.#grpc = await serveGrpc(device.service, this.address, { gate: this.#gate });
    this.address = `127.0.0.1:${this.#grpc.port}`;
  }

  hang(): void {
    this.#held ??= [];
  }

  resume(): void {
    const held = this.#held ?? [];
    this.#held = null;
    held.forEach(this.#gate);
  }

  async stop(): Promise<void> {
    this.#kill('the switch has stopped');
  }

  readonly #gate: Gate = (work) => {
    if (this.#held) {
      this.#held.push(work);
      return;
    }
    const run = (): void => {
      work();
      this.#deliver();
    };
    if (this.#options.gate) this.#options.gate(run);
    else run();
  };

  #deliver(): void {
    for (let next = this.#outbox.shift(); next; next = this.#outbox.shift()) {
      for (const listener of this.#listeners) listener(next[0], next[1]);
    }
  }

  #kill(why: string): void {
    this.#device = null;
    this.#held = null;
    this.#memory?.close(why);
    this.#grpc?.close();
    this.#grpc = null;
  }
}

export async function startEmbedded(options: LabSwitchOptions): Promise<LabSwitch> {
  const embedded = new EmbeddedSwitch(options);
  await embedded.restart();
  return embedded;
}
