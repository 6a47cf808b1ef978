import { pino } from 'pino';

export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

export type LogLevel = keyof Log;

export const silentLog: Log = { debug() {}, info() {}, warn() {}, error() {} };

/** Shows control characters as escapes, so that a name can neither forge a line nor drive the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function writeReadable(record: string): void {
  const { time, level, msg } = JSON.parse(record) as { time: string; level: string; msg: string };
  process.stderr.write(`${time.slice(11, 23)} ${level.padEnd(5)} ${printable(msg)}\n`);
}

/** Logs to standard error, as readable lines or as one JSON object a line. */
export function createLog(options: { level?: LogLevel; json?: boolean } = {}): Log {
  return pino(
    {
      level: options.level ?? 'info',
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    options.json ? process.stderr : { write: writeReadable },
  );
}
