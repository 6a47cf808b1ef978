import { type Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../../base/errors.ts';
import type { LogLevel } from '../../base/log.ts';
import { durationNs } from '../../config/units.ts';

/** What `run` and `lab` share. */
export interface RunFlags {
  listen: { host: string; port: number };
  data?: string;
  json?: boolean;
  /** In nanoseconds. */
  duration?: bigint;
  tokenFile?: string;
  tlsCert?: string;
  tlsKey?: string;
  rateLimit?: number;
  logLevel: LogLevel;
}

const LOOPBACK = '127.0.0.1';

function parseListen(text: string): RunFlags['listen'] {
  const [, bracketed, plain, port] = /^(?:(?:\[([^\]]+)\]|([^:]*)):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535) {
    throw new InvalidArgumentError('Write HOST:PORT, such as 127.0.0.1:6374 or [::1]:6374.');
  }
  return { host: bracketed ?? (plain || LOOPBACK), port: Number(port) };
}

function parseDuration(text: string): bigint {
  try {
    return durationNs(text);
  } catch (error) {
    throw new InvalidArgumentError(`${messageOf(error)}.`);
  }
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('Write a whole number above 0.');
  return Number(text);
}

export function logLevelOption(): Option {
  return new Option('--log-level <level>', 'the least that is logged')
    .choices(['debug', 'info', 'warn', 'error'])
    .default('info');
}

export function addRunOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--listen <host:port>', 'where the API and the page listen; port 0 takes any')
        .argParser(parseListen)
        .default({ host: LOOPBACK, port: 6374 }, `${LOOPBACK}:6374`),
    )
    .option(
      '--data <dir>',
      'keep results, allocations and objects made over the API here (default: in memory)',
    )
    .option('--json', 'print one JSON object a line instead of the table')
    .option(
      '--duration <time>',
      'stop this long after every switch is programmed, such as 30s',
      parseDuration,
    )
    .option('--token-file <file>', 'require this bearer token (or set MPLS_PM_TOKEN); needed off loopback')
    .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate chain')
    .option('--tls-key <file>', 'the PEM private key of that certificate')
    .option('--rate-limit <n>', 'API requests a second from one address (default: 200)', parseCount)
    .addOption(logLevelOption());
}
