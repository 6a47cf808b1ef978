import type { Status } from './status.ts';

export interface CallListener {
  message(bytes: Buffer): void;
  /** Called once, last, and never from within `open`. */
  end(status: Status): void;
}

/** One gRPC call. On the wire every kind of call is a stream each way. */
export interface Call {
  send(bytes: Buffer): void;
  /** Says that nothing more will be sent. */
  finish(): void;
  cancel(): void;
  /** How many messages `send` has accepted that have yet to leave. */
  readonly backlog: number;
}

/** One connection to a server: gRPC, or memory when a test runs on a virtual clock. */
export interface Transport {
  /** The server's address, for messages. */
  readonly address: string;
  open(path: string, listener: CallListener): Call;
  /** Cancels every open call. */
  close(): void;
}

/** Makes a new connection each time it is called. */
export type Dial = () => Transport;

/** The calls of one connection that have yet to end, for a transport to cancel when it is closed. */
export class OpenCalls {
  readonly #calls = new Set<Call>();

  open(listener: CallListener, start: (listener: CallListener) => Call): Call {
    const call = start({
      message: (bytes) => listener.message(bytes),
      end: (status) => {
        this.#calls.delete(call);
        listener.end(status);
      },
    });
    this.#calls.add(call);
    return call;
  }

  cancelAll(): void {
    for (const call of this.#calls) call.cancel();
  }
}
