import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Hop } from '../../model/block-results.ts';
import { MARKINGS } from '../../model/markings.ts';
import type { StatusView, SummaryView, TopologyView } from '../../model/views.ts';
import { ApiError, hasToken, setToken } from '../api.ts';
import { count, duration, type Severity, timeOfDay } from '../format.ts';
import { type Polled, usePolled } from '../live.ts';
import { Alarms } from './alarms.tsx';
import { FlowDetail } from './flow-detail.tsx';
import { FlowTable } from './flow-table.tsx';
import { Impairment } from './impairment.tsx';
import { Topology } from './topology.tsx';

const WORST_FLOWS = 'v1/summary?sort=lostPackets&order=desc&limit=5';

const flowInAddress = (): string | null => new URLSearchParams(location.hash.slice(1)).get('flow');

/**
 * The chosen flow lives in the address, so that it can be bookmarked and the back button works. Until one is
 * chosen, it is one of those that had lost most when the page first saw results.
 */
function useChosenFlow(): string | null {
  const [flow, setFlow] = useState(flowInAddress);
  const [settled, setSettled] = useState(false);
  const flows = usePolled<SummaryView>(flow !== null || settled ? null : WORST_FLOWS).data?.items ?? [];
  // Only a flow-id flow can show which hop is at fault.
  const worst =
    flows.find(({ marking, lostPackets }) => MARKINGS[marking].isSeenInTransit && lostPackets !== 0) ??
    flows[0];
  useEffect(() => setSettled(Boolean(worst?.txPackets)), [worst]);
  useEffect(() => {
    const update = (): void => setFlow(flowInAddress());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return flow ?? worst?.name ?? null;
}

const isLocked = (error: Error | undefined): boolean => error instanceof ApiError && error.status === 401;

function TokenForm({ refused }: { refused: string }): VNode {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    setToken(String(new FormData(event.target as HTMLFormElement).get('token')));
  };
  return (
    <form class="card token" onSubmit={submit}>
      <label>
        This controller needs its API token
        <input name="token" type="password" required autocomplete="off" />
      </label>
      <button type="submit">Connect</button>
      <output>{refused}</output>
    </form>
  );
}

function connectionOf({ data, error }: Polled<StatusView>): [severity: Severity, words: string] {
  if (error) return isLocked(error) ? ['unknown', 'Locked'] : ['heavy', 'Disconnected'];
  if (!data) return ['unknown', 'Connecting'];
  return data.ready ? ['clean', 'Live'] : ['slight', 'Waiting for switches'];
}

function Header({ status: { data, error } }: { status: Polled<StatusView> }): VNode {
  const [state, words] = connectionOf({ data, error });
  return (
    <header>
      <h1>mpls-pm</h1>
      <span class={`pill ${state}`} role="status">
        {words}
      </span>
      {data && (
        <span class="facts">
          {data.counts.nodesUp} of {data.counts.nodes} switches up · {count(data.counts.flows)}{' '}
          {data.counts.flows === 1 ? 'flow' : 'flows'} · blocks of {duration(data.periodNs)}
          {data.lab && ' · lab'}
        </span>
      )}
      <nav>
        <a href="docs">API</a>
        <a href="metrics">Metrics</a>
      </nav>
    </header>
  );
}

function Dashboard({ status: { lab, counts } }: { status: StatusView }): VNode {
  const topology = usePolled<TopologyView>('v1/topology').data;
  const [link, setLink] = useState<Hop | null>(null);
  const flow = useChosenFlow();
  return (
    <>
      {topology && (
        <Topology topology={topology} chosen={link} onChoose={lab ? setLink : undefined}>
          {lab && <Impairment chosen={link} onChoose={setLink} />}
        </Topology>
      )}
      <Alarms total={counts.alarms} />
      <FlowTable chosen={flow} />
      {flow !== null && <FlowDetail key={flow} flow={flow} />}
    </>
  );
}

export function App(): VNode {
  const status = usePolled<StatusView>('v1/status');
  const { data, error, receivedAt } = status;
  const locked = isLocked(error);
  return (
    <>
      <Header status={status} />
      {error && !locked && (
        <p class="banner" role="alert">
          The controller does not answer.{' '}
          {receivedAt && `The figures below are from ${timeOfDay(receivedAt)}. `}
          Trying again…
        </p>
      )}
      {data?.store.problem && <p class="banner">Results are not being stored: {data.store.problem}</p>}
      {data?.reload?.problem && (
        <p class="banner">The network file was not reloaded, and nothing changed: {data.reload.problem}</p>
      )}
      {locked ? (
        <TokenForm refused={hasToken() ? 'That token is wrong.' : ''} />
      ) : (
        <main class={error && 'stale'}>{data && <Dashboard status={data} />}</main>
      )}
    </>
  );
}
