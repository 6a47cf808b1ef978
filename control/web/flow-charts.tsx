import type { VNode } from 'preact';
import { lossRatioOf } from '../analysis/alarms-figures.ts';
import { Figure } from './figure.tsx';
import { count, duration, percent } from './format.ts';
import { hopTotals, type Moment, mergedBuckets } from './series.ts';
import { TimeChart } from './time-chart.tsx';

interface Props {
  moments: Moment[];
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

function LossChart({ moments }: Props): VNode {
  const total = (key: 'tx' | 'lost'): number =>
    moments.reduce((sum, moment) => sum + ((moment.lost && moment[key]?.packets) ?? 0), 0);
  const [sent, lost] = [total('tx'), total('lost')];
  return (
    <figure>
      <Caption
        title="Loss"
        note={sent > 0 && `${count(lost)} of ${count(sent)} packets, ${percent(lost / sent)}`}
      />
      <TimeChart
        label="Loss"
        colour="heavy"
        format={percent}
        seconds={moments.map(({ seconds }) => seconds)}
        values={moments.map(lossRatioOf)}
      />
    </figure>
  );
}

function DelayChart({ moments }: Props): VNode {
  const known = moments.flatMap(({ delayNs }) => delayNs ?? []);
  const range = `${duration(Math.min(...known))} to ${duration(Math.max(...known))}; the band is the error bound`;
  return (
    <figure>
      <Caption title="One-way delay" note={known.length > 0 ? range : 'unknown'} />
      <TimeChart
        label="Delay"
        colour="accent"
        format={duration}
        seconds={moments.map(({ seconds }) => seconds)}
        values={moments.map(({ delayNs }) => delayNs)}
        errors={moments.map(({ errorNs }) => errorNs)}
      />
    </figure>
  );
}

function Hops({ moments }: Props): VNode {
  const hops = hopTotals(moments);
  const losses = hops.map(({ lostPackets }) => lostPackets ?? 0);
  return (
    <figure>
      <Caption title="Hops" note="packets lost, and the latest delay" />
      <table class="hops">
        <tbody>
          {hops.map(({ name, lostPackets, latestDelayNs }) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td class="track">
                <div style={{ width: shareOfLargest(lostPackets ?? 0, losses) }} />
              </td>
              <td class={`number ${lostPackets ? 'heavy' : ''}`}>
                <Figure text={count(lostPackets)} /> lost
              </td>
              <td class="number">
                <Figure text={duration(latestDelayNs)} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </figure>
  );
}

function Gaps({ moments }: Props): VNode {
  const buckets = mergedBuckets(moments);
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

export function FlowCharts({ moments }: Props): VNode {
  return (
    <div class="charts">
      <LossChart moments={moments} />
      <DelayChart moments={moments} />
      <Hops moments={moments} />
      <Gaps moments={moments} />
    </div>
  );
}
