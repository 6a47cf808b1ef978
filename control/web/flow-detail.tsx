import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { IntervalView, Page, Resolution } from '../api/views.ts';
import { Figure } from './figure.tsx';
import { count, duration, percent } from './format.ts';
import { flowUrl, useBlocks, usePolled } from './live.ts';
import { hopTotals, lossRatio, type Moment, mergedBuckets, momentOf } from './series.ts';
import { TimeChart } from './time-chart.tsx';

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

function Bars({
  rows,
  colour,
}: {
  rows: { name: string; value: number | null; note?: string }[];
  colour: string;
}): VNode {
  const largest = Math.max(1, ...rows.map((row) => row.value ?? 0));
  return (
    <table class="bars">
      <tbody>
        {rows.map(({ name, value, note }) => (
          <tr key={name}>
            <th scope="row">
              {name} {note && <small>{note}</small>}
            </th>
            <td class="track">
              <div class={colour} style={{ width: `${((value ?? 0) / largest) * 100}%` }} />
            </td>
            <td class="number">
              <Figure text={count(value)} />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function Charts({ moments }: { moments: Moment[] }): VNode {
  const seconds = moments.map((moment) => moment.seconds);
  const buckets = mergedBuckets(moments);
  const hops = hopTotals(moments).map((hop) => ({
    name: hop.name,
    value: hop.lostPackets,
    note: hop.latestDelayNs === null ? undefined : duration(hop.latestDelayNs),
  }));
  const gaps = buckets.map(({ upToNs, count: value }, index) => ({
    name: upToNs === null ? `> ${duration(buckets[index - 1]?.upToNs ?? 0)}` : `≤ ${duration(upToNs)}`,
    value,
  }));
  return (
    <div class="charts">
      <figure>
        <figcaption>Loss</figcaption>
        <TimeChart
          label="Loss"
          colour="heavy"
          format={percent}
          seconds={seconds}
          values={moments.map(lossRatio)}
        />
      </figure>
      <figure>
        <figcaption>One-way delay, with its error bound</figcaption>
        <TimeChart
          label="Delay"
          colour="accent"
          format={duration}
          seconds={seconds}
          values={moments.map((moment) => moment.delayNs)}
          errors={moments.map((moment) => moment.errorNs)}
        />
      </figure>
      <figure>
        <figcaption>Packets lost on each hop</figcaption>
        <Bars rows={hops} colour="heavy" />
      </figure>
      <figure>
        <figcaption>Gaps between arrivals</figcaption>
        {gaps.length > 0 ? (
          <Bars rows={gaps} colour="accent" />
        ) : (
          <p class="quiet">No gaps were counted into buckets.</p>
        )}
      </figure>
    </div>
  );
}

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
        <h2 id="detail">Flow {flow}</h2>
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
      {moments.length > 0 ? <Charts moments={moments} /> : <p class="quiet">No results yet.</p>}
    </section>
  );
}
