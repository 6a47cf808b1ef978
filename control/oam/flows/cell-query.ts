import { SECOND_NS } from '../../base/clock.ts';
import type { BatchFigures } from '../../model/batch-figures.ts';
import { FIRST_DELAY_CELL, MARKINGS } from '../../model/markings.ts';
import type { QueriedFlow } from '../../plan/oam-plan.ts';
import { describeResponseCode, findTlv, type Message, ResponseCode } from '../../wire/index.ts';
import type { Moment } from '../effects.ts';
import { peerErrorNs } from '../local-node.ts';
import type { EgressReading, EgressRequest } from './egress-reading.ts';
import { arrivalsOf, bucketsOf, gapsOf, type Question } from './messages.ts';

/** What is remembered of a flow's egress from one batch to the next. */
export interface EgressState {
  flow: QueriedFlow;
  /** For a peer that tells no epoch, how many resets it has announced. */
  resets: number;
  /** Sessions that an error response ended, and when they may start again. */
  refused: Partial<Record<Question | 'loss-arrivals', { code: number; untilNs: bigint }>>;
  /** By cell: the last whole reading, and what had been sent by then. */
  last: ({ sent: bigint; packets: bigint; octets: bigint; epoch: number } | undefined)[];
}

const REFUSAL_NS = 10n * SECOND_NS;

/** Chooses the questions about one cell of an egress, and gathers their answers into one reading. */
export class CellQuery {
  readonly request: EgressRequest;
  readonly #egress: EgressState;
  readonly #batch: BatchFigures = { arrivals: null, gaps: null, buckets: null, errorNs: null };
  readonly #counts: Partial<Record<Question, { value: bigint; epoch: number }>> = {};
  #askedOctets = false;
  #counterBits: 32 | 64 = 64;
  #answeredNs = 0n;
  #notification: number | null = null;

  constructor(request: EgressRequest, egress: EgressState) {
    this.request = request;
    this.#egress = egress;
  }

  firstQuestions(nowNs: bigint): Question[] {
    const { flow, last, refused } = this.#egress;
    const questions: Question[] = ['packets'];
    // A cell that was sent no packet has no new octets either, so an idle one needs a single query.
    this.#askedOctets = last[this.request.cell]?.sent !== this.request.packets;
    if (this.#askedOctets) questions.push('octets');
    if (this.request.batch && MARKINGS[flow.marking].hasDelayBatches) {
      const messages = flow.sampled ? (['average-delay'] as const) : flow.messages;
      questions.push(...messages.filter((message) => this.#isDelaySfl || message === 'average-delay'));
    }
    const open = questions.filter(
      (question) => (refused[this.#refusalKey(question)]?.untilNs ?? nowNs) <= nowNs,
    );
    for (const question of open) refused[this.#refusalKey(question)] &&= undefined;
    return open.includes('packets') ? open : [];
  }

  /** Takes a successful response, and returns a question that it raises. */
  succeed(question: Question, response: Message, at: Moment, taiOffsetNs: bigint): Question | null {
    const { flow, resets, refused } = this.#egress;
    const state = findTlv(response.tlvs, 'node-state');
    if (response.type === 'time-buckets') this.#batch.buckets = bucketsOf(response, flow);
    if (response.type === 'multi-packet-delay') this.#batch.gaps = gapsOf(response);
    if (response.type === 'average-delay') {
      this.#batch.arrivals = arrivalsOf(response, at, taiOffsetNs);
      this.#batch.errorNs = peerErrorNs(state, flow.peer.ptp);
    }
    if (at.wallNs > this.#answeredNs) this.#answeredNs = at.wallNs;
    if (!('counters' in response)) return null;

    // A responder that counts packets when asked for octets breaks RFC 6374 §4.2.4.
    if (response.octets !== (question === 'octets'))
      this.refuse(question, ResponseCode.unsupportedDataFormat, at);
    else this.#counts[question] = { value: response.counters[3], epoch: state?.epoch ?? resets };
    if (!response.extended) this.#counterBits = 32;
    if (this.#askedOctets || this.#unchangedOctets() !== null || refused.octets) return null;
    this.#askedOctets = true;
    return 'octets';
  }

  refuse(question: Question, code: number, at: Moment): void {
    this.#egress.refused[this.#refusalKey(question)] = { code, untilNs: at.monotonicNs + REFUSAL_NS };
  }

  notify(code: number): void {
    this.#notification = code;
    if (code === ResponseCode.dataResetOccurred) this.#egress.resets++;
  }

  reading(): EgressReading {
    const { refused, last } = this.#egress;
    const { packets, octets: counted } = this.#counts;
    const octets = counted?.value ?? this.#unchangedOctets();
    if (!packets || (octets === null && !refused.octets)) {
      const code = refused.packets?.code ?? this.#notification;
      return {
        reason: `the egress ${code === null ? 'did not answer' : `answered ${describeResponseCode(code)}`}`,
      };
    }
    const { value, epoch } = packets;
    if (counted && counted.epoch !== epoch) return { reason: "the egress's counters started again" };
    if (octets !== null)
      last[this.request.cell] = { sent: this.request.packets, packets: value, octets, epoch };
    return {
      packets: value,
      octets,
      counterBits: this.#counterBits,
      epoch,
      answeredNs: this.#answeredNs,
      batch: this.request.batch ? this.#wholeBatch() : null,
    };
  }

  get #isDelaySfl(): boolean {
    return this.request.cell >= FIRST_DELAY_CELL;
  }

  /** A peer may time its delay SFLs and refuse to time its loss SFLs. */
  #refusalKey(question: Question): keyof EgressState['refused'] {
    return question === 'average-delay' && !this.#isDelaySfl ? 'loss-arrivals' : question;
  }

  #unchangedOctets(): bigint | null {
    const last = this.#egress.last[this.request.cell];
    const { packets } = this.#counts;
    return last && last.packets === packets?.value && last.epoch === packets.epoch ? last.octets : null;
  }

  /** Leaves out the parts that describe other packets than the rest, such as buckets still being set up. */
  #wholeBatch(): BatchFigures {
    const batch = this.#batch;
    const packets = batch.arrivals?.packets ?? batch.gaps?.packets;
    if (batch.gaps?.packets !== packets) batch.gaps = null;
    const gaps = batch.buckets?.reduce((sum, count) => sum + count, 0n);
    const expected = packets === undefined ? gaps || null : packets - (packets > 0n ? 1n : 0n);
    if (gaps !== expected) batch.buckets = null;
    return batch;
  }
}
