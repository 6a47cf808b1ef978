import { larger, smaller } from '../../base/bigints.ts';
import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import { formatDuration } from '../../config/units.ts';
import type { SessionState } from '../../model/session-results.ts';
import {
  describeResponseCode,
  findTlv,
  isErrorCode,
  isInferred,
  isTimeFormat,
  ResponseCode,
  TimestampFormat,
} from '../../wire/index.ts';
import type { Arrival, Moment } from '../effects.ts';
import { type Figures, Sampler, unmeasurable } from '../figures/sampler.ts';
import { clockStepped, epochAt, isoTime, type LocalNode } from '../local-node.ts';
import type { Series, SessionMessage } from '../series.ts';
import { fingerprintOf, lengthOf, TestMessageCounter, unitOf } from '../test-messages.ts';
import { observeResponse } from './observe-response.ts';
import { buildQuery, originOf, type QueryState } from './query.ts';
import { SentQueries, type SentQuery } from './sent-queries.ts';

/** With no response to wait for, a series ends this long after its last query, so that the receiver reports first. */
const LINGER_NS = SECOND_NS;

/** The querier of one series (RFC 6374 §4). Call `tick` at `dueNs`. */
export class Querier {
  readonly series: Series;
  readonly #node: LocalNode;
  readonly #query: QueryState;
  readonly #received = new TestMessageCounter();
  #sent: SentQueries;
  #sampler: Sampler;
  #state: SessionState | null = null;
  #reason: string | null = null;
  #final = false;
  #intervalNs: bigint;
  #nextQueryNs: bigint;
  #responses = 0;
  /** The queries since the last response: how many, and when the first left. */
  #unanswered = 0;
  #waitingSinceNs: bigint | null = null;
  #lastSent: Moment | null = null;

