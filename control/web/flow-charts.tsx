import type { VNode } from 'preact';
import { lossRatioOf } from '../analysis/alarms-figures.ts';
import { addExact, type Exact } from '../base/exact.ts';
import { Figure } from './figure.tsx';
import { count, duration, oneWayDelay, percent } from './format.ts';
import { hopTotals, type Moment, mergedBuckets, steps } from './series.ts';
import { TimeChart } from './time-chart.tsx';

interface Props {
  moments: Moment[];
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

function LossChart({ moments, overdueAtSeconds }: Props): VNode {
  const total = (key: 'tx' | 'lost'): Exact =>
    moments.reduce<Exact>((sum, moment) => addExact(sum, (moment.lost && moment[key]?.packets) ?? 0), 0);
  const [sent, lost] = [total('tx'), total('lost')];
  const corners = steps(moments, overdueAtSeconds);
  const ratios = (merged: boolean): (number | null)[] =>
    corners.map(({ moment }) => (moment?.merged === merged ? lossRatioOf(moment) : null));
  const key = moments.some(({ merged }) => merged) ? '; grey is the average over merged blocks' : '';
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

function DelayChart({ moments, overdueAtSeconds }: Props): VNode {
  const known = moments
    .filter(({ delayNs }) => delayNs !== null)
    .sort((a, b) => Number(a.delayNs) - Number(b.delayNs));
  const [least, most] = [known[0], known.at(-1)].map((moment) =>
    oneWayDelay(moment?.delayNs, moment?.errorNs),
  );
  const corners = steps(moments, overdueAtSeconds);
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
        values={corners.map(({ moment }) => moment?.delayNs ?? null)}
        errors={corners.map(({ moment }) => moment?.errorNs ?? null)}
      />
    </figure>
  );
}

function Hops({ moments, overdueAtSeconds }: Props): VNode {
  const hops = hopTotals(moments);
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
