import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { FlowSummary, SummaryView } from '../../model/views.ts';
import { bitRate, count, duration, hopName } from '../format.ts';
import { usePolled } from '../live.ts';
import { BoundedDelay, Figure, Loss } from './figure.tsx';

/** The controller searches and sorts, so the page holds this many rows however many flows there are. */
const ROWS = 12;

export const flowLink = (flow: string): string => `#${new URLSearchParams({ flow })}`;

interface Column {
  key: keyof FlowSummary;
  title: string;
  numeric?: true;
  cell(flow: FlowSummary): VNode | string;
}

function state({ status, reason, lossRatio, worstHop, alarms }: FlowSummary): VNode {
  const where = worstHop ? `losing on ${hopName(worstHop)}` : lossRatio ? 'losing on an unknown hop' : 'ok';
  return (
    <>
      {alarms > 0 && <span class="pill heavy">alarm</span>}
      {status === 'ok' ? (
        where
      ) : (
        <span class={status === 'overdue' ? 'heavy' : 'unknown'}>
          {reason ? `${status}: ${reason}` : status}
        </span>
      )}
    </>
  );
}

const COLUMNS: Column[] = [
  { key: 'name', title: 'Flow', cell: ({ name }) => <a href={flowLink(name)}>{name}</a> },
  { key: 'path', title: 'Path', cell: ({ path }) => path },
  { key: 'marking', title: 'Marking', cell: ({ marking }) => marking },
  {
    key: 'packetsPerSecond',
    title: 'Packets/s',
    numeric: true,
    cell: (f) => <Figure text={count(f.packetsPerSecond)} />,
  },
  {
    key: 'bitsPerSecond',
    title: 'Rate',
    numeric: true,
    cell: (f) => <Figure text={bitRate(f.bitsPerSecond)} />,
  },
  { key: 'lossRatio', title: 'Loss', numeric: true, cell: (f) => <Loss ratio={f.lossRatio} /> },
  { key: 'lostPackets', title: 'Lost in all', numeric: true, cell: (f) => count(f.lostPackets) },
  {
    key: 'delayNs',
    title: 'Delay',
    numeric: true,
    cell: (f) => <BoundedDelay ns={f.delayNs} errorNs={f.errorNs} />,
  },
  { key: 'jitterNs', title: 'Jitter', numeric: true, cell: (f) => <Figure text={duration(f.jitterNs)} /> },
  { key: 'status', title: 'State', cell: state },
];

export function FlowTable({ chosen }: { chosen: string | null }): VNode {
  const [view, setView] = useState({ q: '', sort: 'name', order: 'asc', offset: 0 });
  const query = new URLSearchParams({ ...view, offset: `${view.offset}`, limit: `${ROWS}` });
  const { total, items } = usePolled<SummaryView>(`v1/summary?${query}`).data ?? { total: null, items: [] };
  useEffect(() => {
    // Flows were removed from under this page.
    if (total !== null && view.offset > 0 && view.offset >= total) setView({ ...view, offset: 0 });
  }, [total]);

  const sortBy = ({ key, numeric }: Column): void => {
    const descending = view.sort === key ? view.order === 'asc' : numeric;
    setView({ ...view, sort: key, order: descending ? 'desc' : 'asc', offset: 0 });
  };
  const pageButton = (label: string, offset: number): VNode => (
    <button
      type="button"
      disabled={offset < 0 || offset >= (total ?? 0)}
      onClick={() => setView({ ...view, offset })}
    >
      {label}
    </button>
  );
  const direction = view.order === 'asc' ? 'ascending' : 'descending';

  return (
    <section class="card flows" aria-labelledby="flows">
      <div class="title">
        <h2 id="flows">Flows</h2>
        {total !== null && (total > ROWS || view.offset > 0) && (
          <div class="pager">
            {count(view.offset + 1)}–{count(view.offset + items.length)} of {count(total)}
            {pageButton('Previous', view.offset - ROWS)}
            {pageButton('Next', view.offset + ROWS)}
          </div>
        )}
        <input
          type="search"
          aria-label="Search flows"
          placeholder="Search flows"
          onInput={(event) => setView({ ...view, q: event.currentTarget.value, offset: 0 })}
        />
      </div>
      <table>
        <thead>
          <tr>
            {COLUMNS.map((column) => (
              <th
                key={column.key}
                class={column.numeric && 'number'}
                aria-sort={view.sort === column.key ? direction : undefined}
              >
                <button type="button" onClick={() => sortBy(column)}>
                  {column.title}
                </button>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {items.map((flow) => (
            <tr key={flow.name} aria-current={flow.name === chosen}>
              {COLUMNS.map((column) => (
                <td key={column.key} class={column.numeric && 'number'}>
                  {column.cell(flow)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {total === 0 && (
        <p class="quiet">{view.q ? 'No flow matches.' : 'No flows yet: add one with "mpls-pm flows add".'}</p>
      )}
    </section>
  );
}
