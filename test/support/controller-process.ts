import type { Clock } from '../../control/base/clock.ts';
import type { Dial, Transport } from '../../control/p4runtime/index.ts';

/** Gets each packet-in, and calls `deliver` never, later or more than once to lose, delay or repeat it. */
export type Disturbance = (deliver: () => void, message: Buffer) => void;

/** Sees each message that the controller sends to a switch. `method` is `Write`, `Read`, `StreamChannel`… */
export type RequestListener = (node: string, method: string, message: Buffer) => void;

/** StreamMessageResponse.packet, which is field 2. */
const PACKET_IN_TAG = 0x12;

/**
 * Stands for the process that a controller runs in. All that can wake the controller, its timers and its
 * connections, passes through here, so a test can freeze or kill it at any moment without its help.
 */
export class ControllerProcess {
  readonly clock: Clock;
  /** By node. */
  readonly disturbances = new Map<string, Disturbance>();
  readonly requestListeners = new Set<RequestListener>();
  readonly #transports = new Set<Transport>();
  /** By node and method. */
  readonly #held = new Map<string, (() => void)[]>();
  #frozen: (() => void)[] | null = null;
  #wallStepNs = 0n;
  #alive = true;

  constructor(clock: Clock) {
    this.clock = {
      wallNs: () => clock.wallNs() + this.#wallStepNs,
      monotonicNs: () => clock.monotonicNs(),
      after: (delayNs, callback) => {
        let cancelled = false;
        const cancel = clock.after(delayNs, () => this.#wake(() => cancelled || callback()));
        return () => {
          cancelled = true;
          cancel();
        };
      },
    };
  }

  get alive() {
    return this.#alive;
  }

  dialer(node: string, dial: Dial): Dial {
    return () => {
      const transport = dial();
      this.#transports.add(transport);
      return {
        address: transport.address,
        open: (path, listener) => this.#open(node, transport, path, listener),
        close: () => {
          this.#transports.delete(transport);
          transport.close();
        },
      };
    };
  }

  stepWall(byNs: bigint) {
    this.#wallStepNs += byNs;
  }

  /** Keeps what is sent to `node` by that method on its way, until the function returned is called. */
  hold(node: string, method: string) {
    const held: (() => void)[] = [];
    this.#held.set(`${node} ${method}`, held);
    return () => {
      this.#held.delete(`${node} ${method}`);
      if (this.#alive) for (const pass of held) pass();
    };
  }

  /** Stalls the event loop until `thaw`. */
  freeze() {
    this.#frozen ??= [];
  }

  thaw() {
    const waiting = this.#frozen ?? [];
    this.#frozen = null;
    for (const callback of waiting) this.clock.after(0n, callback);
  }

  kill() {
    this.#alive = false;
    for (const transport of this.#transports) transport.close();
  }

  #wake(callback: () => void) {
    if (this.#frozen) this.#frozen.push(callback);
    else if (this.#alive) callback();
  }

  #open(node: string, transport: Transport, path: string, listener: Parameters<Transport['open']>[1]) {
    if (!this.#alive) return { send() {}, finish() {}, cancel() {}, backlog: 0 };
    const method = path.slice(path.lastIndexOf('/') + 1);
    const call = transport.open(path, {
      message: (bytes) => {
        const deliver = () => this.#wake(() => listener.message(bytes));
        const disturb =
          method === 'StreamChannel' && bytes[0] === PACKET_IN_TAG && this.disturbances.get(node);
        if (disturb) disturb(deliver, bytes);
        else deliver();
      },
      end: (status) => this.#wake(() => listener.end(status)),
    });
    const pass = (step: () => void) => this.#held.get(`${node} ${method}`)?.push(step) ?? step();
    return {
      send: (bytes: Buffer) => {
        if (!this.#alive) return;
        pass(() => call.send(bytes));
        for (const notify of this.requestListeners) notify(node, method, bytes);
      },
      finish: () => this.#alive && pass(() => call.finish()),
      cancel: () => call.cancel(),
      get backlog() {
        return call.backlog;
      },
    };
  }
}
