import { setFlagsFromString } from 'node:v8';

/**
 * Each block replaces the last, which leaves garbage at a steady rate. On a large machine V8 would let that reach
 * several times the live heap before collecting it, and then stop for long enough to miss a read.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=40');
}
