import type { VNode } from 'preact';
import type { AlarmView, Page } from '../api/views.ts';
import { flowLink } from './flow-table.tsx';
import { timeOfDay } from './format.ts';
import { usePolled } from './live.ts';

const SHOWN = 50;

export function Alarms(): VNode {
  const page = usePolled<Page<AlarmView>>(`v1/alarms?limit=${SHOWN}`).data;
  return (
    <section class="card alarms" aria-labelledby="alarms">
      <h2 id="alarms">Alarms</h2>
      {page?.items.length === 0 && <p class="quiet">None raised.</p>}
      <ul>
        {page?.items.map((alarm) => (
          <li key={alarm.id}>
            <time dateTime={alarm.raisedAt}>{timeOfDay(alarm.raisedAt)}</time>
            {alarm.flow === null ? (
              <span>{alarm.message}</span>
            ) : (
              <a href={flowLink(alarm.flow)}>{alarm.message}</a>
            )}
          </li>
        ))}
      </ul>
      {page?.next && <p class="quiet">These are the newest {SHOWN}.</p>}
    </section>
  );
}
