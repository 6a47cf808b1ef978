import type { Writable } from 'node:stream';
import type { EventView } from '../model/views.ts';

const MOST_BUFFERED_OCTETS = 2_000_000;

/** An absent list lets everything through. */
export interface EventFilter {
  type?: string[];
  flow?: string[];
  session?: string[];
}

export type Framing = 'text/event-stream' | 'application/x-ndjson';

function passes(event: EventView, { type, flow, session }: EventFilter): boolean {
  if (event.type === 'heartbeat') return true;
  if (type && !type.includes(event.type)) return false;
  if (flow && 'flow' in event && event.flow !== null && !flow.includes(event.flow)) return false;
  return !(session && 'session' in event && event.session !== null && !session.includes(event.session));
}

/** Returns a function that sends an event. A reader that falls behind misses events, and is told how many. */
export function eventSender(
  output: Writable,
  filter: EventFilter,
  framing: Framing,
): (event: EventView) => void {
  let skipped = 0;
  const write = (event: EventView): void => {
    const json = JSON.stringify(event);
    output.write(framing === 'text/event-stream' ? `event: ${event.type}\ndata: ${json}\n\n` : `${json}\n`);
  };
  output.on('drain', () => {
    if (skipped > 0) write({ type: 'skipped', events: skipped });
    skipped = 0;
  });
  return (event) => {
    if (output.writableEnded || !passes(event, filter)) return;
    if (skipped > 0 || output.writableLength > MOST_BUFFERED_OCTETS) skipped++;
    else write(event);
  };
}
