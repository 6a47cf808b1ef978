import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { checkApiOptions } from '../../api/guard.ts';
import { type ApiOptions, startApi } from '../../api/server.ts';
import { type Cancel, every, SECOND_NS, systemClock } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { keepHeapSmall } from '../../base/heap.ts';
import { createLog, type Log } from '../../base/log.ts';
import { type Reload, type Service, type ServiceOptions, startService } from '../../service/service.ts';
import { readToken } from '../api-client.ts';
import { createOutput, type Output } from '../output/output.ts';
import type { RunFlags } from './run-options.ts';

/** What a run is given besides its flags. */
export interface RunHooks
  extends Omit<ServiceOptions, 'clock' | 'log' | 'listen' | 'dataFolder' | 'onEvent'> {
  /** Reads the network file again, on SIGHUP. */
  reload(): Reload;
  /** Every switch is programmed, and `ready` has been printed. */
  onReady?(service: Service, stop: (failure?: unknown) => void): Promise<void>;
  /** The run is ending; the last blocks are read after this. */
  beforeDrain?(): Promise<void>;
}

function readTls({ tlsCert, tlsKey }: RunFlags): ApiOptions['tls'] {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw new InputError('give --tls-cert and --tls-key together');
  try {
    const tls = { cert: readFileSync(tlsCert), key: readFileSync(tlsKey) };
    createSecureContext(tls);
    return tls;
  } catch (error) {
    throw new InputError(`cannot use ${tlsCert} and ${tlsKey} for TLS: ${messageOf(error)}`);
  }
}

/** One `run` or `lab`, from its flags to its last block. Make it first: it checks the flags and has the log. */
export class Runner {
  readonly log: Log;
  readonly #flags: RunFlags;
  readonly #api: ApiOptions;
  readonly #output: Output;
  readonly #prompt: boolean;
  #ready = false;

  /** `quiet` leaves the screen to another program. A `prompt` also takes Ctrl-C, once the run is ready. */
  constructor(
    flags: RunFlags,
    { quiet = false, prompt = false }: { quiet?: boolean; prompt?: boolean } = {},
  ) {
    keepHeapSmall();
    this.#prompt = prompt;
    this.#flags = flags;
    const token = readToken(flags.tokenFile);
    this.#api = { ...flags.listen, token, tls: readTls(flags), requestsPerSecond: flags.rateLimit };
    checkApiOptions(this.#api);
    this.#output = createOutput(process.stdout, { json: flags.json, prompt: quiet || prompt });
    this.log = this.#output.shareScreen(createLog({ level: flags.logLevel }));
  }

  /** Prints results until the duration is over or a signal comes, and resolves after the last of them. */
  async untilStopped(hooks: RunHooks): Promise<void> {
    const { log } = this;
    let stop: (failure?: unknown) => void = () => {};
    const stopped = new Promise<unknown>((resolve) => {
      stop = resolve;
    });
    let reload = (): void => log.warn('still starting; send SIGHUP again');
    const forgetSignals = this.#handleSignals(stop, () => reload());
    try {
      const service = await startService({
        ...hooks,
        clock: systemClock,
        log,
        listen: (started) => startApi(started, this.#api),
        dataFolder: this.#flags.data,
        onEvent: (event) => this.#output.event(event),
      });
      reload = () => void this.#reload(service, hooks);
      log.info(`the page and the API are at ${service.url}`);
      this.#output.follow(service);
      const cancelTimers = this.#schedule(service, hooks, stop);
      const failure = await stopped;
      cancelTimers();
      await this.#finish(service, hooks);
      if (failure) throw failure;
    } finally {
      forgetSignals();
    }
  }

  #schedule(service: Service, hooks: RunHooks, stop: (failure?: unknown) => void): Cancel {
    const { duration } = this.#flags;
    let over = false;
    let cancel: Cancel = () => {};
    if (duration !== undefined) {
      cancel = every(systemClock, duration + SECOND_NS / 10n, () => giveUp(service, stop));
    }
    service.started.catch(stop);
    service.controller.ready
      .then(async () => {
        cancel();
        if (over) return;
        this.#ready = true;
        this.#output.ready(service.url);
        await hooks.onReady?.(service, stop);
        if (duration !== undefined && !over) cancel = systemClock.after(duration, () => stop());
      })
      .catch(stop);
    return () => {
      over = true;
      cancel();
    };
  }

  async #finish(service: Service, hooks: RunHooks): Promise<void> {
    try {
      await hooks.beforeDrain?.();
    } finally {
      await service.stop();
      this.#output.end();
      const { unstored } = service.store;
      if (unstored !== null) {
        this.log.error(unstored);
        process.exitCode = 1;
      }
    }
  }

  async #reload(service: Service, hooks: RunHooks): Promise<void> {
    try {
      await service.reload(hooks.reload);
      this.log.info('the network file was reloaded');
    } catch (error) {
      this.log.error('the network file was not reloaded, and nothing changed:');
      for (const line of messageOf(error).split('\n')) this.log.error(line);
    }
  }

  #handleSignals(stop: (failure?: unknown) => void, reload: () => void): Cancel {
    let firstNs: bigint | undefined;
    const interrupt = (signal: string): void => {
      if (signal === 'SIGINT' && this.#prompt && this.#ready) return;
      firstNs ??= systemClock.monotonicNs();
      // npm passes on a Ctrl-C that the terminal has also sent us, so a quick second one is the same one.
      if (systemClock.monotonicNs() - firstNs > SECOND_NS) process.exit(1);
      stop();
    };
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', reload);
    // EPIPE means that the reader has had enough, as `head` does. Later writes fail too, so the handler is
    // never removed.
    process.stdout.on('error', (error) => stop(error.code === 'EPIPE' ? undefined : error));
    return () => void process.off('SIGINT', interrupt).off('SIGTERM', interrupt).off('SIGHUP', reload);
  }
}

/** Ends a timed run whose switches have all been tried, and not all programmed. */
function giveUp({ controller }: Service, stop: (failure?: unknown) => void): void {
  const nodes = [...controller.nodes.values()];
  const down = nodes.filter(({ state }) => state === 'down');
  if (down.length > 0)
    stop(new Error(down.map(({ node, reason }) => `${node} is down: ${reason}`).join('\n')));
  else if (nodes.some(({ state }) => state === 'standby')) stop();
}
