import type { SeriesName } from '../../model/session-results.ts';
import { decodeTimestamp, findTlv, isInferred, TimestampFormat } from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import type { LossLimits } from '../figures/loss.ts';
import { Sampler } from '../figures/sampler.ts';
import { isoTime, type LocalNode, peerErrorNs } from '../local-node.ts';
import { originOf } from '../querier/query.ts';
import type { SessionMessage } from '../series.ts';

export interface ReceiverOptions {
  name: SeriesName;
  limits: LossLimits;
  /** The querier is marked `clock: ptp`. */
  ptp: boolean;
}

/** After this many queries in a row that look overtaken, the querier's timestamps have started again. */
const OVERTAKEN_BEFORE_RESTART = 8;

/** Measures at the far end of a session that asks for no response (RFC 6374 §2.6). */
export class Receiver {
  readonly #options: ReceiverOptions;
  readonly #node: LocalNode;
  readonly #sampler: Sampler;
  #queries = 0;
  #latest: bigint | null = null;
  #overtaken = 0;

  constructor(options: ReceiverOptions, node: LocalNode) {
    this.#options = options;
    this.#node = node;
    this.#sampler = new Sampler(options.limits);
  }

  /** This node's own counters started again. */
  reset(): void {
    this.#sampler.resetLoss();
    this.#sampler.resetDelay();
  }

  /** `received` is B_RxP, and `extended` says whether both ends wrote 64 bits. */
  receive(query: SessionMessage, at: Moment, counted: { received: bigint; extended: boolean } | null): void {
    const { format, field } = originOf(query, 0);
    const sentNs = decodeTimestamp(format, field, at.wallNs, this.#node.taiOffsetNs);
    const order = sentNs ?? (format === TimestampFormat.sequence ? field : null);
    if (order !== null && this.#latest !== null && order <= this.#latest) {
      if (++this.#overtaken < OVERTAKEN_BEFORE_RESTART) return;
      this.reset();
    }
    this.#latest = order;
    this.#overtaken = 0;

    const state = findTlv(query.tlvs, 'node-state');
    const farEndErrorNs = peerErrorNs(state, this.#options.ptp);
    const transit = sentNs !== null &&
      'timestamps' in query && {
        sequence: null,
        monotonicNs: at.monotonicNs,
        roundTripNs: null,
        residenceNs: null,
        forwardNs: at.wallNs - sentNs,
        reverseNs: null,
        errorNs: farEndErrorNs === null ? null : farEndErrorNs + at.errorNs,
      };
    const forward = counted &&
      'counters' in query && {
        sent: query.counters[0],
        received: counted.received,
        bits: counted.extended ? (64 as const) : (32 as const),
        octets: query.octets,
        inferred: isInferred(query.type),
        timeNs: at.switchNs,
        timed: true,
        transitNs: sentNs === null ? undefined : at.wallNs - sentNs,
      };
    this.#node.effects.emit({
      type: 'sample',
      ...this.#options.name,
      time: isoTime(at),
      queries: null,
      responses: ++this.#queries,
      ...this.#sampler.add({
        peerEpoch: state?.epoch,
        transit: transit || null,
        counts: forward ? { forward, reverse: null } : null,
        final: false,
      }),
    });
  }
}
