import { formatDelay, formatNs, formatRatio } from '../../base/format.ts';
import { printable } from '../../base/log.ts';
import type {
  DelayFigures,
  SampleResult,
  SeriesName,
  SessionEvent,
  SessionStatus,
} from '../../model/session-results.ts';

const DIRECTIONS = ['forward', 'reverse'] as const;
/** In the order in which the summary prefers them. */
const DELAYS = [
  ['twoWayNs', 'two-way'],
  ['roundTripNs', 'round-trip'],
  ['forwardNs', 'forward'],
  ['reverseNs', 'reverse'],
] as const;

interface Totals {
  status: SessionStatus | null;
  samples: number;
  /** The far end reported them, since the queries asked for no response. */
  atReceiver: boolean;
  delay: { name: string; count: number; minNs: number; sumNs: number; maxNs: number; errorNs: number } | null;
  unit: string;
  forward: { sent: number; lost: number } | null;
  reverse: { sent: number; lost: number } | null;
}

function labelOf({ segmentList, entropyLabel }: SeriesName): string {
  const parts = [segmentList && `list ${printable(segmentList)}`, entropyLabel && `entropy ${entropyLabel}`];
  return parts.map((part) => (part ? ` ${part}` : '')).join('');
}

/** Only one-way delays depend on two clocks. */
const boundOf = (key: (typeof DELAYS)[number][0], { errorNs }: DelayFigures): number | null =>
  key === 'forwardNs' || key === 'reverseNs' ? errorNs : null;

function delayWords(delay: DelayFigures): string[] {
  const words = DELAYS.flatMap(([key, name]) =>
    delay[key] === null
      ? []
      : [`${name}=${formatDelay(delay[key], boundOf(key, delay))}`.replace('=< ', '<')],
  );
  return delay.errorNs === null ? words : [...words, `(±${formatNs(delay.errorNs)})`];
}

function sampleWords({ delay, loss, reason }: SampleResult): string[] {
  const words = delay ? delayWords(delay) : [];
  for (const direction of DIRECTIONS) {
    const interval = loss?.[direction];
    if (interval) words.push(`${direction} lost ${interval.lost}/${interval.sent}`);
  }
  if (reason) words.push(`unmeasurable: ${printable(reason)}`);
  else if (words.length === 0)
    words.push(loss ? 'counters read' : "no delay, as the far end's clock is unknown");
  return words;
}

/** Turns a probe's events into lines like ping's. */
export class ProbeReport {
  readonly #target: string;
  /** By label. */
  readonly #series = new Map<string, Totals>();

  constructor(target: string) {
    this.#target = printable(target);
  }

  get succeeded(): boolean {
    const all = [...this.#series.values()];
    return all.length > 0 && all.every(({ samples, status }) => samples > 0 && status?.state !== 'failed');
  }

  /** The line to print for an event, if any. */
  add(event: SessionEvent): string | null {
    const label = labelOf(event);
    const totals = this.#series.get(label) ?? {
      status: null,
      samples: 0,
      atReceiver: false,
      delay: null,
      unit: '',
      forward: null,
      reverse: null,
    };
    this.#series.set(label, totals);
    if (event.type === 'session') {
      totals.status = event;
      return event.reason && `${this.#target}${label}: ${event.state}: ${printable(event.reason)}`;
    }
    count(totals, event);
    return `${this.#target}${label}: n=${event.responses}  ${sampleWords(event).join('  ')}`;
  }

  summary(): string[] {
    return [...this.#series].flatMap(([label, totals]) => {
      const { status, samples, delay, unit } = totals;
      const lines = ['', `--- ${this.#target}${label} ---`];
      const heard = `${samples} ${totals.atReceiver ? 'received' : 'answered'}`;
      lines.push(
        status?.final
          ? `${status.queries} ${status.queries === 1 ? 'query' : 'queries'} sent, ${heard}`
          : heard,
      );
      if (delay) {
        const figures = [delay.minNs, delay.sumNs / delay.count, delay.maxNs].map((ns) =>
          formatDelay(ns, delay.errorNs),
        );
        const bound = delay.errorNs > 0 ? ` (±${formatNs(delay.errorNs)})` : '';
        lines.push(`${delay.name} min/avg/max = ${figures.join(' / ')}${bound}`);
      }
      for (const direction of DIRECTIONS) {
        const { sent, lost } = totals[direction] ?? {};
        if (sent === undefined || lost === undefined) continue;
        lines.push(
          `${direction}: ${sent} ${unit} sent, ${lost} lost${sent > 0 ? ` (${formatRatio(lost / sent)})` : ''}`,
        );
      }
      return lines;
    });
  }
}

function count(totals: Totals, { delay, loss, queries }: SampleResult): void {
  totals.samples++;
  totals.atReceiver = queries === null;
  const [key, name] = DELAYS.find(([each]) => delay && delay[each] !== null) ?? [];
  const ns = key && delay?.[key];
  if (key && name && delay && typeof ns === 'number') {
    totals.delay ??= { name, count: 0, minNs: ns, sumNs: 0, maxNs: ns, errorNs: 0 };
    if (totals.delay.name === name) {
      const { count, minNs, sumNs, maxNs, errorNs } = totals.delay;
      totals.delay = {
        name,
        count: count + 1,
        minNs: Math.min(minNs, ns),
        sumNs: sumNs + ns,
        maxNs: Math.max(maxNs, ns),
        errorNs: Math.max(errorNs, boundOf(key, delay) ?? 0),
      };
    }
  }
  for (const direction of DIRECTIONS) {
    const interval = loss?.[direction];
    if (!interval) continue;
    const { sent = 0, lost = 0 } = totals[direction] ?? {};
    totals[direction] = { sent: sent + interval.sent, lost: lost + interval.lost };
    totals.unit = loss.unit;
  }
}
