import { MILLISECOND_NS } from '../base/clock.ts';
import type { QueriedFlow } from '../plan/oam-plan.ts';
import { FIRST_FLOW_SESSION_ID } from '../plan/session-schema.ts';
import {
  describeResponseCode,
  encodePrefixFec,
  encodeTimestamp,
  isErrorCode,
  type Message,
  type MessageType,
  ResponseCode,
} from '../wire/index.ts';
import { BackOff } from './back-off.ts';
import { larger, smaller } from './bigints.ts';
import type { Moment } from './effects.ts';
import { Enquiry, type FarEnd } from './far-enquiry.ts';
import { buildFarQuery, echoedTimestamp, type FarQuery, QUESTIONS, type Question } from './far-messages.ts';
import type { FarReading, FarRequest } from './far-reading.ts';
import { Lane, type Repeatable } from './lane.ts';
import type { LocalNode } from './local-node.ts';

interface KnownFlow extends FarEnd {
  /** The first of its session identifiers: one for each cell and question. */
  firstId: number;
  fec: Uint8Array;
  lane: Lane<Ask>;
  backOff: BackOff;
  /** When it last responded. */
  heardNs: bigint | null;
}

/** One call of `read`. */
interface Round {
  startNs: bigint;
  /** How often each query may be sent. */
  tries: number;
  deadlineNs: bigint;
  patienceNs: bigint;
  outcomes: (Enquiry | FarReading)[];
  asks: Ask[];
  unsettled: number;
  done(readings: FarReading[]): void;
}

interface Ask extends FarQuery, Repeatable {
  far: KnownFlow;
  enquiry: Enquiry;
  round: Round;
  tries: { timestamp: bigint; sentNs: bigint }[];
}

const IDS_PER_FLOW = 32;
const MOST_TRIES = 12;
/** Queries that no response has made room for leave in bursts that a CPU port can queue. */
const BURST = 32;
const BURST_SPACING_NS = 2n * MILLISECOND_NS;
const LONGEST_PATIENCE_NS = 1000n * MILLISECOND_NS;

const typeOf = (question: Question): MessageType =>
  question === 'packets' || question === 'octets' ? 'direct-loss' : question;

/** Reads the far ends of flows with RFC 6374 and RFC 9571 queries. Call `tick` at `dueNs`. */
export class FarReader {
  readonly #node: LocalNode;
  #flows = new Map<string, KnownFlow>();
  #lanes = new Map<string, Lane<Ask>>();
  readonly #rounds = new Set<Round>();
  /** By session identifier. */
  readonly #asks = new Map<number, Ask>();
  #flowsSeen = 0;
  #lastTimestampNs = 0n;
  #credit = 0;
  #nextBurstNs = 0n;

  constructor(node: LocalNode) {
    this.#node = node;
  }

  apply(flows: readonly QueriedFlow[]): void {
    const [earlierFlows, earlierLanes] = [this.#flows, this.#lanes];
    [this.#flows, this.#lanes] = [new Map(), new Map()];
    for (const flow of flows) {
      const path = [flow.route.port, ...flow.route.labels.slice(0, flow.markAt)].join();
      const lane = this.#lanes.get(path) ?? earlierLanes.get(path) ?? new Lane();
      this.#lanes.set(path, lane);
      const {
        firstId = this.#nextFirstId(),
        resets = 0,
        backOff = new BackOff(),
      } = earlierFlows.get(flow.name) ?? {};
      this.#flows.set(flow.name, {
        flow,
        firstId,
        resets,
        lane,
        backOff,
        heardNs: null,
        fec: encodePrefixFec(flow.fec),
        refused: {},
        last: [],
      });
    }
    // A flow that was just removed may still be waiting for its last answers.
    for (const [path, lane] of earlierLanes)
      if (lane.canSend || lane.dueNs !== null) this.#lanes.set(path, lane);
  }

