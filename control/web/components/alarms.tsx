import type { VNode } from 'preact';
import type { Page } from '../../api/envelopes.ts';
import type { AlarmView } from '../../model/alarms.ts';
import { count, moment } from '../format.ts';
import { usePolled } from '../live.ts';
import { flowLink } from './flow-table.tsx';

const RAISED_SHOWN = 50;
const CLEARED_SHOWN = 10;

function Alarm({ alarm: { state, flow, message, raisedAt, clearedAt } }: { alarm: AlarmView }): VNode {
  return (
    <li class={state}>
      {flow === null ? <span>{message}</span> : <a href={flowLink(flow)}>{message}</a>}
      <small>
        {clearedAt ? `Cleared: ${moment(raisedAt)} to ${moment(clearedAt)}` : `Since ${moment(raisedAt)}`}
      </small>
    </li>
  );
}

export function Alarms({ total }: { total: number }): VNode {
  const raised = usePolled<Page<AlarmView>>(`v1/alarms?limit=${RAISED_SHOWN}`).data;
  const cleared = usePolled<Page<AlarmView>>(`v1/alarms?state=cleared&limit=${CLEARED_SHOWN}`).data;
  // An alarm that clears between the two answers is in both.
  const alarms = new Map(
    [...(raised?.items ?? []), ...(cleared?.items ?? [])].map((alarm) => [alarm.id, alarm]),
  );
  return (
    <section class="card alarms" aria-labelledby="alarms">
      <div class="title">
        <h2 id="alarms">Alarms</h2>
        <span class={`pill ${total > 0 ? 'heavy' : 'clean'}`} aria-live="polite">
          {total > 0 ? count(total) : 'None'} raised
        </span>
      </div>
      <ul>
        {[...alarms.values()].map((alarm) => (
          <Alarm key={alarm.id} alarm={alarm} />
        ))}
      </ul>
      {raised?.next && (
        <p class="quiet">The newest {RAISED_SHOWN} are shown; "mpls-pm alarms" lists them all.</p>
      )}
    </section>
  );
}
