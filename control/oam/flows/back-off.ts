import { smaller } from '../../base/bigints.ts';
import { SECOND_NS } from '../../base/clock.ts';

/** Backing off starts after this many unanswered reads in a row, since one can be chance. */
const SILENT_READS = 2;
/** RFC 7876 §5 takes one packet in three seconds to be harmless. */
const LONGEST_WAIT_NS = 3n * SECOND_NS;

/** Thins the queries to an egress that has stopped answering (RFC 6374 §6), until it answers one. */
export class BackOff {
  #silentReads = 0;
  #silentSinceNs = 0n;
  #nextQueryNs = 0n;

  get active(): boolean {
    return this.#silentReads >= SILENT_READS;
  }

  heard(): void {
    this.#silentReads = 0;
  }

  /** A read that began at `startNs` sent queries, and none was answered. */
  unanswered(startNs: bigint): void {
    if (this.#silentReads++ === 0) this.#silentSinceNs = startNs;
  }

  /** Whether one query may go now. The wait for the next is as long as the silence has been, up to a limit. */
  takeQuery(nowNs: bigint): boolean {
    if (nowNs < this.#nextQueryNs) return false;
    this.#nextQueryNs = nowNs + smaller(nowNs - this.#silentSinceNs, LONGEST_WAIT_NS);
    return true;
  }
}