  get dueNs(): bigint | null {
    if (this.#rounds.size === 0) return null;
    let dueNs: bigint | null = null;
    for (const round of this.#rounds) dueNs = smaller(dueNs, round.deadlineNs);
    for (const lane of this.#lanes.values()) {
      dueNs = smaller(smaller(dueNs, lane.dueNs), lane.canSend ? this.#nextBurstNs : null);
    }
    return dueNs;
  }

  read(requests: readonly FarRequest[], withinNs: bigint, now: Moment, done: Round['done']): void {
    const patienceNs = smaller(larger(withinNs / 5n, MILLISECOND_NS), LONGEST_PATIENCE_NS);
    const startNs = now.monotonicNs;
    const begin = (tries: number, whenDone: Round['done']): Round => ({
      startNs,
      tries,
      deadlineNs: startNs + withinNs,
      patienceNs,
      outcomes: [],
      asks: [],
      unsettled: 0,
      done: whenDone,
    });
    const round = begin(MOST_TRIES, done);
    // Nobody waits for the single queries that find out whether a silent egress is back.
    const probes = begin(1, () => {});
    round.outcomes = requests.map((request) => {
      const far = this.#flows.get(request.flow);
      if (!far) return { reason: 'the flow is not in the plan' };
      if (!far.flow.bidirectional && !this.#node.udp)
        return { reason: 'no UDP socket is open for the responses' };
      const enquiry = new Enquiry(request, far);
      if (far.backOff.active) {
        if (far.backOff.takeQuery(startNs)) this.#ask('packets', enquiry, far, probes);
        return { reason: 'the egress has stopped answering' };
      }
      for (const question of enquiry.firstQuestions(startNs)) this.#ask(question, enquiry, far, round);
      return enquiry;
    });
    for (const each of [round, probes]) {
      this.#rounds.add(each);
      if (each.unsettled === 0) this.#finish(each);
    }
    this.tick(now);
  }

  tick(now: Moment): void {
    for (const round of this.#rounds) if (round.deadlineNs <= now.monotonicNs) this.#finish(round);
    if (now.monotonicNs >= this.#nextBurstNs) {
      this.#credit = BURST;
      this.#nextBurstNs = now.monotonicNs + BURST_SPACING_NS;
    }
    // A lane that sends goes to the back, so that each has its turn at the credit.
    for (const [path, lane] of [...this.#lanes]) {
      lane.repeatLost(now.monotonicNs);
      if (this.#pump(lane, now) && this.#lanes.delete(path)) this.#lanes.set(path, lane);
    }
  }

  /** Ends every round with what it has. */
  abandon(): void {
    for (const round of this.#rounds) this.#finish(round);
  }

  /** The type of response that a session awaits, which UDP does not tell (RFC 7876 §4.3). */
  expectedType(sessionId: number): MessageType | undefined {
    const ask = this.#asks.get(sessionId);
    return ask && typeOf(ask.question);
  }

  /** `now` is when the response is handled, which can be well after it arrived. */
  receive(response: Message, now: Moment): void {
    const ask = this.#asks.get(response.sessionId);
    if (!ask || response.type !== typeOf(ask.question)) return;
    const { question, enquiry, far, round } = ask;
    const code = response.controlCode;
    const timestamp = echoedTimestamp(response);
    const sent = ask.tries.find((each) => each.timestamp === timestamp);
    if (!sent && !isErrorCode(code)) return;
    this.#node.counters.responsesReceived++;
    far.heardNs = now.monotonicNs;
    far.backOff.heard();
    if (sent) far.lane.noteResponse(sent.sentNs, now.monotonicNs);

    if (code === ResponseCode.success) {
      const next = enquiry.succeed(question, response, now, this.#node.taiOffsetNs);
      if (next) this.#ask(next, enquiry, far, round);
    } else if (isErrorCode(code)) {
      enquiry.refuse(question, code, now);
      this.#node.effects.notify(
        `flow ${far.flow.name}: asked for ${question}, got ${describeResponseCode(code)}`,
      );
    } else {
      // It stays in flight, to be repeated as if lost. Only malformed figures will not get better.
      enquiry.notify(code);
      if (code !== ResponseCode.dataFormatInvalid) return;
    }
    this.#settle(ask);
    this.#credit = Math.min(this.#credit + 1, BURST);
    this.#pump(far.lane, now);
  }

  #nextFirstId(): number {
    return FIRST_FLOW_SESSION_ID + ((this.#flowsSeen++ * IDS_PER_FLOW) % FIRST_FLOW_SESSION_ID);
  }

  #ask(question: Question, enquiry: Enquiry, far: KnownFlow, round: Round): void {
    const { request } = enquiry;
    const sessionId = far.firstId + request.cell * QUESTIONS.length + QUESTIONS.indexOf(question);
    const earlier = this.#asks.get(sessionId);
    const ask: Ask = {
      flow: far.flow,
      fec: far.fec,
      request,
      question,
      sessionId,
      urgent: typeOf(question) === 'direct-loss',
      settled: false,
      patienceNs: round.patienceNs,
      far,
      enquiry,
      round,
      tries: [],
    };
    round.asks.push(ask);
    round.unsettled++;
    if (earlier) this.#settle(earlier);
    this.#asks.set(sessionId, ask);
    far.lane.enqueue(ask);
  }

  /** Sends what the window and the credit allow. True if that was anything. */
  #pump(lane: Lane<Ask>, now: Moment): boolean {
    const node = this.#node;
    const credit = this.#credit;
    while (this.#credit > 0) {
      const ask = lane.take(now.monotonicNs);
      if (!ask) break;
      if (ask.tries.length >= ask.round.tries) {
        // The answer to a single query is listened for until the deadline, since the path may have become long.
        if (ask.round.tries === 1) lane.release(ask);
        else this.#settle(ask);
        continue;
      }
      // No two queries share a timestamp, however close together they leave.
      const recent = this.#lastTimestampNs - now.wallNs < MILLISECOND_NS;
      this.#lastTimestampNs = recent ? larger(now.wallNs, this.#lastTimestampNs + 1n) : now.wallNs;
      const timestamp = encodeTimestamp(node.formats[0], this.#lastTimestampNs, node.taiOffsetNs);
      ask.tries.push({ timestamp, sentNs: now.monotonicNs });
      this.#credit--;
      node.counters.queriesSent++;
      node.effects.send(buildFarQuery(ask, timestamp, node, now));
    }
    return this.#credit < credit;
  }

  #settle(ask: Ask): void {
    if (ask.settled) return;
    ask.settled = true;
    ask.far.lane.release(ask);
    this.#asks.delete(ask.sessionId);
    if (--ask.round.unsettled === 0) this.#finish(ask.round);
  }

  #finish(round: Round): void {
    if (!this.#rounds.delete(round)) return;
    for (const ask of round.asks) this.#settle(ask);
    const asked = new Set(round.asks.flatMap(({ far, tries }) => (tries.length > 0 ? far : [])));
    for (const { heardNs, backOff } of asked) {
      if (heardNs === null || heardNs < round.startNs) backOff.unanswered(round.startNs);
    }
    round.done(round.outcomes.map((outcome) => (outcome instanceof Enquiry ? outcome.reading() : outcome)));
  }
}
