/**
 * Decides where a flow's next result ends. Counters are cumulative, so any poll could end one, but the result is
 * exact only if both colours are counted up to that block and no packet was still on its way.
 */
import type { Baseline, Poll } from './counters.ts';
import type { Confirmation, Flaw } from './late-packets.ts';

/** A poll that a result can end with, and what later polls have shown of it. */
export interface Candidate {
  poll: Poll;
  /** Where the last result left the poll's colour. */
  baseline: Baseline;
  confirmation: Exclude<Confirmation, 'undecided'>;
}

/** How far a flow has been reported. */
export interface Position {
  /** Every packet marked in this block or before is in a result. */
  through: number;
  /** The first block whose number no result has taken. A predecessor of the same name may have taken some. */
  firstFree: number;
  /** Where an agent started again, and may have marked this block before. Infinity if none has. */
  resumedAt: number;
}

/** Looks for late packets in one poll. `afterSilence`: one of the two blocks before it has no complete poll. */
export type Examine = (
  poll: Poll,
  afterSilence: boolean,
) => { baseline: Baseline; confirmation: Confirmation };

/** Flawed polls are merged in the hope of a sound one, which makes the whole span exact; but only so many. */
const FLAWED_POLLS_MERGED = 4;
/** Unconfirmed polls are merged likewise. If this many go by, confirmation is not to be had and they stand. */
const UNCONFIRMED_POLLS_MERGED = 8;

export const flawOf = ({ confirmation }: Candidate): Flaw | null =>
  typeof confirmation === 'object' ? confirmation : null;

/**
 * The polls that account for both colours up to the latest candidate. That is its own if it directly follows the
 * last result, and otherwise it and the block before. There are none if that block has no complete poll.
 */
function bothColours(
  candidates: readonly Candidate[],
  { through, resumedAt }: Position,
  isNewest: boolean,
): Candidate[] {
  const [before, latest] = [candidates.at(-2), candidates.at(-1) as Candidate];
  const { block, settled } = latest.poll;
  // After a restart one colour alone cannot be trusted, unless a stopping controller has nothing later to wait for.
  const standsAlone = block === through + 1 && (block < resumedAt || (settled && isNewest));
  if (standsAlone) return [latest];
  return before?.poll.block === block - 1 && block !== resumedAt ? [before, latest] : [];
}

/** Whether to report at `ends`, or to merge them into a later result that may be exact. */
function shouldReport(ends: readonly Candidate[], merged: readonly Candidate[]): boolean {
  if (ends.every(({ confirmation }) => confirmation === 'sound')) return true;
  const mergingCannotHelp = ends.some((end) => end.baseline.flaw !== null || flawOf(end)?.lasting);
  if (mergingCannotHelp) return true;
  return ends.some(flawOf)
    ? merged.filter(flawOf).length >= FLAWED_POLLS_MERGED
    : merged.filter(({ confirmation }) => confirmation === 'unconfirmed').length >= UNCONFIRMED_POLLS_MERGED;
}

/** The one or two polls that end the next result, or undefined if it must wait. `complete` is in order of block. */
export function findResultEnd(
  complete: readonly Poll[],
  position: Position,
  examine: Examine,
): Candidate[] | undefined {
  const candidates: Candidate[] = [];
  let lastSilent = -Infinity;
  for (const poll of complete) {
    const before = poll.block - 1;
    if (before !== position.through && before !== candidates.at(-1)?.poll.block) lastSilent = before;
    const { baseline, confirmation } = examine(poll, poll.block <= lastSilent + 2);
    if (confirmation === 'undecided') return undefined;
    candidates.push({ poll, baseline, confirmation });
    const ends = bothColours(candidates, position, poll === complete.at(-1));
    if (ends.length > 0 && poll.block >= position.firstFree && shouldReport(ends, candidates)) return ends;
  }
  return undefined;
}
