import type { AlarmView } from '../../model/alarms.ts';

const MOST_CLEARED_ALARMS = 10_000;

export type AlarmDetails = Pick<AlarmView, 'kind' | 'message'> &
  Partial<Pick<AlarmView, 'flow' | 'session' | 'node' | 'hop' | 'value' | 'threshold'>>;

/** `key` says what the alarm is about. At most one alarm of a key is raised. */
export interface AlarmEntry {
  key: string;
  alarm: AlarmView;
}

export interface AlarmListener {
  changed(entry: AlarmEntry): void;
  expired(entry: AlarmEntry): void;
}

/** The alarms that are raised, and those that cleared lately. */
export class AlarmLog {
  readonly #raised = new Map<string, AlarmEntry>();
  /** In the order in which they cleared. */
  readonly #cleared = new Set<AlarmEntry>();
  readonly #listener: AlarmListener;
  #lastId = 0;

  constructor(stored: AlarmEntry[], listener: AlarmListener) {
    this.#listener = listener;
    const clearedAt = ({ alarm }: AlarmEntry): number => Date.parse(alarm.clearedAt ?? alarm.raisedAt);
    for (const entry of stored.toSorted((a, b) => clearedAt(a) - clearedAt(b))) {
      if (entry.alarm.state === 'raised') this.#raised.set(entry.key, entry);
      else this.#cleared.add(entry);
      this.#lastId = Math.max(this.#lastId, entry.alarm.id);
    }
  }

  get(key: string): AlarmView | undefined {
    return this.#raised.get(key)?.alarm;
  }

  /** Newest first. */
  list(state: AlarmView['state'] | 'all'): AlarmView[] {
    const raised = state === 'cleared' ? [] : this.#raised.values();
    const cleared = state === 'raised' ? [] : this.#cleared;
    return [...raised, ...cleared].map(({ alarm }) => alarm).sort((a, b) => b.id - a.id);
  }

  /** Does nothing if an alarm of this key is already raised. */
  raise(key: string, details: AlarmDetails, time: string): void {
    if (this.#raised.has(key)) return;
    const { kind, message, flow = null, session = null, node = null, hop = null } = details;
    const alarm: AlarmView = {
      type: 'alarm',
      id: ++this.#lastId,
      kind,
      state: 'raised',
      flow,
      session,
      node,
      hop,
      value: details.value ?? null,
      threshold: details.threshold ?? null,
      message,
      raisedAt: time,
      clearedAt: null,
    };
    this.#raised.set(key, { key, alarm });
    this.#listener.changed({ key, alarm });
  }

  clear(key: string, time: string): void {
    const raised = this.get(key);
    if (!raised) return;
    const entry: AlarmEntry = { key, alarm: { ...raised, state: 'cleared', clearedAt: time } };
    this.#raised.delete(key);
    this.#cleared.add(entry);
    this.#listener.changed(entry);
  }

  clearWhere(obsolete: (alarm: AlarmView, key: string) => boolean, time: string): void {
    for (const { key, alarm } of this.#raised.values()) if (obsolete(alarm, key)) this.clear(key, time);
  }

  /** Forgets the alarms that cleared before `time`, and any beyond the most that are kept. */
  expire(time: string): void {
    for (const entry of this.#cleared) {
      if (this.#cleared.size <= MOST_CLEARED_ALARMS && (entry.alarm.clearedAt as string) >= time) return;
      this.#cleared.delete(entry);
      this.#listener.expired(entry);
    }
  }
}
