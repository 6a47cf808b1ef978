import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import { decodeTimestamp, TimestampFormat } from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import { clockStepped } from '../local-node.ts';

export interface SentQuery {
  sequence: number;
  /** Just before it left: the data plane counted its timestamp on from here. */
  from: Moment;
  /** The Session Query Interval that it carried. */
  intervalMs: number | null;
}

/** The query that a response answers. */
export interface Match {
  query: SentQuery;
  /** T1, in real time and on the switch's own clock. Null when the timestamp is not a time. */
  sent: { wallNs: bigint; switchNs: bigint } | null;
  /** A later query has been answered already. */
  late: boolean;
}

const MOST_REMEMBERED = 4096;
/** More than a query usually waits before the data plane stamps it. */
const USUAL_LAG_NS = 10n * MILLISECOND_NS;
/** The data plane rounds to a tick, and an NTP fraction either way. */
const ROUNDING_NS = 2_000n;

/** Recent queries. A response names its query only by echoing a timestamp that the data plane wrote. */
export class SentQueries {
  readonly #keepNs: bigint;
  #queries: (SentQuery & { answers: bigint[] })[] = [];
  #latestAnswered: bigint | null = null;

  constructor(keepNs: bigint) {
    this.#keepNs = keepNs;
  }

  /** After real time steps back, a new timestamp could be taken for one still on its way. */
  wouldConfuse(now: Moment): boolean {
    const last = this.#queries.at(-1)?.from;
    if (!last || now.monotonicNs - last.monotonicNs >= SECOND_NS) return false;
    return now.wallNs < last.wallNs + USUAL_LAG_NS && clockStepped(last, now);
  }

  add({ sequence, from, intervalMs }: SentQuery): void {
    const queries = this.#queries;
    queries.push({ sequence, from, intervalMs, answers: [] });
    const oldestNs = from.monotonicNs - this.#keepNs;
    while (queries.length > MOST_REMEMBERED || (queries[0]?.from.monotonicNs ?? oldestNs) < oldestNs) {
      queries.shift();
    }
  }

  /** Null for a repeat, and for a response to no recent query. */
  match(origin: { format: number; field: bigint }, at: Moment, taiOffsetNs: bigint): Match | null {
    if (origin.format === TimestampFormat.null) {
      const query = this.#queries.at(-1);
      return query ? { query, sent: null, late: false } : null;
    }
    const wallNs = decodeTimestamp(origin.format, origin.field, at.wallNs, taiOffsetNs);
    const query = this.#queries.findLast(({ sequence, from }) => {
      if (wallNs === null)
        return origin.format === TimestampFormat.sequence && BigInt(sequence) === origin.field;
      const lagNs = wallNs - from.wallNs;
      return (
        lagNs >= (origin.format === TimestampFormat.ntp ? -ROUNDING_NS : 0n) &&
        from.switchNs + lagNs <= at.switchNs + ROUNDING_NS
      );
    });
    if (!query || query.answers.includes(origin.field) || query.answers.length >= MOST_REMEMBERED)
      return null;
    query.answers.push(origin.field);

    const sent =
      wallNs === null ? null : { wallNs, switchNs: query.from.switchNs + wallNs - query.from.wallNs };
    const order = sent?.switchNs ?? origin.field;
    const late = this.#latestAnswered !== null && order < this.#latestAnswered;
    if (!late) this.#latestAnswered = order;
    return { query, sent, late };
  }
}
