import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import { dayOf, timeOfDay } from '../format.ts';

const HEIGHT = 150;
const DAY_S = 86_400;

interface TimeChartProps {
  label: string;
  /** The name of a colour in the style sheet. */
  colour: string;
  format(value: number | null): string;
  seconds: number[];
  /** Each holds until the next time. Null leaves a hole in the line. */
  values: (number | null)[];
  /** Averages over merged blocks, which are drawn apart. */
  merged?: (number | null)[];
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

function options(
  { label, colour, format, errors, merged }: TimeChartProps,
  element: HTMLElement,
): UPlot.Options {
  const css = (name: string): string => getComputedStyle(element).getPropertyValue(`--${name}`);
  const axis = {
    stroke: css('quiet'),
    grid: { stroke: css('line'), width: 1 },
    ticks: { show: false },
    font: `11px ${getComputedStyle(element).fontFamily}`,
  };
  const level = { paths: UPlot.paths.stepped?.({ align: 1 }), points: { show: false } };
  const edge = { ...level, class: 'edge', width: 0 };
  const value: UPlot.Series.Value = (_, figure, _series, index) => (index === null ? '' : format(figure));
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
      { ...level, label, value, stroke: css(colour), width: 1.5, fill: errors ? undefined : tint },
      edge,
      edge,
      merged
        ? { ...level, label: 'Merged', value, stroke: css('quiet'), dash: [4, 3], fill: `${css('quiet')}30` }
        : edge,
    ],
    bands: [{ series: [2, 3], fill: tint }],
  };
}

export function TimeChart(props: TimeChartProps): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot | null>(null);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const chart = new UPlot(options(props, element), [[], [], [], [], []], element);
    const observer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    plot.current = chart;
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, []);

  useEffect(() => {
    const { seconds, values, errors, merged = values.map(() => null) } = props;
    // The band stops at zero, as a true delay does.
    const edge = (sign: number): (number | null)[] =>
      values.map((value, index) =>
        value === null || !errors ? null : Math.max(value + sign * (errors[index] ?? 0), 0),
      );
    plot.current?.setData([seconds, values, edge(1), edge(-1), merged]);
  });

  return <div class="chart" ref={holder} role="img" aria-label={`${props.label} over time`} />;
}
