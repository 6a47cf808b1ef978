import { isDeepStrictEqual } from 'node:util';
import { seriesTitle } from '../analysis/alarms/thresholds.ts';
import type { Lateness } from '../analysis/overdue.ts';
import type { SessionEntry } from '../config/schema/sessions.ts';
import type { SampleResult, SeriesName, SessionEvent, SessionStatus } from '../model/session-results.ts';
import { seriesOf } from '../oam/series.ts';
import type { Plan } from '../plan/plan.ts';
import { isProbe } from './probes.ts';

/** Intervals since the last sample. One lost query does not make a session overdue. */
const INTERVALS_UNTIL = { overdue: 3, alarm: 5.5 };
/** Shorter intervals count as this long, since a sample can take as much to reach the controller. */
export const SHORTEST_INTERVAL_MS = 200;

interface Ends {
  querier: string;
  responder: string;
}

export interface SeriesState extends Ends {
  name: SeriesName;
  entry: SessionEntry;
  /** As planned, until the responder asks for a longer one. */
  intervalNs: number;
  /** False if the samples are the far end's to report. */
  reported: boolean;
  latest?: SampleResult;
  status?: SessionStatus;
  /** Since the controller started, in the session's unit. A direction is absent until it has been measured. */
  loss: Partial<Record<'forward' | 'reverse', { sent: bigint; lost: bigint }>>;
  /** In monotonic time: the latest sample, or when samples began to be expected. Null while they are not. */
  heardMs: number | null;
}

/** Each series of the plan that has a node of ours at the end which reports it. */
function plannedSeries(plan: Plan): Omit<SeriesState, 'loss' | 'heardMs'>[] {
  const names = new Map([...plan.network.nodes.values()].map(({ name, address }) => [address, name]));
  return [...plan.nodes.values()].flatMap(({ name: node, oam }) => {
    const externals = oam.listens.filter(({ peer }) => peer.external);
    return [oam.sessions, externals].flatMap((sessions) =>
      seriesOf(sessions.filter(({ name }) => !isProbe(name))).map(
        ({ name, entry, intervalNs, response, peer }) => {
          const other = names.get(peer.address ?? '') ?? 'the far end';
          const [querier, responder] = sessions === externals ? [other, node] : [node, other];
          const reported = sessions === externals || response !== 'none' || !peer.external;
          return { name, entry, intervalNs: Number(intervalNs), querier, responder, reported };
        },
      ),
    );
  });
}

/** Each series' latest sample and state, and whether the next sample is overdue. */
export class SessionStates {
  readonly #isAway: (node: string) => boolean;
  /** By session, then by series. */
  #sessions = new Map<string, Map<string, SeriesState>>();

  constructor(isAway: (node: string) => boolean) {
    this.#isAway = isAway;
  }

  get names(): string[] {
    return [...this.#sessions.keys()];
  }

  /** Every series of every session. */
  get all(): SeriesState[] {
    return [...this.#sessions.values()].flatMap((series) => [...series.values()]);
  }

  seriesOf(session: string): SeriesState[] {
    return [...(this.#sessions.get(session)?.values() ?? [])];
  }

  /** Samples are expected from `nowMs`, or not yet if it is null. */
  follow(plan: Plan, nowMs: number | null): void {
    const before = this.#sessions;
    this.#sessions = new Map();
    for (const planned of plannedSeries(plan)) {
      const [{ session }, title] = [planned.name, seriesTitle(planned.name)];
      const old = before.get(session)?.get(title);
      const state: SeriesState =
        old && isDeepStrictEqual(old.entry, planned.entry)
          ? Object.assign(old, planned)
          : {
              ...planned,
              status: old?.status?.final ? undefined : old?.status,
              loss: old?.loss ?? {},
              heardMs: null,
            };
      state.heardMs = nowMs === null || !state.reported ? null : (state.heardMs ?? nowMs);
      this.#sessions.set(session, (this.#sessions.get(session) ?? new Map()).set(title, state));
    }
  }

  /** Forgets the latest samples, which another controller is about to outdate. */
  forgetResults(): void {
    for (const state of this.all) {
      Object.assign(state, { latest: undefined, status: undefined });
    }
  }

  /** Returns the event's series, if the plan has it. */
  add(event: SessionEvent, nowMs: number): SeriesState | undefined {
    const state = this.#sessions.get(event.session)?.get(seriesTitle(event));
    if (!state) return undefined;
    if (event.type === 'session') {
      state.status = event;
      return state;
    }
    state.latest = event;
    if (state.heardMs !== null) state.heardMs = nowMs;
    for (const direction of ['forward', 'reverse'] as const) {
      const interval = event.loss?.[direction];
      if (!interval) continue;
      const { sent = 0n, lost = 0n } = state.loss[direction] ?? {};
      state.loss[direction] = { sent: sent + BigInt(interval.sent), lost: lost + BigInt(interval.lost) };
    }
    return state;
  }

  lateness(state: SeriesState, nowMs: number): Lateness | null {
    const { heardMs, status, querier, responder } = state;
    if (heardMs === null || status?.final) return null;
    const intervalMs = Math.max(
      Math.max(state.intervalNs, status?.intervalNs ?? 0) / 1e6,
      SHORTEST_INTERVAL_MS,
    );
    const intervals = (nowMs - heardMs) / intervalMs;
    if (intervals <= INTERVALS_UNTIL.overdue) return null;
    return {
      ageNs: Math.round(nowMs - heardMs) * 1e6,
      waitingFor: [this.#isAway(querier) ? querier : responder],
      alarming: intervals > INTERVALS_UNTIL.alarm,
    };
  }

  /** The latest sample, unless the series is down or the next one is overdue. */
  current(state: SeriesState, nowMs: number): SampleResult | undefined {
    const down = ['suspended', 'timed-out', 'failed'].includes(state.status?.state ?? '');
    return down || this.lateness(state, nowMs) ? undefined : state.latest;
  }
}
