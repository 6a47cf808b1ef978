import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Page } from '../../api/envelopes.ts';
import type { IntervalView, Resolution } from '../../model/intervals.ts';
import type { FlowView } from '../../model/views.ts';
import { blockSpan, intervalSpans } from '../chart-data.ts';
import { flowUrl, useBlocks, usePolled } from '../live.ts';
import { FlowCharts } from './flow-charts.tsx';

interface Range {
  title: string;
  history?: { resolution: Resolution; limit: number };
}

const LIVE: Range = { title: 'Live' };
const RANGES: Range[] = [
  LIVE,
  { title: '3 hours', history: { resolution: '1m', limit: 180 } },
  { title: '2 days', history: { resolution: '15m', limit: 192 } },
  { title: '2 weeks', history: { resolution: '1h', limit: 336 } },
];

export function FlowDetail({ flow }: { flow: string }): VNode {
  const [range, setRange] = useState(LIVE);
  const { history } = range;
  const blocks = useBlocks(flow);
  const intervals = usePolled<Page<IntervalView>>(
    history
      ? `${flowUrl(flow)}/history?order=desc&resolution=${history.resolution}&limit=${history.limit}`
      : null,
  ).data?.items.filter((interval) => interval.resolution === history?.resolution);
  const spans = history ? intervalSpans(intervals ?? []) : blocks.map(blockSpan);
  const state = usePolled<FlowView>(flowUrl(flow)).data?.state;
  const lastSeconds = blocks.slice(-1).map(blockSpan)[0]?.untilSeconds ?? 0;
  const overdueAtSeconds = state?.overdue ? lastSeconds + state.overdue.ageNs / 1e9 : undefined;
  return (
    <section class="card detail" aria-labelledby="detail">
      <div class="title">
        <h2 id="detail">
          <span class="quiet">Flow</span> {flow}
        </h2>
        <div class="ranges">
          {RANGES.map((option) => (
            <button
              key={option.title}
              type="button"
              aria-pressed={option === range}
              onClick={() => setRange(option)}
            >
              {option.title}
            </button>
          ))}
        </div>
      </div>
      {state?.overdue && <p class="banner">Overdue: {state.reason}</p>}
      {state?.status === 'unmeasurable' && (
        <p class="banner">The latest block is unmeasurable: {state.reason}</p>
      )}
      {spans.length > 0 ? (
        <FlowCharts {...{ spans, overdueAtSeconds }} />
      ) : (
        <p class="quiet">No results yet.</p>
      )}
    </section>
  );
}