  constructor(series: Series, node: LocalNode, now: Moment, startInNs: bigint) {
    const { timestamp } = series.entry;
    this.series = series;
    this.#node = node;
    this.#sent = new SentQueries(series.timeoutNs);
    this.#sampler = new Sampler(series.limits);
    this.#intervalNs = series.intervalNs;
    this.#nextQueryNs = now.monotonicNs + startInNs;
    this.#query = {
      sequence: 0,
      format: timestamp ? TimestampFormat[timestamp] : node.formats[0],
      intervalMs: this.#negotiates() ? 0 : null,
      epoch: this.#epochAt(now),
      sent: new TestMessageCounter(),
    };
  }

  /** In monotonic time. Null once the series is over. */
  get dueNs(): bigint | null {
    if (this.#final) return null;
    return smaller(this.#allSent() ? null : this.#nextQueryNs, this.#timeoutAtNs());
  }

  tick(now: Moment): void {
    if (this.#final) return;
    if (this.#state === null) this.#enter('starting', null, now);
    const timeoutAtNs = this.#timeoutAtNs();
    if (timeoutAtNs !== null && now.monotonicNs >= timeoutAtNs) this.#timeOut(now);
    if (!this.#final && !this.#allSent() && now.monotonicNs >= this.#nextQueryNs) this.#send(now);
  }

  /** The switch was out of reach, and its clock and counters may not be the same. */
  resume(now: Moment, startInNs: bigint): void {
    this.#sent = new SentQueries(this.series.timeoutNs);
    this.#sampler = new Sampler(this.series.limits);
    this.#query.epoch = this.#epochAt(now);
    this.#unanswered = 0;
    this.#waitingSinceNs = null;
    this.#nextQueryNs = now.monotonicNs + startInNs;
  }

  /** `bytes` are the message's own. `arrival` is null over UDP. */
  receive(message: SessionMessage, bytes: Uint8Array, at: Moment, arrival: Arrival | null): void {
    if (this.#final) return;
    const looped =
      this.series.entry.loopback !== undefined && findTlv(message.tlvs, 'loopback') !== undefined;
    const code = looped ? ResponseCode.success : message.controlCode;
    if (isErrorCode(code)) {
      this.#agreeInterval(message, null, at);
      this.fail(`the responder answered ${describeResponseCode(code)}`, at);
      return;
    }
    if (this.series.entry.loopback && !looped) {
      this.fail('the responder answered instead of looping the query back', at);
      return;
    }

    const origin = originOf(message, looped ? 0 : 2);
    let testMessages: bigint | null = null;
    if ('counters' in message && isInferred(message.type) && code === ResponseCode.success) {
      testMessages = this.#received.next(
        unitOf(message),
        lengthOf(bytes),
        fingerprintOf(origin.field, message.counters[0]),
      );
    }
    const match = this.#sent.match(origin, at, this.#node.taiOffsetNs);
    if (!match) return;
    this.#noteResponse(at);
    this.#agreeInterval(message, match.query, at);
    this.#agreeFormat(message);

    const final = this.#allSent() && this.#responses >= this.#query.sequence;
    const lastOne = this.#allSent() && match.query.sequence === this.#query.sequence;
    if (code === ResponseCode.success) {
      const received = { message, match, at, arrival, testMessages };
      this.#report(
        this.#sampler.add(observeResponse(this.series, received, this.#node.taiOffsetNs, lastOne)),
        at,
      );
    } else {
      // A notification may or may not have been counted as a test message.
      if (code === ResponseCode.dataResetOccurred || isInferred(message.type)) this.#sampler.resetLoss();
      this.#report(unmeasurable(`the responder answered ${describeResponseCode(code)}`), at);
    }
    if (final) this.#enter('finished', null, at, true);
  }

  /** Ends the session (RFC 6374 §4.1). Unless it has a count, a new one starts after the retry time. */
  fail(reason: string, now: Moment): void {
    if (this.#final) return;
    this.resume(now, this.series.retryNs);
    this.#enter('failed', reason, now, this.series.entry.count !== undefined);
  }

  /** Test messages are counted here and not in the switch, so a receiver cannot trust them across a break. */
  #epochAt(now: Moment): number {
    return isInferred(this.series.type) ? epochAt(now) : this.#node.epoch;
  }

  #negotiates(): boolean {
    const { entry, response } = this.series;
    return (entry.negotiateInterval ?? true) && response !== 'none' && !entry.loopback;
  }

  #allSent(): boolean {
    return this.#query.sequence >= (this.series.entry.count ?? Number.POSITIVE_INFINITY);
  }

  #timeoutAtNs(): bigint | null {
    const sinceNs = this.#waitingSinceNs ?? (this.#allSent() ? this.#lastSent?.monotonicNs : undefined);
    if (sinceNs === undefined || this.#state === 'timed-out') return null;
    const { response, entry, timeoutNs } = this.series;
    return sinceNs + (response === 'none' && entry.timeout === undefined ? LINGER_NS : timeoutNs);
  }

  #timeOut(now: Moment): void {
    // A peer that tells no epoch may restart unseen in a silence this long.
    if (!this.#sampler.knowsPeerEpoch) this.#sampler.resetLoss();
    if (this.#allSent() && (this.#responses > 0 || this.series.response === 'none')) {
      this.#enter('finished', null, now, true);
      return;
    }
    const reason = `no response for ${formatDuration(this.series.timeoutNs)}`;
    this.#enter('timed-out', reason, now, this.series.entry.count !== undefined);
  }

  #send(now: Moment): void {
    const { series } = this;
    const open = this.#state === 'starting' || this.#state === 'up';
    if (open && series.entry.count === undefined && this.#unanswered >= series.suspendAfter) {
      this.#enter('suspended', `${this.#unanswered} queries in a row went unanswered`, now);
      this.#nextQueryNs = now.monotonicNs + series.retryNs;
      return;
    }
    // Keeping to the schedule stops drift, but queries missed in a stall are not made up in a burst.
    const stepNs = open ? this.#intervalNs : series.retryNs;
    this.#nextQueryNs += stepNs * (1n + (now.monotonicNs - this.#nextQueryNs) / stepNs);
    if (this.#sent.wouldConfuse(now)) return;
    if (series.response === 'udp' && !this.#node.udp) {
      this.fail('no UDP socket is open for the responses; check oam.udp', now);
      return;
    }

    if (this.#lastSent && clockStepped(this.#lastSent, now)) this.#sampler.resetDelay();
    this.#lastSent = now;
    const query = this.#query;
    query.sequence++;
    this.#node.counters.queriesSent++;
    if (series.response !== 'none') {
      this.#sent.add({ sequence: query.sequence, from: now, intervalMs: query.intervalMs });
      this.#unanswered++;
      this.#waitingSinceNs ??= now.monotonicNs;
    }
    this.#node.effects.send(buildQuery(series, query, this.#node, now));
    if (series.response === 'none') this.#enter('up', null, now);
  }

  #noteResponse(at: Moment): void {
    this.#responses++;
    this.#node.counters.responsesReceived++;
    this.#unanswered = 0;
    this.#waitingSinceNs = null;
    if (this.#state !== 'up' && this.#state !== 'starting')
      this.#nextQueryNs = at.monotonicNs + this.#intervalNs;
  }

  /** RFC 6374 §3.5.4. */
  #agreeInterval(message: SessionMessage, answered: SentQuery | null, at: Moment): void {
    const query = this.#query;
    const leastMs = findTlv(message.tlvs, 'query-interval')?.intervalMs;
    if (leastMs === undefined) {
      if (answered?.intervalMs === query.intervalMs) query.intervalMs = null;
      return;
    }
    const leastNs = BigInt(leastMs) * MILLISECOND_NS;
    const chosenNs = larger(leastNs, this.series.intervalNs);
    const chosenMs = Number(chosenNs / MILLISECOND_NS);
    query.intervalMs = answered?.intervalMs === chosenMs ? null : chosenMs;
    if (chosenNs === this.#intervalNs) return;
    this.#nextQueryNs += chosenNs - this.#intervalNs;
    this.#intervalNs = chosenNs;
    if (this.#state === 'up') this.#announce(at);
  }

  /** RFC 6374 §4.3.5: a responder that cannot write our format gets queries in its own, if we write that. */
  #agreeFormat(message: SessionMessage): void {
    if ('rtf' in message && isTimeFormat(message.rtf) && this.#node.formats.includes(message.rtf)) {
      this.#query.format = message.rtf;
    }
  }

  #report(figures: Figures, at: Moment): void {
    this.#enter('up', null, at);
    this.#node.effects.emit({
      type: 'sample',
      ...this.series.name,
      time: isoTime(at),
      queries: this.#query.sequence,
      responses: this.#responses,
      ...figures,
    });
  }

  #enter(state: SessionState, reason: string | null, now: Moment, final = false): void {
    if (state === this.#state && reason === this.#reason && !final) return;
    [this.#state, this.#reason, this.#final] = [state, reason, final];
    this.#announce(now);
  }

  #announce(now: Moment): void {
    this.#node.effects.emit({
      type: 'session',
      ...this.series.name,
      time: isoTime(now),
      state: this.#state ?? 'starting',
      reason: this.#reason,
      final: this.#final,
      series: this.series.siblings,
      queries: this.#query.sequence,
      responses: this.#responses,
      intervalNs: Number(this.#intervalNs),
    });
  }
}
