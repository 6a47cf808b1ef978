import { readFileSync } from 'node:fs';
import {
  type ConsumerMessages,
  type JetStreamClient,
  type JsMsg,
  jetstream,
  jetstreamManager,
  type OrderedConsumerOptions,
} from '@nats-io/jetstream';
import {
  AuthorizationError,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
} from '@nats-io/transport-node';
import { type Clock, SECOND_NS, sleep } from '../base/clock.ts';
import { InputError, messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { Subjects } from './messages.ts';

export interface BrokerSettings {
  /** The servers of one cluster, separated by commas. */
  nats: string;
  fleet: string;
  natsCreds?: string;
  natsCa?: string;
  natsCert?: string;
  natsKey?: string;
}

const RETRY_NS = SECOND_NS / 2n;
const PING_MS = 5000;
/** A limit in octets would be more apt, but with one, delivery from nats-server 2.9 stalls under load. */
const MESSAGES_AHEAD = 256;
const HOUR_NS = 3600e9;
const REPORT_OCTETS_KEPT = 2 ** 30;

function readOption(option: string, file: string | undefined): string | undefined {
  try {
    return file === undefined ? undefined : readFileSync(file, 'utf8');
  } catch (error) {
    throw new InputError(`${option}: ${messageOf(error)}`);
  }
}

function connectionOptions(settings: BrokerSettings): ConnectionOptions {
  const creds = readOption('--nats-creds', settings.natsCreds);
  const tls = {
    ca: readOption('--nats-ca', settings.natsCa),
    cert: readOption('--nats-cert', settings.natsCert),
    key: readOption('--nats-key', settings.natsKey),
  };
  const needsTls = tls.ca !== undefined || tls.cert !== undefined || settings.nats.includes('tls://');
  return {
    servers: settings.nats.split(','),
    authenticator: creds === undefined ? undefined : credsAuthenticator(Buffer.from(creds)),
    user: process.env.MPLS_PM_NATS_USER,
    pass: process.env.MPLS_PM_NATS_PASSWORD,
    ...(needsTls && { tls }),
    maxReconnectAttempts: -1,
    reconnectTimeWait: Number(RETRY_NS) / 1e6,
    pingInterval: PING_MS,
  };
}

/** A connection to NATS that outlasts the server's absences. */
export class Broker {
  readonly subjects: Subjects;
  readonly connection: NatsConnection;
  readonly streams: JetStreamClient;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #following = new Set<ConsumerMessages>();

  private constructor(connection: NatsConnection, fleet: string, clock: Clock, log: Log) {
    this.connection = connection;
    this.streams = jetstream(connection);
    this.subjects = new Subjects(fleet);
    this.#clock = clock;
    this.#log = log;
    void this.#watch();
  }

  /** Waits for the server, but gives up at once if it refuses our credentials. */
  static async connect(settings: BrokerSettings, clock: Clock, log: Log): Promise<Broker> {
    const options = connectionOptions(settings);
    for (let explained = false; ; explained = true) {
      try {
        const connection = await connect({ ...options, ignoreAuthErrorAbort: true });
        return new Broker(connection, settings.fleet, clock, log);
      } catch (error) {
        if (error instanceof AuthorizationError) {
          throw new InputError(
            `${settings.nats} refused the credentials: give --nats-creds, or set MPLS_PM_NATS_USER and MPLS_PM_NATS_PASSWORD`,
          );
        }
        if (!explained) log.warn(`waiting for NATS at ${settings.nats}: ${messageOf(error)}`);
        await sleep(clock, RETRY_NS);
      }
    }
  }

  /** Makes the two streams if they are missing. Ones that exist keep the limits that their operator gave them. */
  async ensureStreams(): Promise<void> {
    const { streams } = await jetstreamManager(this.connection);
    const existing = await streams.names().next();
    const wanted = [
      { ...this.subjects.stream('orders'), max_msgs_per_subject: 1 },
      { ...this.subjects.stream('reports'), max_age: HOUR_NS, max_bytes: REPORT_OCTETS_KEPT },
    ];
    for (const stream of wanted) if (!existing.includes(stream.name)) await streams.add(stream);
  }

  /**
   * Tries `work` until it succeeds, explaining only the first failure. Undefined if the connection was closed
   * first.
   */
  async persist<Result>(what: string, work: () => Promise<Result>): Promise<Result | undefined> {
    for (let explained = false; !this.connection.isClosed(); explained = true) {
      try {
        return await work();
      } catch (error) {
        if (this.connection.isClosed()) break;
        if (!explained) this.#log.warn(`cannot ${what} yet: ${messageOf(error)}`);
        await sleep(this.#clock, RETRY_NS);
      }
    }
    return undefined;
  }

  /**
   * Hands a stream's messages to `handle`, in order, until the connection is closed. After each reconnection it
   * starts afresh from `begin()`, since the server may have come back without its streams.
   */
  async follow(
    kind: 'orders' | 'reports',
    begin: () => Promise<Partial<OrderedConsumerOptions>>,
    handle: (message: JsMsg) => Promise<void>,
  ): Promise<void> {
    const { name } = this.subjects.stream(kind);
    for (;;) {
      const messages = await this.persist(`read the stream ${name}`, async () =>
        (await this.streams.consumers.get(name, await begin())).consume({ max_messages: MESSAGES_AHEAD }),
      );
      if (!messages) return;
      this.#following.add(messages);
      try {
        for await (const message of messages) {
          await handle(message).catch((error: unknown) =>
            this.#log.error(`skipped a message on ${message.subject}: ${messageOf(error)}`),
          );
        }
      } catch (error) {
        this.#log.debug(`the stream ${name} broke off: ${messageOf(error)}`);
      }
      this.#following.delete(messages);
    }
  }

  async close(): Promise<void> {
    await this.connection.close();
    this.#stopFollowing();
  }

  #stopFollowing(): void {
    for (const messages of this.#following) messages.stop();
  }

  async #watch(): Promise<void> {
    for await (const status of this.connection.status()) {
      if (status.type === 'disconnect') this.#log.warn('lost the connection to NATS');
      if (status.type === 'error') this.#log.error(`NATS: ${status.error.message}`);
      if (status.type === 'reconnect') {
        this.#log.info('connected to NATS again');
        this.#stopFollowing();
      }
    }
  }
}
