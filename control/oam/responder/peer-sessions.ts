import { MILLISECOND_NS } from '../../base/clock.ts';
import { durationNs } from '../../config/units.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import { findTlv, isInferred, type Message, ResponseCode, type Tlv } from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import { epochAt, type LocalNode } from '../local-node.ts';
import { DEFAULT_LIMITS, type Series, seriesOf } from '../series.ts';
import { TestMessageCounter } from '../test-messages.ts';
import { TokenBucket } from '../token-bucket.ts';
import type { Channel } from './channels.ts';
import { Receiver } from './receiver.ts';
import type { Refusal } from './return-paths.ts';
import { SessionTable } from './session-table.ts';

/** What a responder remembers of a session. Most need nothing, so each part is made when first used. */
interface PeerSession {
  /** The counter epoch that its last query saw, and how many more responses must say Data Reset Occurred. */
  run: number;
  resetsToSend: number;
  pace?: TokenBucket;
  receiver?: Receiver;
  tests?: TestMessages;
}

export interface TestMessages {
  epoch: number;
  queries: TestMessageCounter;
  responses: TestMessageCounter;
}

const MOST_SESSIONS = 4096;
/** Sessions that nobody configured are reported under names of their own, which the store has to keep. */
const MOST_UNNAMED_RECEIVERS = 64;
/** Data Reset Occurred is sent this many times, since a response can be lost. */
const RESET_REPEATS = 3;
const PACE_BURST = 32;

/** A peer may use one identifier for sessions of different types. */
const keyOf = ({ type, sessionId, ds }: Message, channel: Channel): string =>
  `${channel.key} ${type} ${sessionId} ${ds}`;

/** The responder's state for the sessions that peers start. */
export class PeerSessions {
  readonly #node: LocalNode;
  readonly #table = new SessionTable<PeerSession>(MOST_SESSIONS);
  readonly #unnamed = new Set<string>();
  #listens = new Map<number, Series>();
  /** Null unless the operator set one. Only then is each session's rate watched. */
  #minIntervalNs: bigint | null = null;
  #absences = 0;

  constructor(node: LocalNode) {
    this.#node = node;
  }

  get size(): number {
    return this.#table.size;
  }

  apply({ listens, settings }: OamPlan): void {
    this.#listens = new Map(seriesOf(listens).map((series) => [series.id, series]));
    this.#minIntervalNs = settings.minInterval === undefined ? null : durationNs(settings.minInterval);
  }

  /** Test messages that came while the switch was out of reach went uncounted, and must not look lost. */
  noteAbsence(): void {
    this.#absences++;
  }

  /** RFC 6374 §3.5.4: the interval TLV that the response needs, and whether the querier is too fast. */
  pace(query: Message, channel: Channel, at: Moment): { tlv: Tlv | null; refusal: Refusal | null } {
    const minIntervalNs = this.#minIntervalNs;
    const intervalMs = Math.ceil(Number(minIntervalNs ?? MILLISECOND_NS) / 1e6);
    const tlv: Tlv = { kind: 'query-interval', intervalMs };
    const askedMs = findTlv(query.tlvs, 'query-interval')?.intervalMs;
    let nearLimit = false;
    let tooFast = askedMs !== undefined && askedMs !== 0 && askedMs < intervalMs;
    if (minIntervalNs !== null && !channel.mark) {
      const session = this.#sessionOf(query, channel, at);
      session.pace ??= new TokenBucket(minIntervalNs, PACE_BURST);
      tooFast ||= !session.pace.take(at.monotonicNs);
      nearLimit = session.pace.isHalfEmpty(at.monotonicNs);
    }
    const why = `its session queries more often than every ${intervalMs}ms`;
    return {
      tlv: askedMs === 0 || nearLimit || tooFast ? tlv : null,
      refusal: tooFast ? { code: ResponseCode.unsupportedQueryInterval, why } : null,
    };
  }

  /** Whether a loss session must be told that its counters started again. */
  takeDataReset(query: Message, channel: Channel, at: Moment): boolean {
    const session = this.#sessionOf(query, channel, at);
    return session.resetsToSend > 0 && session.resetsToSend-- > 0;
  }

  testMessagesOf(query: Message, channel: Channel, at: Moment): TestMessages {
    const session = this.#sessionOf(query, channel, at);
    session.tests ??= {
      epoch: epochAt(at),
      queries: new TestMessageCounter(),
      responses: new TestMessageCounter(),
    };
    return session.tests;
  }

  /**
   * The receiver of a session that asks for no response. Null if the plan does not name it and there are too
   * many such.
   */
  receiverOf(query: Message, channel: Channel, at: Moment): Receiver | null {
    const named = this.#listens.get(query.sessionId);
    const name = named?.name ?? {
      session: `${channel.name}#${query.sessionId}`,
      segmentList: null,
      entropyLabel: null,
    };
    if (!named && this.#unnamed.size < MOST_UNNAMED_RECEIVERS) this.#unnamed.add(name.session);
    if (!named && !this.#unnamed.has(name.session)) return null;
    const session = this.#sessionOf(query, channel, at);
    const options = { name, limits: named?.limits ?? DEFAULT_LIMITS, ptp: named?.peer.ptp ?? false };
    session.receiver ??= new Receiver(options, this.#node);
    return session.receiver;
  }

  #sessionOf(query: Message, channel: Channel, at: Moment): PeerSession {
    const run = isInferred(query.type) ? this.#absences : this.#node.epoch;
    const session = this.#table.obtain(keyOf(query, channel), at.monotonicNs, () => ({
      run,
      resetsToSend: 0,
    }));
    if (session.run !== run) {
      session.run = run;
      session.tests = undefined;
      session.resetsToSend = RESET_REPEATS;
      session.receiver?.reset();
    }
    return session;
  }
}
