import { SECOND_NS } from '../../base/clock.ts';
import { TokenBucket } from '../token-bucket.ts';
import { SessionTable } from './session-table.ts';

const REMEMBERED = 512;
const REPEATS = 4;

/** Stops a loopback query that nobody owns from bouncing between two responders for ever. */
export class LoopbackGuard {
  readonly #seen = new SessionTable<TokenBucket>(REMEMBERED);

  allows(message: Uint8Array, nowNs: bigint): boolean {
    const key = Buffer.from(message).toString('latin1');
    return this.#seen.obtain(key, nowNs, () => new TokenBucket(SECOND_NS, REPEATS)).take(nowNs);
  }
}
