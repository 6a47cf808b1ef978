import type { EventView } from '../api/views.ts';
import { type Cancel, every, SECOND_NS, systemClock } from '../base/clock.ts';
import type { Log, LogLevel } from '../base/log.ts';
import { isProbe } from '../service/probes.ts';
import type { Service } from '../service/service.ts';
import { summaryView } from '../service/summary.ts';
import { sessionView } from '../service/views.ts';
import { BLOCK_COLUMNS, FLOW_COLUMNS, SESSION_COLUMNS } from './columns.ts';
import { rowLine, tableLines } from './table.ts';

export interface Screen {
  write(text: string): unknown;
  isTTY?: boolean;
  rows?: number;
  columns?: number;
}

/** How a run shows its results. */
export interface Output {
  follow(service: Service): void;
  ready(url: string | null): void;
  event(event: EventView): void;
  end(): void;
  /** Returns a log whose lines do not tangle with the results. */
  shareScreen(log: Log): Log;
}

const PRINTED_TYPES = new Set(['block', 'sample', 'session', 'alarm']);
const MOST_SESSIONS_SHOWN = 8;

/** Gathers the lines of one turn of the event loop into one write. */
function lineWriter(screen: Screen): (line: string) => void {
  let waiting = '';
  const flush = (): void => {
    screen.write(waiting);
    waiting = '';
  };
  return (line) => {
    if (waiting === '') queueMicrotask(flush);
    waiting += `${line}\n`;
  };
}

function jsonLines(screen: Screen): Output {
  const print = lineWriter(screen);
  return {
    follow() {},
    ready: (url) => print(JSON.stringify({ type: 'ready', url })),
    event(event) {
      if (PRINTED_TYPES.has(event.type)) print(JSON.stringify(event));
    },
    end() {},
    shareScreen: (log) => log,
  };
}

/** Flows, the worst first if they do not all fit, and then sessions. */
export function overview({ monitor, store }: Service, height: number): string[] {
  const names = Object.keys(monitor.plan.network.spec.sessions ?? {}).filter((name) => !isProbe(name));
  const sessions = names
    .slice(0, MOST_SESSIONS_SHOWN)
    .flatMap((name) => sessionView(monitor, name, 'file') ?? []);
  const below = sessions.length > 0 ? ['', ...tableLines(SESSION_COLUMNS, sessions)] : [];
  if (names.length > sessions.length) below.push(`and ${names.length - sessions.length} more sessions`);

  const limit = Math.max(height - below.length - 2, 1);
  const crowded = monitor.reported.length > limit;
  const { total, items } = summaryView(
    monitor,
    store,
    crowded ? { sort: 'lossRatio', order: 'desc', limit } : {},
  );
  const more = crowded ? [`and ${total - items.length} more flows, with no more loss than these`] : [];
  return [...(total > 0 ? tableLines(FLOW_COLUMNS, items) : ['no flows']), ...more, ...below];
}

/** For a file or a pipe: a row for each block, and the overview at the end. */
function scrollingTable(screen: Screen): Output {
  const print = lineWriter(screen);
  let service: Service | undefined;
  let headed = false;
  return {
    follow(started) {
      service = started;
    },
    ready: (url) => print(`Measuring. The page is at ${url}`),
    event(event) {
      if (event.type !== 'block') return;
      if (!headed) print(tableLines(BLOCK_COLUMNS, []).join(''));
      headed = true;
      print(rowLine(BLOCK_COLUMNS, event));
    },
    end() {
      if (service?.controller.isReady) print(['', ...overview(service, 100)].join('\n'));
    },
    shareScreen: (log) => log,
  };
}

/** For a terminal: the overview, drawn again each second below whatever is logged. */
function liveTable(screen: Screen): Output {
  let service: Service | undefined;
  let stopDrawing: Cancel = () => {};
  let drawn: string[] = [];
  const width = (): number => screen.columns || 80;
  const erasure = (): string => {
    // A terminal that was made narrower has wrapped the old lines.
    const rows = drawn.reduce((sum, line) => sum + Math.max(Math.ceil(line.length / width()), 1), 0);
    return rows > 0 ? `\x1b[${rows}F\x1b[J` : '';
  };
  const replace = (lines: string[]): void => {
    screen.write(erasure() + lines.map((line) => `${line}\n`).join(''));
    drawn = lines;
  };
  const draw = (): void => {
    if (!service) return;
    const height = (screen.rows || 24) - 1;
    const { nodes, nodesUp, alarms } = service.status().counts;
    const heading = `${service.url}   ${nodesUp}/${nodes} switches up   alarms: ${alarms}   Ctrl-C stops`;
    const lines = ['', heading, '', ...overview(service, height - 3)].slice(0, height);
    replace(lines.map((line) => line.slice(0, width() - 1)));
  };
  const above = (log: Log, level: LogLevel) => (message: string) => {
    const lines = drawn;
    replace([]);
    log[level](message);
    replace(lines);
  };
  return {
    follow(started) {
      service = started;
      stopDrawing = every(systemClock, SECOND_NS, draw);
    },
    ready: draw,
    event() {},
    end() {
      stopDrawing();
      draw();
      drawn = [];
    },
    shareScreen: (log) => ({
      debug: above(log, 'debug'),
      info: above(log, 'info'),
      warn: above(log, 'warn'),
      error: above(log, 'error'),
    }),
  };
}

/** Beside a `prompt`, which has the terminal, only the closing overview is shown. */
export function createOutput(screen: Screen, { json, prompt }: { json?: boolean; prompt?: boolean }): Output {
  if (json) return jsonLines(screen);
  if (prompt) return { ...scrollingTable(screen), event() {} };
  return screen.isTTY && process.env.TERM !== 'dumb' ? liveTable(screen) : scrollingTable(screen);
}
