import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import { dayOf, timeOfDay } from './format.ts';

const HEIGHT = 150;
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

const dayAndHour = (time: Date): string => `${dayOf(time)} ${timeOfDay(time).slice(0, 5)}`;

/** From zero for an area. A band needs the room more, so it gets only some margin. */
function rangeOf(min: number | null, max: number | null, banded: boolean): UPlot.Range.MinMax {
  if (min === null || max === null) return [null, null];
  if (!banded) return [0, max > 0 ? max * 1.1 : 0.01];
  const margin = Math.max(0.2 * (max - min), 0.03 * Math.abs(max), 1);
  return [Math.max(min - margin, Math.min(min, 0)), max + margin];
}

function lonely(values: ArrayLike<number | null | undefined>): number[] {
  const known = (index: number): boolean => typeof values[index] === 'number';
  return [...Array(values.length).keys()].filter((at) => known(at) && !known(at - 1) && !known(at + 1));
}

function options({ label, colour, format, errors }: TimeChartProps, element: HTMLElement): UPlot.Options {
  const css = (name: string): string => getComputedStyle(element).getPropertyValue(`--${name}`);
  const axis = {
    stroke: css('quiet'),
    grid: { stroke: css('line'), width: 1 },
    ticks: { show: false },
    font: `11px ${getComputedStyle(element).fontFamily}`,
  };
  const edge = { class: 'edge', width: 0, points: { show: false } };
  const tint = `${css(colour)}30`;
  const time = (seconds: number, spanS: number): string =>
    (spanS > DAY_S ? dayAndHour : timeOfDay)(new Date(seconds * 1000));
  return {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [8, 24, 0, 0],
    cursor: { drag: { x: false }, y: false },
    scales: { y: { range: (_, min, max) => rangeOf(min, max, errors !== undefined) } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 90,
        values: (_, ticks) => ticks.map((tick) => time(tick, (ticks.at(-1) ?? 0) - (ticks[0] ?? 0))),
      },
      { ...axis, size: 56, space: 24, values: (_, ticks) => ticks.map(format) },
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
        // A value between two unknown ones has no line to show it.
        points: {
          show: false,
          size: 4,
          fill: css(colour),
          filter: ({ data }, series) => lonely(data[series] ?? []),
        },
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
    // The band stops at zero, as a true delay does.
    const edge = (sign: number): (number | null)[] =>
      values.map((value, index) =>
        value === null || !errors ? null : Math.max(value + sign * (errors[index] ?? 0), 0),
      );
    plot.current?.setData([seconds, values, edge(1), edge(-1)]);
  });

  return <div class="chart" ref={holder} role="img" aria-label={`${props.label} over time`} />;
}
