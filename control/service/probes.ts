import { randomBytes } from 'node:crypto';
import { type Clock, SECOND_NS, sleep } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { NetworkError } from '../config/problems.ts';
import type { SessionEntry } from '../config/schema/sessions.ts';
import { durationNs } from '../config/units.ts';
import type { SessionEvent, SessionStatus } from '../model/session-results.ts';
import type { Plan } from '../plan/plan.ts';
import type { Objects } from './objects.ts';

const PREFIX = `probe-${randomBytes(3).toString('hex')}-`;
const DEFAULT_COUNT = 5;
const MOST_PROBES = 16;
const MOST_QUERIES = 10_000;
/** A probe times out by itself while its querier is up. This ends one whose querier has become unreachable. */
const SILENCE_NS = 30n * SECOND_NS;

/** `busy`: too many probes are running. `silent`: this one's querier stopped reporting. */
export class ProbeError extends Error {
  override readonly name: string = 'ProbeError';
  readonly kind: 'busy' | 'silent';

  constructor(kind: ProbeError['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

export const isProbe = (session: string): boolean => session.startsWith(PREFIX);

/** Whether every series of each of the probe's `lists` segment lists has sent its final status. */
function allOver(finals: SessionStatus[], lists: number): boolean {
  const seriesByList = new Map(finals.map(({ segmentList, series }) => [segmentList, series]));
  return seriesByList.size >= lists && finals.length >= [...seriesByList.values()].reduce((a, b) => a + b, 0);
}

/** One-off measurements: sessions that end by themselves, and report only to whoever asked. */
export class Probes {
  readonly #objects: Objects;
  readonly #plan: () => Plan;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #listeners = new Map<string, (event: SessionEvent) => void>();
  #started = 0;

  constructor(objects: Objects, plan: () => Plan, clock: Clock, log: Log) {
    this.#objects = objects;
    this.#plan = plan;
    this.#clock = clock;
    this.#log = log;
  }

  deliver(event: SessionEvent): void {
    this.#listeners.get(event.session)?.(event);
  }

  /** Resolves when the probe is over, or `signal` aborts. A `NetworkError` names the keys of `asked`. */
  async run(asked: SessionEntry, report: (event: SessionEvent) => void, signal: AbortSignal): Promise<void> {
    const entry = { ...asked, count: asked.count ?? DEFAULT_COUNT };
    if (entry.count * (entry.sweep ?? entry.entropyLabels?.length ?? 1) > MOST_QUERIES) {
      const message = `a probe sends at most ${MOST_QUERIES} queries; for more, make a session`;
      throw new NetworkError([{ at: ['count'], message }]);
    }
    if (this.#listeners.size >= MOST_PROBES)
      throw new ProbeError('busy', `${MOST_PROBES} probes are already running`);

    const name = PREFIX + ++this.#started;
    const finals: SessionStatus[] = [];
    const over = new AbortController();
    let heard = 0;
    let lists = Number.POSITIVE_INFINITY;
    this.#listeners.set(name, (event) => {
      heard++;
      report(event);
      if (event.type === 'session' && event.final) finals.push(event);
      if (allOver(finals, lists)) over.abort();
    });
    try {
      await this.#objects.set('sessions', name, entry, { durable: false });
      const sessions = [...this.#plan().nodes.values()].flatMap(({ oam }) => oam.sessions);
      lists = sessions.filter((session) => session.name === name).length;
      if (allOver(finals, lists)) return;
      await this.#waitWhileHeard(entry, () => heard, AbortSignal.any([signal, over.signal]));
    } catch (error) {
      throw error instanceof NetworkError ? error.within(['sessions', name]) : error;
    } finally {
      this.#listeners.delete(name);
      this.#objects
        .set('sessions', name, null, { durable: false })
        .catch((error) => this.#log.debug(`${name} was not removed: ${messageOf(error)}`));
    }
  }

  async #waitWhileHeard(entry: SessionEntry, heard: () => number, ended: AbortSignal): Promise<void> {
    const timeoutNs = SILENCE_NS + durationNs(entry.timeout ?? '0') + 6n * durationNs(entry.interval ?? '1s');
    for (let before = -1; before !== heard(); ) {
      before = heard();
      await sleep(this.#clock, timeoutNs, ended).catch(() => {});
      if (ended.aborted) return;
    }
    throw new ProbeError('silent', 'the probe fell silent; see /v1/nodes for the state of its querier');
  }
}
