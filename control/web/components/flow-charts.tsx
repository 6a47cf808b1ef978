import type { VNode } from 'preact';
import { lossRatioOf } from '../../analysis/figures.ts';
import { addExact, type Exact } from '../../base/exact.ts';
import { type ChartSpan, hopTotals, mergedBuckets, steps } from '../chart-data.ts';
import { count, duration, oneWayDelay, percent } from '../format.ts';
import { Figure } from './figure.tsx';
import { TimeChart } from './time-chart.tsx';

interface Props {
  spans: ChartSpan[];
  /** While the flow is overdue, the present time, up to which the charts are left empty. */
  overdueAtSeconds?: number;
}

function Caption({ title, note }: { title: string; note?: string | false }): VNode {
  return (
    <figcaption>
      {title} <small>{note}</small>
    </figcaption>
  );
}

const shareOfLargest = (value: number, values: number[]): string =>
  `${(100 * value) / Math.max(1, ...values)}%`;

function LossChart({ spans, overdueAtSeconds }: Props): VNode {
  const total = (key: 'tx' | 'lost'): Exact =>
    spans.reduce<Exact>((sum, span) => addExact(sum, (span.lost && span[key]?.packets) ?? 0), 0);
  const [sent, lost] = [total('tx'), total('lost')];
  const corners = steps(spans, overdueAtSeconds);
  const ratios = (merged: boolean): (number | null)[] =>
    corners.map(({ span }) => (span?.merged === merged ? lossRatioOf(span) : null));
  const key = spans.some(({ merged }) => merged) ? '; grey is the average over merged blocks' : '';
  return (
    <figure>
      <Caption
        title="Loss"
        note={
          sent !== 0 &&
          `${count(lost)} of ${count(sent)} packets, ${percent(Number(lost) / Number(sent))}${key}`
        }
      />
      <TimeChart
        label="Loss"
        colour="heavy"
        format={percent}
        seconds={corners.map(({ seconds }) => seconds)}
        values={ratios(false)}
        merged={ratios(true)}
      />
    </figure>
  );
}

function DelayChart({ spans, overdueAtSeconds }: Props): VNode {
  const known = spans
    .filter(({ delayNs }) => delayNs !== null)
    .sort((a, b) => Number(a.delayNs) - Number(b.delayNs));
  const [least, most] = [known[0], known.at(-1)].map((span) => oneWayDelay(span?.delayNs, span?.errorNs));
  const corners = steps(spans, overdueAtSeconds);
  return (
    <figure>
      <Caption
        title="One-way delay"
        note={known.length > 0 ? `${least} to ${most}; the band is the error bound` : 'unknown'}
      />
      <TimeChart
        label="Delay"
        colour="accent"
        format={duration}
        seconds={corners.map(({ seconds }) => seconds)}
        values={corners.map(({ span }) => span?.delayNs ?? null)}
        errors={corners.map(({ span }) => span?.errorNs ?? null)}
      />
    </figure>
  );
}

function Hops({ spans, overdueAtSeconds }: Props): VNode {
  const hops = hopTotals(spans);
  const losses = hops.map(({ lostPackets }) => Number(lostPackets));
  return (
    <figure>
      <Caption title="Hops" note="packets lost, and the latest delay" />
      <table class="hops">
        <tbody>
          {hops.map(({ name, lostPackets, partial, delayNs, errorNs }) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td class="track">
                <div style={{ width: shareOfLargest(Number(lostPackets), losses) }} />
              </td>
              <td class={`number ${lostPackets ? 'heavy' : ''}`}>
                {partial && lostPackets ? 'at least ' : ''}
                <Figure text={count(partial ? lostPackets || null : lostPackets)} /> lost
              </td>
              <td class="number">
                <Figure text={oneWayDelay(overdueAtSeconds ? null : delayNs, errorNs)} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </figure>
  );
}

function Gaps({ spans }: Props): VNode {
  const buckets = mergedBuckets(spans);
  const counts = buckets.map((bucket) => bucket.count);
  return (
    <figure>
      <Caption
        title="Gaps between arrivals"
        note={buckets.length === 0 && 'none were counted into buckets'}
      />
      <ul class="histogram">
        {buckets.map(({ upToNs, count: gaps }, index) => (
          <li key={upToNs}>
            <div class="column">
              <div style={{ height: shareOfLargest(gaps, counts) }}>
                <span>{count(gaps)}</span>
              </div>
            </div>
            {upToNs === null ? `> ${duration(buckets[index - 1]?.upToNs ?? 0)}` : `≤ ${duration(upToNs)}`}
          </li>
        ))}
      </ul>
    </figure>
  );
}

export function FlowCharts(props: Props): VNode {
  return (
    <div class="charts">
      <LossChart {...props} />
      <DelayChart {...props} />
      <Hops {...props} />
      <Gaps {...props} />
    </div>
  );
}
