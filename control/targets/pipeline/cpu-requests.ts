import { type Cancel, type Clock, MILLISECOND_NS } from '../../base/clock.ts';
import type { PacketIn, PacketOut } from '../../p4runtime/index.ts';
import type { Ask } from '../target.ts';

/**
 * How many requests may be unanswered. BMv2's CPU port queues 64 packets, and a G-ACh packet waits behind
 * whatever is in the window, so bulk reads get just enough to keep the switch busy.
 */
const WINDOW = { bulk: 8, urgent: 24 };
const FIRST_WAIT_NS = 50n * MILLISECOND_NS;
const TRIES = 6;
const PROBE_WAIT_NS = 500n * MILLISECOND_NS;

interface Request {
  build: (id: number) => PacketOut;
  resolve: (reply: PacketIn | null) => void;
}

interface Sent {
  packet: PacketOut;
  tries: number;
  resolve: Request['resolve'];
}

/** First in, first out, in constant time. */
class Queue {
  #incoming: Request[] = [];
  #outgoing: Request[] = [];

  push(request: Request): void {
    this.#incoming.push(request);
  }

  shift(): Request | undefined {
    if (this.#outgoing.length === 0)
      [this.#incoming, this.#outgoing] = [this.#outgoing, this.#incoming.reverse()];
    return this.#outgoing.pop();
  }
}

/** Requests to the data plane through the CPU port, which drops what it has no room for. */
export class Requests {
  readonly #send: (packet: PacketOut) => void;
  readonly #clock: Clock;
  readonly #waiting = { urgent: new Queue(), bulk: new Queue() };
  /** In the order in which they were last sent. */
  readonly #sent = new Map<number, Sent>();
  readonly #probes = new Map<number, Request['resolve']>();
  #lastId: number;
  #replies = 0;
  #silences = 0;
  #cancelWatch: Cancel | undefined;
  #closed = false;

  constructor(send: (packet: PacketOut) => void, clock: Clock) {
    this.#send = send;
    this.#clock = clock;
    // A reply meant for the previous controller must not pass for one of ours.
    this.#lastId = Number(BigInt.asUintN(32, clock.wallNs() / 1000n));
  }

  readonly bulk: Ask = (build) => this.#enqueue(this.#waiting.bulk, build);
  readonly urgent: Ask = (build) => this.#enqueue(this.#waiting.urgent, build);

  /** Sent at once and only once, so that its round trip means something. */
  readonly probe: Ask = (build) =>
    new Promise((resolve) => {
      if (this.#closed) return resolve(null);
      const id = this.#nextId();
      const finish = (reply: PacketIn | null): void => {
        cancel();
        this.#probes.delete(id);
        resolve(reply);
      };
      const cancel = this.#afterInput(PROBE_WAIT_NS, () => finish(null));
      this.#probes.set(id, finish);
      this.#send(build(id));
    });

  /** Takes a reply. One that is repeated, or comes after its request was given up, is ignored. */
  receive(id: number, reply: PacketIn): void {
    this.#probes.get(id)?.(reply);
    const answered = this.#sent.get(id);
    if (!answered) return;
    this.#replies++;
    // The switch answers in order, so whatever was sent before a first try is lost.
    if (answered.tries === 1) {
      const ids = [...this.#sent.keys()];
      for (const lost of ids.slice(0, ids.indexOf(id))) this.#retry(lost);
    }
    this.#sent.delete(id);
    answered.resolve(reply);
    this.#fill();
  }

  close(): void {
    this.#closed = true;
    for (const finish of this.#probes.values()) finish(null);
    this.#giveUp();
  }

  #nextId(): number {
    this.#lastId = (this.#lastId + 1) >>> 0;
    return this.#lastId;
  }

  #enqueue(queue: Queue, build: Request['build']): Promise<PacketIn | null> {
    if (this.#closed) return Promise.resolve(null);
    return new Promise((resolve) => {
      queue.push({ build, resolve });
      this.#fill();
    });
  }

  #fill(): void {
    for (const kind of ['urgent', 'bulk'] as const) {
      while (this.#sent.size < WINDOW[kind]) {
        const request = this.#waiting[kind].shift();
        if (!request) break;
        const id = this.#nextId();
        const packet = request.build(id);
        this.#sent.set(id, { packet, tries: 1, resolve: request.resolve });
        this.#send(packet);
      }
    }
    if (this.#sent.size === 0) this.#stopWatching();
    else if (!this.#cancelWatch) this.#watch();
  }

  #retry(id: number): void {
    const sent = this.#sent.get(id);
    if (!sent) return;
    this.#sent.delete(id);
    if (sent.tries++ === TRIES) {
      sent.resolve(null);
    } else {
      this.#sent.set(id, sent);
      this.#send(sent.packet);
    }
  }

  /** Repeats requests only once replies have stopped: a slow switch needs no more to do. */
  #watch(): void {
    const replies = this.#replies;
    this.#cancelWatch = this.#afterInput(FIRST_WAIT_NS << BigInt(this.#silences), () => {
      this.#cancelWatch = undefined;
      if (this.#replies !== replies) this.#silences = 0;
      else if (++this.#silences === TRIES) this.#giveUp();
      else for (const id of [...this.#sent.keys()]) this.#retry(id);
      this.#fill();
    });
  }

  #stopWatching(): void {
    this.#cancelWatch?.();
    this.#cancelWatch = undefined;
    this.#silences = 0;
  }

  #giveUp(): void {
    this.#stopWatching();
    for (const { resolve } of this.#sent.values()) resolve(null);
    this.#sent.clear();
    for (const queue of Object.values(this.#waiting)) {
      for (let request = queue.shift(); request; request = queue.shift()) request.resolve(null);
    }
  }

  /** After a stall of this process timers come due before input is read, so a timeout lets it be read first. */
  #afterInput(delayNs: bigint, callback: () => void): Cancel {
    let cancel = this.#clock.after(delayNs, () => {
      cancel = this.#clock.after(MILLISECOND_NS, callback);
    });
    return () => cancel();
  }
}
