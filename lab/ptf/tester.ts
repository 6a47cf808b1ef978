import { describeDifference, type Packet } from './packet.ts';

/** The ports of a switch under test. A `LabSwitch` is one. */
export interface Ports {
  send(port: number, frame: Uint8Array): void;
  onFrame(listener: (port: number, frame: Buffer) => void): () => void;
}

export interface Arrival {
  port: number;
  frame: Buffer;
}

/** A frame that the switch is sure to forward, to a port that nothing else uses. */
export interface Sentinel {
  inPort: number;
  frame: Uint8Array;
  outPort: number;
}

export interface TesterOptions {
  /**
   * Once they are out, so is whatever was sent before them: absence is proved without waiting. BMv2 has four
   * egress threads, chosen by port modulo 4, and needs a sentinel for each.
   */
  sentinels: readonly Sentinel[];
  /** How long a sentinel may take. The default is 20 s. */
  timeoutMs?: number;
}

/** Sends packets into a switch and verifies what leaves it. A failed verification throws. */
export class PacketTester {
  readonly #ports: Ports;
  readonly #options: TesterOptions;
  readonly #arrivals: Arrival[] = [];
  readonly #awaited = new Map<number, () => void>();
  #unsettled = false;
  readonly close: () => void;

  constructor(ports: Ports, options: TesterOptions) {
    this.#ports = ports;
    this.#options = options;
    this.close = ports.onFrame((port, frame) => {
      if (options.sentinels.some(({ outPort }) => outPort === port)) this.#awaited.get(port)?.();
      else this.#arrivals.push({ port, frame });
    });
  }

  /** BMv2 queues 64 packets for a port, so settle before sending more than that. */
  send(port: number, sent: Packet | Uint8Array): void {
    this.#unsettled = true;
    this.#ports.send(port, 'bytes' in sent ? sent.bytes : sent);
  }

  /** Resolves once the switch has finished with all that it had been given. */
  async settle(): Promise<void> {
    this.#unsettled = false;
    await Promise.all(this.#options.sentinels.map((sentinel) => this.#follow(sentinel)));
  }

  /** Takes all that has left the switch and is not yet verified. */
  async receiveAll(): Promise<Arrival[]> {
    await this.settle();
    return this.#arrivals.splice(0);
  }

  /** Verifies, and takes, the next frame from this port. */
  async verifyPacket(port: number, expected: Packet): Promise<Buffer> {
    const find = (): number => this.#arrivals.findIndex((arrival) => arrival.port === port);
    if (this.#unsettled || find() < 0) await this.settle();
    const [arrival] = find() < 0 ? [] : this.#arrivals.splice(find(), 1);
    if (!arrival) throw new Error(`no packet left port ${port}; ${this.#describeArrivals()}`);
    const difference = describeDifference(expected, arrival.frame);
    if (difference) throw new Error(`the packet from port ${port} differs:\n${difference}`);
    return arrival.frame;
  }

  async verifyNoOtherPackets(): Promise<void> {
    await this.settle();
    if (this.#arrivals.length > 0)
      throw new Error(`expected no more packets, but ${this.#describeArrivals()}`);
  }

  #describeArrivals(): string {
    const each = this.#arrivals.map(({ port, frame }) => `port ${port} sent ${frame.toString('hex')}`);
    return each.join(', ') || 'no other port sent one';
  }

  #follow({ inPort, frame, outPort }: Sentinel): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(
        () => reject(new Error(`the sentinel from port ${inPort} to port ${outPort} never came out`)),
        this.#options.timeoutMs ?? 20_000,
      );
      this.#awaited.set(outPort, () => {
        clearTimeout(timer);
        resolve();
      });
      this.#ports.send(inPort, frame);
    });
  }
}
