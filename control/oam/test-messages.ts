import type { Counts } from '../targets/pipeline/pipeline.ts';
import { ACH_OCTETS } from '../wire/index.ts';

/** How many recent messages a repeat is looked for among. */
const REMEMBERED = 32;

/** Counts the messages of an inferred loss session, which are its own test messages (RFC 9779 §5.4). */
export class TestMessageCounter {
  readonly #counts: Counts = { packets: 0n, octets: 0n };
  readonly #recent: bigint[] = [];

  /** Gives the count before this message, and then counts it, unless its `fingerprint` shows it to be a repeat. */
  next(unit: keyof Counts, messageOctets: number, fingerprint?: bigint): bigint {
    const before = this.#counts[unit];
    if (fingerprint !== undefined) {
      if (this.#recent.includes(fingerprint)) return before;
      if (this.#recent.push(fingerprint) > REMEMBERED) this.#recent.shift();
    }
    this.#counts.packets++;
    this.#counts.octets += BigInt(ACH_OCTETS + messageOctets);
    return before;
  }
}

/** Only copies of a message share both its timestamp and its transmit count, unless neither is filled in. */
export const fingerprintOf = (timestamp: bigint, sent: bigint): bigint | undefined =>
  (timestamp << 64n) | sent || undefined;

export const unitOf = (message: { octets: boolean }): keyof Counts => (message.octets ? 'octets' : 'packets');

/** Message Length, of a message that has been decoded. */
export const lengthOf = (bytes: Uint8Array): number => ((bytes[2] ?? 0) << 8) | (bytes[3] ?? 0);

/** A counter as it goes on the wire (RFC 6374 §3.1). */
export const counterField = (count: bigint, extended: boolean): bigint =>
  BigInt.asUintN(extended ? 64 : 32, count);
