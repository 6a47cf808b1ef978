import type { Draft, Method } from '../../../proto/codec.ts';
import { messageOf } from '../../base/errors.ts';
import { Code, RpcError, type Status } from '../../p4runtime/status.ts';

/** The server's end of a call. */
export interface Responder {
  send(bytes: Buffer): void;
  end(status: Status): void;
}

export interface CallHandler {
  /** What this throws becomes the call's status. */
  message(bytes: Buffer): void;
  /** The client has finished or gone, or the call has ended. Called once. */
  close(): void;
}

/** Handlers by gRPC path. The same ones serve gRPC and the in-memory transport. */
export type Service = Record<string, (responder: Responder) => CallHandler>;

export const OK: Status = { code: Code.OK, message: '' };
/** gRPC's default limit on what a server receives, which BMv2 raises to this. */
export const LARGEST_REQUEST_OCTETS = 256 * 1024 * 1024;

export function statusOf(error: unknown): Status {
  return error instanceof RpcError ? error : { code: Code.INTERNAL, message: messageOf(error) };
}

export function invalid(message: string): never {
  throw new RpcError(Code.INVALID_ARGUMENT, message);
}

/** A method with one request and one response. */
export function unary<Request, Response>(
  rpc: Method<Request, Response>,
  answer: (request: Request) => Draft<Response>,
): Service {
  return {
    [rpc.path]: (responder) => ({
      message(bytes: Buffer): void {
        responder.send(rpc.response.encode(answer(rpc.request.decode(bytes))));
        responder.end(OK);
      },
      close(): void {},
    }),
  };
}

/** Starts a call, with the rules that every transport shares: one status, one `close`, and nothing after. */
export function accept(service: Service, path: string, wire: Responder): CallHandler {
  let open = true;
  let handler: CallHandler | undefined;
  const end = (status: Status): void => {
    if (!open) return;
    open = false;
    wire.end(status);
    handler?.close();
  };
  const guarded = (work: () => void): void => {
    try {
      if (open) work();
    } catch (error) {
      end(statusOf(error));
    }
  };
  guarded(() => {
    const start = service[path];
    if (!start) throw new RpcError(Code.UNIMPLEMENTED, `no method ${path}`);
    handler = start({ send: (bytes) => void (open && wire.send(bytes)), end });
  });
  return { message: (bytes) => guarded(() => handler?.message(bytes)), close: () => end(OK) };
}
