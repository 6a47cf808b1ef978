import type { Call, CallListener, Transport } from '../../p4runtime/index.ts';
import { Code, type Status } from '../../p4runtime/status.ts';
import { OpenCalls } from '../../p4runtime/transport.ts';
import type { Gate } from './grpc-server.ts';
import { accept, type CallHandler, type Service } from './service.ts';

/** Runs work later, in the order given. */
export type Carry = (work: () => void) => void;

/** Serves the same bytes as gRPC would, with no socket, so that a virtual clock can govern the whole exchange. */
export class MemoryServer {
  readonly #address: string;
  readonly #carry: Carry;
  readonly #gate: Gate;
  readonly #calls = new Set<(status: Status) => void>();
  #service: Service | null = null;
  #whyDown = 'connection refused';

  constructor(address: string, carry: Carry, gate: Gate) {
    this.#address = address;
    this.#carry = carry;
    this.#gate = gate;
  }

  listen(service: Service): void {
    this.#service = service;
  }

  /** Ends every call, and refuses new ones, as the death of a process would. */
  close(why: string): void {
    this.#service = null;
    this.#whyDown = why;
    for (const end of this.#calls) this.#carry(() => end({ code: Code.UNAVAILABLE, message: why }));
  }

  dial(): Transport {
    const calls = new OpenCalls();
    return {
      address: this.#address,
      open: (path, listener) => calls.open(listener, (tracked) => this.#open(path, tracked)),
      close: () => calls.cancelAll(),
    };
  }

  #open(path: string, listener: CallListener): Call {
    const service = this.#service;
    let handler: CallHandler | undefined;
    let backlog = 0;
    const end = (status: Status): void => {
      if (this.#calls.delete(end)) listener.end(status);
    };
    const toServer = (work: () => void): void => {
      backlog++;
      this.#carry(() =>
        this.#gate(() => {
          backlog--;
          if (service === this.#service) work();
        }),
      );
    };
    this.#calls.add(end);
    if (!service) this.#carry(() => end({ code: Code.UNAVAILABLE, message: this.#whyDown }));
    else {
      toServer(() => {
        handler = accept(service, path, {
          send: (bytes) => this.#carry(() => this.#calls.has(end) && listener.message(bytes)),
          end: (status) => this.#carry(() => end(status)),
        });
      });
    }
    const finish = (): void => toServer(() => handler?.close());
    return {
      send: (bytes) => toServer(() => handler?.message(bytes)),
      finish,
      cancel(): void {
        queueMicrotask(() => end({ code: Code.CANCELLED, message: 'cancelled by the client' }));
        finish();
      },
      get backlog(): number {
        return backlog;
      },
    };
  }
}
