import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { IntervalView, Page, Resolution } from '../api/views.ts';
import { FlowCharts } from './flow-charts.tsx';
import { flowUrl, useBlocks, usePolled } from './live.ts';
import { momentOf } from './series.ts';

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
  const moments = (history ? (intervals ?? []).toReversed() : blocks).map(momentOf);
  const latest = blocks.at(-1);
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
      {latest?.reason && <p class="banner">The latest block is unmeasurable: {latest.reason}</p>}
      {moments.length > 0 ? <FlowCharts moments={moments} /> : <p class="quiet">No results yet.</p>}
    </section>
  );
}
