import { MILLISECOND_NS, systemClock } from '../../control/base/clock.ts';
import { type Call, grpcTransport } from '../../control/p4runtime/index.ts';
import { Code } from '../../control/p4runtime/status.ts';
import { PACKET_STREAM } from '../../control/switch/server/dataplane.ts';
import type { FrameListener } from './lab-switch.ts';

const RETRY_NS = 25n * MILLISECOND_NS;

/**
 * Carries frames to and from a switch's `--dp-grpc-server-addr`. The switch refuses the stream until it has a
 * program, and says nothing when it accepts it. But it allows one stream only, so this opens two: when one is
 * refused as a second client, the other is known to be open.
 */
export class DataplaneStream {
  readonly #address: string;
  readonly #deviceId: bigint;
  readonly #onFrame: FrameListener;
  #call: Call | null = null;
  #awaitingOpen: (() => void)[] = [];
  #abandon: () => void = () => {};

  constructor(address: string, deviceId: number, onFrame: FrameListener) {
    this.#address = address;
    this.#deviceId = BigInt(deviceId);
    this.#onFrame = onFrame;
  }

  /** Keeps trying until `close`. */
  open(): void {
    this.close();
    const transport = grpcTransport(this.#address);
    let calls: Call[] = [];
    let cancelRetry = (): void => {};
    const ended = (call: Call, code: number): void => {
      if (!calls.includes(call)) return;
      calls = calls.filter((other) => other !== call);
      this.#call = code === Code.RESOURCE_EXHAUSTED ? (calls[0] ?? null) : null;
      if (this.#call) {
        for (const resolve of this.#awaitingOpen.splice(0)) resolve();
      } else {
        calls = [];
        cancelRetry = systemClock.after(RETRY_NS, () => this.open());
      }
    };
    const start = (): Call => {
      const call = transport.open(PACKET_STREAM.path, {
        message: (bytes) => {
          const { port, packet } = PACKET_STREAM.response.decode(bytes);
          this.#onFrame(port, packet);
        },
        end: ({ code }) => ended(call, code),
      });
      return call;
    };
    calls = [start(), start()];
    this.#abandon = () => {
      calls = [];
      cancelRetry();
      transport.close();
    };
  }

  async ready(): Promise<void> {
    if (!this.#call) await new Promise<void>((resolve) => this.#awaitingOpen.push(resolve));
  }

  /** The frame is lost if the stream is not open. */
  send(port: number, packet: Uint8Array): void {
    this.#call?.send(PACKET_STREAM.request.encode({ deviceId: this.#deviceId, port, packet }));
  }

  close(): void {
    this.#call = null;
    this.#abandon();
  }
}
