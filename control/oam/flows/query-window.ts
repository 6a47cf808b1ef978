import { larger, smaller } from '../../base/bigints.ts';
import { MILLISECOND_NS } from '../../base/clock.ts';

/** A query that is repeated until it is settled. */
export interface Repeatable {
  /** A query about loss is urgent, and is sent before those about delay. */
  urgent: boolean;
  /** Answered, refused, or no longer wanted. */
  settled: boolean;
  /** The longest that its response is waited for before it is repeated. */
  longestWaitNs: bigint;
}

const WINDOW = { first: 24, least: 8 };
/** A long path also holds the queries that are on the wire, at up to 16,000 a second. */
const WIRE_SPACING_NS = 62_500n;
/** How many queries may wait in queues along the path. BMv2's hold 64 packets, and the traffic needs them too. */
const QUEUED = { few: 8, many: 16 };
const SHORTEST_WAIT_NS = 5n * MILLISECOND_NS;

/** A first-in, first-out queue that skips what has been settled. */
class Queue<T extends Repeatable> {
  #items: T[] = [];
  #head = 0;

  push(item: T): void {
    this.#items.push(item);
  }

  peek(): T | undefined {
    while (this.#items[this.#head]?.settled) this.#head++;
    if (this.#head > 0 && this.#head * 2 >= this.#items.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return this.#items[this.#head];
  }

  shift(): T | undefined {
    const item = this.peek();
    if (item) this.#head++;
    return item;
  }
}

/**
 * The queries that share a path. A window keeps them from overrunning it, and a dead path from blocking others.
 * As in TCP Vegas, it widens until round trips begin to lengthen, so a long path is filled and a slow one is not.
 */
export class QueryWindow<T extends Repeatable> {
  /** A lost query about loss is all that its flow's reading still lacks, so it does not go to the back of the queue. */
  readonly #repeats = new Queue<T>();
  readonly #urgent = new Queue<T>();
  readonly #ordinary = new Queue<T>();
  /** When each was sent, oldest first. */
  readonly #inFlight = new Map<T, bigint>();
  #window = WINDOW.first;
  #halvedNs: bigint | null = null;
  #roundTripNs: bigint | null = null;
  #fastestNs: bigint | null = null;
  /** The latest response: when it came, and when its query had left. */
  #heard: { atNs: bigint; sentNs: bigint } | null = null;

  enqueue(query: T): void {
    (query.urgent ? this.#urgent : this.#ordinary).push(query);
  }

  get canSend(): boolean {
    return this.#inFlight.size < this.#window && this.#hasWaiting;
  }

  /** The next query to send, if the window has room for it. */
  take(nowNs: bigint): T | undefined {
    const query = this.canSend
      ? (this.#repeats.shift() ?? this.#urgent.shift() ?? this.#ordinary.shift())
      : undefined;
    if (query) this.#inFlight.set(query, nowNs);
    return query;
  }

  /** Gives up a query's place in the window. */
  release(query: T): void {
    this.#inFlight.delete(query);
  }

  noteResponse(sentNs: bigint, nowNs: bigint): void {
    const tookNs = nowNs - sentNs;
    this.#roundTripNs = ((this.#roundTripNs ?? tookNs) * 7n + tookNs) / 8n;
    this.#fastestNs = smaller(this.#fastestNs, tookNs);
    this.#heard = { atNs: nowNs, sentNs: larger(sentNs, this.#heard?.sentNs ?? sentNs) };

    // The share of a round trip that is beyond the fastest was spent in queues.
    const queued = tookNs > 0n ? this.#inFlight.size * (1 - Number(this.#fastestNs) / Number(tookNs)) : 0;
    if (queued > QUEUED.many) this.#resize(this.#window - 1);
    else if (queued < QUEUED.few && this.#hasWaiting) this.#resize(this.#window + 1);
  }

  /** When the oldest query in flight counts as lost. */
  get dueNs(): bigint | null {
    const [query, sentNs] = this.#inFlight.entries().next().value ?? [];
    return query && sentNs !== undefined ? this.#lostAtNs(query, sentNs) : null;
  }

  /** Queues again what has been lost. */
  repeatLost(nowNs: bigint): void {
    for (const [query, sentNs] of this.#inFlight) {
      if (this.#lostAtNs(query, sentNs) > nowNs) return;
      // After silence the queries may only be in a queue, which repeating them all would keep full.
      const silent = !this.#heard || this.#heard.atNs <= sentNs;
      if (silent && (this.#halvedNs ?? sentNs) <= sentNs) {
        this.#resize(this.#window >> 1);
        this.#halvedNs = nowNs;
      }
      this.#inFlight.delete(query);
      if (query.urgent && !silent) this.#repeats.push(query);
      else this.enqueue(query);
    }
  }

  get #hasWaiting(): boolean {
    return (this.#repeats.peek() ?? this.#urgent.peek() ?? this.#ordinary.peek()) !== undefined;
  }

  #resize(window: number): void {
    const most = WINDOW.first + Number((this.#fastestNs ?? 0n) / WIRE_SPACING_NS);
    this.#window = Math.min(Math.max(window, WINDOW.least), most);
  }

  /** While responses to earlier queries still arrive, a query is in a queue and is not lost. */
  #lostAtNs({ longestWaitNs }: T, sentNs: bigint): bigint {
    const heard = this.#heard;
    const usualNs =
      this.#roundTripNs === null ? longestWaitNs : larger(SHORTEST_WAIT_NS, 3n * this.#roundTripNs);
    if (heard && heard.sentNs > sentNs) return sentNs + smaller(usualNs, longestWaitNs);
    return larger(sentNs, heard?.atNs ?? sentNs) + smaller(4n * usualNs, longestWaitNs);
  }
}
