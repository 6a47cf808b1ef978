import { larger, smaller } from '../../base/bigints.ts';
import { MILLISECOND_NS } from '../../base/clock.ts';
import { FIRST_FLOW_SESSION_ID } from '../../config/schema/sessions.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import {
  describeResponseCode,
  encodePrefixFec,
  encodeTimestamp,
  isErrorCode,
  type Message,
  type MessageType,
  ResponseCode,
} from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import type { LocalNode } from '../local-node.ts';
import { BackOff } from './back-off.ts';
import { CellQuery, type EgressState } from './cell-query.ts';
import type { EgressReading, EgressRequest } from './egress-reading.ts';
import { buildEgressQuery, type EgressQuery, echoedTimestamp, QUESTIONS, type Question } from './messages.ts';
import { QueryWindow, type Repeatable } from './query-window.ts';

interface KnownFlow extends EgressState {
  /** The first of its session identifiers: one for each cell and question. */
  firstId: number;
  fec: Uint8Array;
  /** Shared by the flows of its path. */
  window: QueryWindow<PendingQuery>;
  backOff: BackOff;
  /** When it last responded. */
  heardNs: bigint | null;
}

/** One call of `read`. */
interface Read {
  startNs: bigint;
  /** How often each query may be sent. */
  tries: number;
  deadlineNs: bigint;
  longestWaitNs: bigint;
  outcomes: (CellQuery | EgressReading)[];
  queries: PendingQuery[];
  unsettled: number;
  done(readings: EgressReading[]): void;
}

interface PendingQuery extends EgressQuery, Repeatable {
  egress: KnownFlow;
  cell: CellQuery;
  read: Read;
  tries: { timestamp: bigint; sentNs: bigint }[];
}

const IDS_PER_FLOW = 32;
const MOST_TRIES = 12;
/** Each response lets one more query go. Beyond that, queries leave in bursts small enough for a CPU port's queue. */
const BURST = 32;
const BURST_SPACING_NS = 2n * MILLISECOND_NS;
const LONGEST_RETRY_NS = 1000n * MILLISECOND_NS;

const typeOf = (question: Question): MessageType =>
  question === 'packets' || question === 'octets' ? 'direct-loss' : question;

/** Queries the egresses of flows, with RFC 6374 and RFC 9571 messages. Call `tick` at `dueNs`. */
export class EgressQuerier {
  readonly #node: LocalNode;
  #flows = new Map<string, KnownFlow>();
  #windows = new Map<string, QueryWindow<PendingQuery>>();
  readonly #reads = new Set<Read>();
  /** By session identifier. */
  readonly #pending = new Map<number, PendingQuery>();
  #disabled = false;
  #flowsSeen = 0;
  #lastTimestampNs = 0n;
  #credit = 0;
  #nextBurstNs = 0n;

  constructor(node: LocalNode) {
    this.#node = node;
  }

  apply({ queriedFlows, settings }: OamPlan): void {
    this.#disabled = settings.disable?.includes('direct-loss') ?? false;
    const [earlierFlows, earlierWindows] = [this.#flows, this.#windows];
    [this.#flows, this.#windows] = [new Map(), new Map()];
    for (const flow of queriedFlows) {
      const path = [flow.route.port, ...flow.route.labels.slice(0, flow.markAt)].join();
      const window = this.#windows.get(path) ?? earlierWindows.get(path) ?? new QueryWindow();
      this.#windows.set(path, window);
      const {
        firstId = this.#nextFirstId(),
        resets = 0,
        backOff = new BackOff(),
      } = earlierFlows.get(flow.name) ?? {};
      this.#flows.set(flow.name, {
        flow,
        firstId,
        resets,
        window,
        backOff,
        heardNs: null,
        fec: encodePrefixFec(flow.fec),
        refused: {},
        last: [],
      });
    }
    // A flow that was just removed may still be waiting for its last answers.
    for (const [path, window] of earlierWindows)
      if (window.canSend || window.dueNs !== null) this.#windows.set(path, window);
  }

