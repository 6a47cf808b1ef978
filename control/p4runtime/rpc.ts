import { type Draft, type Method, method } from '../../proto/codec.ts';
import type { Clock } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import { Code, codeName, outcomesOf, RpcError, type Status } from './status.ts';
import type { Transport } from './transport.ts';

export const P4RUNTIME = {
  capabilities: method('/p4.v1.P4Runtime/Capabilities'),
  getPipeline: method('/p4.v1.P4Runtime/GetForwardingPipelineConfig'),
  setPipeline: method('/p4.v1.P4Runtime/SetForwardingPipelineConfig'),
  read: method('/p4.v1.P4Runtime/Read'),
  write: method('/p4.v1.P4Runtime/Write'),
  stream: method('/p4.v1.P4Runtime/StreamChannel'),
};

export interface Peer {
  transport: Transport;
  clock: Clock;
  timeoutNs: bigint;
}

/** An error that says what the status means for whoever runs the switch. */
export function explain(address: string, what: string, status: Status): RpcError {
  // By the specification a read fails as UNKNOWN, with its cause in the details. BMv2 gives the cause itself.
  const cause = what === 'Read' ? outcomesOf(status).find(({ code }) => code !== Code.OK) : undefined;
  const { code, message, details } = cause ?? status;
  // The specification gives a wrong device ID the status NOT_FOUND; BMv2 notices it only when given a program.
  const hint =
    (code === Code.NOT_FOUND && what !== 'Read') || /assign device/.test(message)
      ? '; check the device ID'
      : '';
  const text =
    code === Code.UNAVAILABLE
      ? `cannot reach the switch at ${address}: check that it is running and serves P4Runtime there, and that both ends agree on TLS (${message})`
      : `${what} on ${address} failed with ${codeName(code)}${message ? `: ${message}` : ''}${hint}`;
  return new RpcError(code, text, details);
}

export function silence({ transport, timeoutNs }: Peer, what: string): RpcError {
  const message = `the switch at ${transport.address} did not answer ${what} within ${Number(timeoutNs) / 1e9} s`;
  return new RpcError(Code.DEADLINE_EXCEEDED, message);
}

const DEADLINE_STEPS = 4;

/**
 * Calls back after the peer's timeout, counted in steps. A stall of our own event loop then uses up one step
 * at most, and is not blamed on a switch whose answer is waiting in the socket.
 */
export function startDeadline({ clock, timeoutNs }: Peer, expired: () => void): () => void {
  let stepsLeft = DEADLINE_STEPS;
  const arm = (): (() => void) =>
    clock.after(timeoutNs / BigInt(DEADLINE_STEPS), () => {
      if (--stepsLeft === 0) expired();
      else cancel = arm();
    });
  let cancel = arm();
  return () => cancel();
}

/** Sends one request and collects the responses. The timeout starts again with each response. */
export function invoke<Request, Response>(
  peer: Peer,
  rpc: Method<Request, Response>,
  request: Draft<Request>,
): Promise<Response[]> {
  const name = rpc.path.slice(rpc.path.lastIndexOf('/') + 1);
  return new Promise((resolve, reject) => {
    const bytes = rpc.request.encode(request);
    const responses: Response[] = [];
    const abandon = (error: RpcError): void => {
      reject(error);
      call.cancel();
    };
    const watch = (): (() => void) => startDeadline(peer, () => abandon(silence(peer, name)));
    const call = peer.transport.open(rpc.path, {
      message(reply: Buffer): void {
        stopWatching();
        stopWatching = watch();
        try {
          responses.push(rpc.response.decode(reply));
        } catch (error) {
          abandon(explain(peer.transport.address, name, { code: Code.INTERNAL, message: messageOf(error) }));
        }
      },
      end(status: Status): void {
        stopWatching();
        if (status.code === Code.OK) resolve(responses);
        else reject(explain(peer.transport.address, name, status));
      },
    });
    let stopWatching = watch();
    call.send(bytes);
    call.finish();
  });
}
