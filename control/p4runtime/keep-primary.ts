import { MILLISECOND_NS, SECOND_NS, sleep, systemClock } from '../base/clock.ts';
import { type ClientOptions, P4RuntimeClient } from './client.ts';
import { Code, RpcError } from './status.ts';
import type { Dial } from './transport.ts';

export type ConnectionState =
  | { kind: 'primary' }
  | { kind: 'standby'; primaryElectionId: bigint }
  | { kind: 'down'; error: Error; retryInNs: bigint };

export interface KeepPrimaryOptions extends ClientOptions {
  dial: Dial;
  /** Ends the connection, and `keepPrimary` with it. */
  signal: AbortSignal;
  /**
   * Runs each time this controller becomes the primary, and may resolve at once or run on. `signal` aborts
   * when the role or the connection is lost. If it rejects, the connection is dropped and made again.
   */
  onPrimary(client: P4RuntimeClient, signal: AbortSignal): Promise<void>;
  onState?(state: ConnectionState): void;
}

const FIRST_RETRY_NS = 100n * MILLISECOND_NS;
const LONGEST_RETRY_NS = 5n * SECOND_NS;
/** A connection that lasted this long was sound, so the back-off starts afresh. */
const SOUND_AFTER_NS = 5n * SECOND_NS;
const HEARTBEAT_NS = SECOND_NS;

/**
 * A switch never promotes a standby: it must outbid the departed primary (P4Runtime, "Client Arbitration").
 * Raising the high half alone keeps the controllers' IDs distinct and in their configured order.
 */
function outbid(highest: bigint, own: bigint): bigint {
  return (((highest >> 64n) + 1n) << 64n) | BigInt.asUintN(64, own);
}

/** A hung switch leaves its connection open, so only an unanswered call reveals it. That closes the client. */
async function heartbeat(
  client: P4RuntimeClient,
  options: KeepPrimaryOptions,
  closed: AbortSignal,
): Promise<void> {
  while (!closed.aborted) {
    await sleep(options.clock ?? systemClock, HEARTBEAT_NS, closed)
      .then(() => client.apiVersion())
      .catch(() => {});
  }
}

/** Follows one connection's changes of role. Resolves with what ended it, once its work has stopped. */
async function serve(options: KeepPrimaryOptions, bid: { electionId: bigint }): Promise<Error> {
  const client = new P4RuntimeClient(options.dial(), { ...options, ...bid });
  const closed = new AbortController();
  const close = (): void => client.close();
  let asPrimary: AbortController | undefined;
  let work = Promise.resolve();
  let failure: Error | undefined;

  const begin = async (signal: AbortSignal): Promise<void> => {
    try {
      if (!signal.aborted) await options.onPrimary(client, signal);
    } catch (error) {
      if (signal.aborted) return;
      failure = error instanceof Error ? error : new Error(String(error));
      client.close();
    }
  };
  client.on('arbitration', ({ role, highestElectionId }) => {
    if (role === 'primary') {
      if (asPrimary) return;
      asPrimary = new AbortController();
      const { signal } = asPrimary;
      options.onState?.({ kind: 'primary' });
      work = work.then(() => begin(signal));
      return;
    }
    asPrimary?.abort(new RpcError(Code.PERMISSION_DENIED, `another controller took over ${client.address}`));
    asPrimary = undefined;
    if (role === 'standby') {
      options.onState?.({ kind: 'standby', primaryElectionId: highestElectionId });
    } else if (highestElectionId >= bid.electionId) {
      bid.electionId = outbid(highestElectionId, bid.electionId);
      client.arbitrate(bid.electionId);
    }
  });
  const ended = new Promise<Error>((resolve) => {
    client.once('close', (reason) => {
      closed.abort(reason);
      asPrimary?.abort(reason);
      resolve(reason);
    });
  });
  options.signal.addEventListener('abort', close);
  const [reason] = await Promise.all([ended, heartbeat(client, options, closed.signal)]);
  options.signal.removeEventListener('abort', close);
  await work;
  return failure ?? reason;
}

/** Stays connected to a switch, with back-off, and takes over whenever it has no primary. */
export async function keepPrimary(options: KeepPrimaryOptions): Promise<void> {
  const { clock = systemClock, signal } = options;
  // A raised ID outlives the connection, so that a switch that restarts gets the same primary as the others.
  const bid = { electionId: options.electionId ?? 1n };
  let retryInNs = FIRST_RETRY_NS;
  while (!signal.aborted) {
    const startNs = clock.monotonicNs();
    const error = await serve(options, bid);
    if (signal.aborted) return;
    if (clock.monotonicNs() - startNs >= SOUND_AFTER_NS) retryInNs = FIRST_RETRY_NS;
    options.onState?.({ kind: 'down', error, retryInNs });
    await sleep(clock, retryInNs, signal).catch(() => {});
    retryInNs = 2n * retryInNs < LONGEST_RETRY_NS ? 2n * retryInNs : LONGEST_RETRY_NS;
  }
}
