import { type Cancel, type Clock, MILLISECOND_NS } from '../../control/base/clock.ts';
import type { Host } from '../../control/config/network.ts';
import type { Header } from './ip.ts';

export interface Departure {
  /** Since the source started. */
  offsetNs: bigint;
  header: Header;
  frame: Buffer;
}

/** A generator or a replay. */
export interface Source {
  sender: Host;
  departures: Iterable<Departure>;
  startNs: bigint;
  durationNs: bigint | null;
  count: number;
}

export interface Outlet {
  /** False while the switches need time to catch up. */
  ready(sender: Host): boolean;
  send(sender: Host, departure: Departure): void;
  finished(): void;
}

/** A source that falls further behind than this carries on from there, and does not rush to catch up. */
const MOST_LAG_NS = 100n * MILLISECOND_NS;
const RETRY_NS = MILLISECOND_NS;
const MOST_AT_ONCE = 128;

/** Sends each packet of `source` when it is due, or later if the lab cannot keep up. None is left out. */
export function play(source: Source, clock: Clock, outlet: Outlet): Cancel {
  const departures = source.departures[Symbol.iterator]();
  let originNs = clock.monotonicNs() + source.startNs;
  let remaining = source.count;
  let next = departures.next();

  const sendDue = (): void => {
    const nowNs = clock.monotonicNs();
    for (let sent = 0; !next.done && remaining > 0; sent++, remaining--, next = departures.next()) {
      const { offsetNs } = next.value;
      if (source.durationNs !== null && offsetNs >= source.durationNs) break;
      const waitNs = originNs + offsetNs - nowNs;
      if (waitNs < -MOST_LAG_NS) originNs = nowNs - offsetNs - MOST_LAG_NS;
      const blocked = waitNs <= 0n && !outlet.ready(source.sender);
      if (waitNs > 0n || blocked || sent === MOST_AT_ONCE) {
        cancel = clock.after(blocked ? RETRY_NS : waitNs, sendDue);
        return;
      }
      outlet.send(source.sender, next.value);
    }
    outlet.finished();
  };

  let cancel = clock.after(source.startNs, sendDue);
  return () => cancel();
}
