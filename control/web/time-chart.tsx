import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import { timeOfDay } from './format.ts';

const HEIGHT = 170;
const DAY_S = 86_400;

interface TimeChartProps {
  label: string;
  /** The name of a colour in the style sheet. */
  colour: string;
  format(value: number | null): string;
  seconds: number[];
  /** Null leaves a hole in the line. */
  values: (number | null)[];
  /** Half the height of the band around each value. Without it, the area under the line is filled. */
  errors?: (number | null)[];
}

function options({ label, colour, format, errors }: TimeChartProps, element: HTMLElement): UPlot.Options {
  const css = (name: string): string => getComputedStyle(element).getPropertyValue(`--${name}`);
  const axis = {
    stroke: css('quiet'),
    grid: { stroke: css('line'), width: 1 },
    ticks: { show: false },
    font: '11px system-ui',
  };
  const edge = { class: 'edge', width: 0, points: { show: false } };
  const tint = `${css(colour)}30`;
  const time = (seconds: number, spanS: number): string =>
    spanS > DAY_S
      ? new Date(seconds * 1000).toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })
      : timeOfDay(new Date(seconds * 1000));
  return {
    width: element.clientWidth,
    height: HEIGHT,
    cursor: { drag: { x: false }, y: false },
    scales: { y: { range: (_, min, max) => [Math.min(min ?? 0, 0), max > 0 ? max * 1.15 : 0.01] } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 90,
        values: (_, ticks) => ticks.map((tick) => time(tick, (ticks.at(-1) ?? 0) - (ticks[0] ?? 0))),
      },
      { ...axis, size: 56, values: (_, ticks) => ticks.map(format) },
    ],
    series: [
      {
        label: 'At',
        value: (_, seconds) => (seconds === null ? '' : new Date(seconds * 1000).toLocaleString('en-GB')),
      },
      {
        label,
        stroke: css(colour),
        width: 1.5,
        fill: errors ? undefined : tint,
        points: { size: 3 },
        value: (_, value, _series, index) => (index === null ? '' : format(value)),
      },
      edge,
      edge,
    ],
    bands: [{ series: [2, 3], fill: tint }],
  };
}

export function TimeChart(props: TimeChartProps): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot | null>(null);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const chart = new UPlot(options(props, element), [[], [], [], []], element);
    const observer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    plot.current = chart;
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, []);

  useEffect(() => {
    const { seconds, values, errors } = props;
    const edge = (sign: number): (number | null)[] =>
      values.map((value, index) => (value === null || !errors ? null : value + sign * (errors[index] ?? 0)));
    plot.current?.setData([seconds, values, edge(1), edge(-1)]);
  });

  return <div class="chart" ref={holder} role="img" aria-label={`${props.label} over time`} />;
}
