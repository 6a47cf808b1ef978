import type { Forwarding } from '../../model/forwarding.ts';

/** The program's first 1,024 counters belong to its ports, and 0 also stands for none. */
const FIRST_CHANNEL = 1_024;

export function channelOf(counter: number | undefined): number {
  return counter === undefined ? 0 : FIRST_CHANNEL + counter;
}

export function macValue(mac: string): number {
  return Number.parseInt(mac.replaceAll(':', ''), 16);
}

/** Spreads the node's seed over 32 bits (MurmurHash3's finaliser) and makes it odd, fit to multiply a hash by. */
export function hashMultiplier({ hashSeed }: Forwarding): number {
  let bits = (hashSeed + 0x9e3779b9) | 0;
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) | 1) >>> 0;
}
