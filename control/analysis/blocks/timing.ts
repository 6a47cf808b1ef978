/** Delay and gap figures from the batches that the points of a flow saw in one block. */

import type { Delay, Gaps } from '../../model/block-results.ts';
import type { BatchReading, GapReading } from '../../model/counter-reports.ts';

export const NO_DELAY: Delay = Object.freeze({ markedNs: null, meanNs: null, errorNs: null });

const sum = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
  items.reduce((total, item) => total + of(item), 0);

const packetsOf = (batches: readonly BatchReading[]): number => sum(batches, ({ packets }) => packets);

function meanTimeNs(batches: readonly BatchReading[]): number | null {
  if (batches.length === 0 || batches.some(({ meanNs }) => meanNs === null)) return null;
  return sum(batches, ({ meanNs, packets }) => (meanNs ?? 0) * packets) / packetsOf(batches);
}

/** Where ECMP branches, the marked packet took one of them. */
function markedTimeNs(batches: readonly BatchReading[]): number | null {
  const marked = batches.filter(({ markedNs }) => markedNs !== null);
  return marked.length === 1 ? (marked[0]?.markedNs ?? null) : null;
}

export const difference = (fromNs: number | null, toNs: number | null): number | null =>
  fromNs === null || toNs === null ? null : toNs - fromNs;

/** One packet's delay, with the bound that the two clocks put on it. */
export interface Marked {
  delayNs: number;
  errorNs: number;
}

const errorOf = (from: readonly BatchReading[], to: readonly BatchReading[]): number =>
  Math.max(...from.map(({ errorNs }) => errorNs)) + Math.max(...to.map(({ errorNs }) => errorNs));

export function markedPacket(from: readonly BatchReading[], to: readonly BatchReading[]): Marked | null {
  const delayNs = difference(markedTimeNs(from), markedTimeNs(to));
  return delayNs === null ? null : { delayNs, errorNs: errorOf(from, to) };
}

/**
 * The delay of a batch's first packet (RFC 9341 §3.2.1). If the batch lost packets, the first to arrive is known
 * to be the first that was sent only if it came before the second left. `aloneUntilNs` is a time before that.
 */
export function firstPacket(
  sent: BatchReading | null | undefined,
  arrived: BatchReading | null | undefined,
  aloneUntilNs = -Infinity,
): Marked | null {
  if (!sent || !arrived || sent.firstNs === null || arrived.firstNs === null) return null;
  const errorNs = sent.errorNs + arrived.errorNs;
  const secondLeftNs = Math.max(aloneUntilNs, sent.firstNs + (sent.gaps?.minNs ?? -Infinity));
  const same = arrived.packets === sent.packets || arrived.firstNs + errorNs < secondLeftNs;
  return same ? { delayNs: arrived.firstNs - sent.firstNs, errorNs } : null;
}

/** RFC 9341 §3.2: the mean delay is the difference of the mean times, if the same packets make up both. */
export function delayBetween(
  from: readonly BatchReading[],
  to: readonly BatchReading[],
  marked: Marked | null,
): Delay {
  const markedNs = marked?.delayNs ?? null;
  const meanNs = packetsOf(from) === packetsOf(to) ? difference(meanTimeNs(from), meanTimeNs(to)) : null;
  if (markedNs === null && meanNs === null) return NO_DELAY;
  const errorNs = Math.ceil(Math.max(marked?.errorNs ?? 0, meanNs === null ? 0 : errorOf(from, to)));
  // A delay below zero by more than the bound shows that the clocks are not as good as they claim.
  if (Math.min(markedNs ?? 0, meanNs ?? 0) < -errorNs) return NO_DELAY;
  // No true delay is negative, so zero is nearer the truth than a negative estimate.
  const rounded = (ns: number | null): number | null => (ns === null ? null : Math.max(0, Math.round(ns)));
  return { markedNs: rounded(markedNs), meanNs: rounded(meanNs), errorNs };
}

/** `combine` of a figure over all parts, or null if any lacks it. */
function across(
  parts: readonly GapReading[],
  figure: 'sumNs' | 'minNs' | 'maxNs',
  combine: (...values: number[]) => number,
): number | null {
  const values = parts.map((part) => part[figure]);
  return values.length > 0 && values.every((value) => value !== null) ? combine(...values) : null;
}

function pooledStddevNs(parts: readonly GapReading[], count: number, sumNs: number | null): number | null {
  if (count < 2) return null;
  if (parts.length === 1) return parts[0]?.stddevNs ?? null;
  if (sumNs === null || parts.some((part) => part.count > 1 && part.stddevNs === null)) return null;
  const squares = sum(parts, (part) => {
    const offsetNs = (part.sumNs ?? 0) / part.count - sumNs / count;
    return (part.count - 1) * (part.stddevNs ?? 0) ** 2 + part.count * offsetNs ** 2;
  });
  return Math.sqrt(squares / (count - 1));
}

/** The gaps within each batch, pooled. The time from one batch to the next is no gap. */
export function gapsOf(batches: readonly BatchReading[], bucketsNs: readonly bigint[]): Gaps | null {
  const all = batches.map(({ gaps }) => gaps);
  if (!all.every((part) => part !== null)) return null;
  const parts = all.filter(({ count }) => count > 0);
  const count = sum(parts, (part) => part.count);
  const sumNs = count === 0 ? 0 : across(parts, 'sumNs', (...values) => sum(values, (value) => value));
  const stddevNs = pooledStddevNs(parts, count, sumNs);
  const stddevErrorNs = Math.max(0, ...parts.map((part) => part.stddevErrorNs ?? 0));
  const bucketed = parts.every(({ buckets }) => buckets?.length === bucketsNs.length + 1);
  const bucket = (index: number): number => sum(parts, ({ buckets }) => buckets?.[index] ?? 0);
  return {
    count,
    sumNs,
    minNs: across(parts, 'minNs', Math.min),
    maxNs: across(parts, 'maxNs', Math.max),
    stddevNs: stddevNs === null ? null : Math.round(stddevNs),
    ...(stddevNs !== null && stddevErrorNs > 0 && { stddevErrorNs: Math.ceil(stddevErrorNs) }),
    buckets: bucketed
      ? [...bucketsNs, null].map((upToNs, index) => ({
          upToNs: upToNs === null ? null : Number(upToNs),
          count: bucket(index),
        }))
      : null,
  };
}
