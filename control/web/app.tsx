import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Hop, StatusView, TopologyView } from '../api/views.ts';
import { Alarms } from './alarms.tsx';
import { ApiError, setToken } from './api.ts';
import { FlowDetail } from './flow-detail.tsx';
import { FlowTable } from './flow-table.tsx';
import { count, duration, timeOfDay } from './format.ts';
import { Impairment } from './impairment.tsx';
import { type Polled, usePolled } from './live.ts';
import { Topology } from './topology.tsx';

const flowInAddress = (): string | null => new URLSearchParams(location.hash.slice(1)).get('flow');

/** The chosen flow lives in the address, so that it can be bookmarked and the back button works. */
function useChosenFlow(): string | null {
  const [flow, setFlow] = useState(flowInAddress);
  useEffect(() => {
    const update = (): void => setFlow(flowInAddress());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return flow;
}

function TokenForm(): VNode {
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
    </form>
  );
}

function Header({ status: { data, error } }: { status: Polled<StatusView> }): VNode {
  const [state, words] = error
    ? ['heavy', 'Disconnected']
    : data?.ready
      ? ['clean', 'Live']
      : ['slight', 'Starting'];
  return (
    <header>
      <h1>mpls-pm</h1>
      <span class={`pill ${state}`} role="status">
        {words}
      </span>
      {data && (
        <span class="facts">
          {data.counts.nodesUp} of {data.counts.nodes} switches up · {count(data.counts.flows)} flows · blocks
          of {duration(data.periodNs)}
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

function Dashboard({ lab }: { lab: boolean }): VNode {
  const topology = usePolled<TopologyView>('v1/topology').data;
  const [link, setLink] = useState<Hop | null>(null);
  const [firstFlow, setFirstFlow] = useState<string | null>(null);
  const flow = useChosenFlow() ?? firstFlow;
  return (
    <>
      {topology && <Topology topology={topology} chosen={link} onChoose={lab ? setLink : undefined} />}
      <div class="side">
        <Alarms />
        {lab && <Impairment chosen={link} onChoose={setLink} />}
      </div>
      <FlowTable chosen={flow} onFirst={(name) => setFirstFlow((first) => first ?? name)} />
      {flow !== null && <FlowDetail key={flow} flow={flow} />}
    </>
  );
}

export function App(): VNode {
  const status = usePolled<StatusView>('v1/status');
  const { data, error, receivedAt } = status;
  const locked = error instanceof ApiError && error.status === 401;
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
      {locked ? <TokenForm /> : <main class={error && 'stale'}>{data && <Dashboard lab={data.lab} />}</main>}
    </>
  );
}