  get dueNs(): bigint | null {
    if (this.#reads.size === 0) return null;
    let dueNs: bigint | null = null;
    for (const read of this.#reads) dueNs = smaller(dueNs, read.deadlineNs);
    for (const window of this.#windows.values()) {
      dueNs = smaller(smaller(dueNs, window.dueNs), window.canSend ? this.#nextBurstNs : null);
    }
    return dueNs;
  }

  read(requests: readonly EgressRequest[], withinNs: bigint, now: Moment, done: Read['done']): void {
    if (this.#disabled) {
      done(requests.map(() => ({ reason: 'oam.disable turns direct-loss off' })));
      return;
    }
    const longestWaitNs = smaller(larger(withinNs / 5n, MILLISECOND_NS), LONGEST_RETRY_NS);
    const startNs = now.monotonicNs;
    const begin = (tries: number, whenDone: Read['done']): Read => ({
      startNs,
      tries,
      deadlineNs: startNs + withinNs,
      longestWaitNs,
      outcomes: [],
      queries: [],
      unsettled: 0,
      done: whenDone,
    });
    const read = begin(MOST_TRIES, done);
    // A silent egress gets a single query now and then, to find out if it is back. The caller does not wait for those.
    const probes = begin(1, () => {});
    read.outcomes = requests.map((request) => {
      const egress = this.#flows.get(request.flow);
      if (!egress) return { reason: 'the flow is not in the plan' };
      if (!egress.flow.bidirectional && !this.#node.udp)
        return { reason: 'no UDP socket is open for the responses' };
      const cell = new CellQuery(request, egress);
      if (egress.backOff.active) {
        if (egress.backOff.takeQuery(startNs)) this.#enqueue('packets', cell, egress, probes);
        return { reason: 'the egress has stopped answering' };
      }
      for (const question of cell.firstQuestions(startNs)) this.#enqueue(question, cell, egress, read);
      return cell;
    });
    for (const each of [read, probes]) {
      this.#reads.add(each);
      if (each.unsettled === 0) this.#finish(each);
    }
    this.tick(now);
  }

  tick(now: Moment): void {
    for (const read of this.#reads) if (read.deadlineNs <= now.monotonicNs) this.#finish(read);
    if (now.monotonicNs >= this.#nextBurstNs) {
      this.#credit = BURST;
      this.#nextBurstNs = now.monotonicNs + BURST_SPACING_NS;
    }
    // A window that sends goes to the back, so that the paths share each burst fairly.
    for (const [path, window] of [...this.#windows]) {
      window.repeatLost(now.monotonicNs);
      if (this.#sendAllowed(window, now) && this.#windows.delete(path)) this.#windows.set(path, window);
    }
  }

  /** Ends every read with what it has. */
  abandon(): void {
    for (const read of this.#reads) this.#finish(read);
  }

  /** The type of response that a session awaits, which UDP does not tell (RFC 7876 §4.3). */
  expectedType(sessionId: number): MessageType | undefined {
    const query = this.#pending.get(sessionId);
    return query && typeOf(query.question);
  }

  /** `now` is when the response is handled, which can be well after it arrived. */
  receive(response: Message, now: Moment): void {
    const query = this.#pending.get(response.sessionId);
    if (!query || response.type !== typeOf(query.question)) return;
    const { question, cell, egress, read } = query;
    const code = response.controlCode;
    const timestamp = echoedTimestamp(response);
    const sent = query.tries.find((each) => each.timestamp === timestamp);
    if (!sent && !isErrorCode(code)) return;
    this.#node.counters.responsesReceived++;
    egress.heardNs = now.monotonicNs;
    egress.backOff.heard();
    if (sent) egress.window.noteResponse(sent.sentNs, now.monotonicNs);

    if (code === ResponseCode.success) {
      const next = cell.succeed(question, response, now, this.#node.taiOffsetNs);
      if (next) this.#enqueue(next, cell, egress, read);
    } else if (isErrorCode(code)) {
      cell.refuse(question, code, now);
      this.#node.effects.warn(
        `flow ${egress.flow.name}: asked for ${question}, got ${describeResponseCode(code)}`,
      );
    } else {
      // After a notification the query stays in flight, to be repeated as if lost, unless the figures are
      // invalid for good.
      cell.notify(code);
      if (code !== ResponseCode.dataFormatInvalid) return;
    }
    this.#settle(query);
    this.#credit = Math.min(this.#credit + 1, BURST);
    this.#sendAllowed(egress.window, now);
  }

  #nextFirstId(): number {
    return FIRST_FLOW_SESSION_ID + ((this.#flowsSeen++ * IDS_PER_FLOW) % FIRST_FLOW_SESSION_ID);
  }

  #enqueue(question: Question, cell: CellQuery, egress: KnownFlow, read: Read): void {
    const { request } = cell;
    const sessionId = egress.firstId + request.cell * QUESTIONS.length + QUESTIONS.indexOf(question);
    const earlier = this.#pending.get(sessionId);
    const query: PendingQuery = {
      flow: egress.flow,
      fec: egress.fec,
      request,
      question,
      sessionId,
      urgent: typeOf(question) === 'direct-loss',
      settled: false,
      longestWaitNs: read.longestWaitNs,
      egress,
      cell,
      read,
      tries: [],
    };
    read.queries.push(query);
    read.unsettled++;
    if (earlier) this.#settle(earlier);
    this.#pending.set(sessionId, query);
    egress.window.enqueue(query);
  }

  /** Sends what the window and the credit allow. True if that was anything. */
  #sendAllowed(window: QueryWindow<PendingQuery>, now: Moment): boolean {
    const node = this.#node;
    const credit = this.#credit;
    while (this.#credit > 0) {
      const query = window.take(now.monotonicNs);
      if (!query) break;
      if (query.tries.length >= query.read.tries) {
        // The answer to a single query is listened for until the deadline, since the path may have become long.
        if (query.read.tries === 1) window.release(query);
        else this.#settle(query);
        continue;
      }
      // No two queries share a timestamp, however close together they leave.
      const recent = this.#lastTimestampNs - now.wallNs < MILLISECOND_NS;
      this.#lastTimestampNs = recent ? larger(now.wallNs, this.#lastTimestampNs + 1n) : now.wallNs;
      const timestamp = encodeTimestamp(node.formats[0], this.#lastTimestampNs, node.taiOffsetNs);
      query.tries.push({ timestamp, sentNs: now.monotonicNs });
      this.#credit--;
      node.counters.queriesSent++;
      node.effects.send(buildEgressQuery(query, timestamp, node, now));
    }
    return this.#credit < credit;
  }

  #settle(query: PendingQuery): void {
    if (query.settled) return;
    query.settled = true;
    query.egress.window.release(query);
    this.#pending.delete(query.sessionId);
    if (--query.read.unsettled === 0) this.#finish(query.read);
  }

  #finish(read: Read): void {
    if (!this.#reads.delete(read)) return;
    for (const query of read.queries) this.#settle(query);
    const asked = new Set(read.queries.flatMap(({ egress, tries }) => (tries.length > 0 ? egress : [])));
    for (const { heardNs, backOff } of asked) {
      if (heardNs === null || heardNs < read.startNs) backOff.unanswered(read.startNs);
    }
    read.done(read.outcomes.map((outcome) => (outcome instanceof CellQuery ? outcome.reading() : outcome)));
  }
}
