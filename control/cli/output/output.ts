import { type Cancel, every, SECOND_NS, systemClock } from '../../base/clock.ts';
import type { Log, LogLevel } from '../../base/log.ts';
import type { EventView } from '../../model/views.ts';
import type { Service } from '../../service/service.ts';
import { BLOCK_COLUMNS } from './columns.ts';
import { closingOverview, overview } from './overview.ts';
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
const MOST_HELD_LINES = 1000;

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
  // A session starts with its own switch. Its lines wait, so that `ready` is first unless a switch is in trouble.
  let held: object[] | undefined = [];
  const release = (...first: object[]): void => {
    for (const each of [...first, ...(held ?? [])]) print(JSON.stringify(each));
    held = undefined;
  };
  return {
    follow() {},
    ready: (url) => release({ type: 'ready', url }),
    event(event) {
      if (!PRINTED_TYPES.has(event.type)) return;
      if (!held) return print(JSON.stringify(event));
      held.push(event);
      if (
        (event.type === 'alarm' && event.kind === 'node-down' && event.state === 'raised') ||
        held.length > MOST_HELD_LINES
      )
        release();
    },
    end: () => release(),
    shareScreen: (log) => log,
  };
}

/** For a file or a pipe: a row for each block, and the totals at the end. */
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
      if (service?.controller.isReady) closingOverview(service).forEach(print);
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
    const lines = ['', heading, '', ...overview(service, height - 3, width())].slice(0, height);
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
      replace(service?.controller.isReady ? closingOverview(service) : []);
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
