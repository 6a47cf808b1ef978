import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import { type Command, Option } from 'commander';
import type { Page, Problem } from '../api/envelopes.ts';
import { InputError, messageOf } from '../base/errors.ts';
import { printable } from '../base/log.ts';

export interface ApiFlags {
  api: string;
  tokenFile?: string;
}

export function addApiOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--api <url>', 'the running controller').default('http://127.0.0.1:6374').env('MPLS_PM_API'),
    )
    .option('--token-file <file>', 'a file that holds the bearer token (or set MPLS_PM_TOKEN)');
}

/** A token is never an argument, where every user of the machine could read it. */
export function readToken(file: string | undefined): string | undefined {
  if (file === undefined) return process.env.MPLS_PM_TOKEN || undefined;
  try {
    return readFileSync(file, 'utf8').trim();
  } catch (error) {
    throw new InputError(`cannot read the token file: ${messageOf(error)}`);
  }
}

async function failureOf(response: Response): Promise<Error> {
  const problem = (await response.json().catch(() => ({}))) as Partial<Problem>;
  const lines = (problem.detail ?? `the API answered ${response.status} ${response.statusText}`).split('\n');
  const message = lines.map(printable).join('\n');
  return response.status < 500 && response.status !== 429 ? new InputError(message) : new Error(message);
}

/** Talks to a running controller. A refusal of the request is an `InputError`. */
export class ApiClient {
  readonly #base: URL;
  readonly #token: string | undefined;

  constructor({ api, tokenFile }: ApiFlags) {
    const url = api.includes('://') ? api : `http://${api}`;
    if (!URL.canParse(url)) throw new InputError(`--api ${api} is not a URL like http://127.0.0.1:6374`);
    this.#base = new URL(url);
    this.#token = readToken(tokenFile);
  }

  async request(
    method: string,
    path: string,
    body?: unknown,
    accept = 'application/json',
  ): Promise<Response> {
    const response = await fetch(new URL(path, this.#base), {
      method,
      body: body === undefined ? undefined : JSON.stringify(body),
      headers: {
        accept,
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(this.#token && { authorization: `Bearer ${this.#token}` }),
      },
    }).catch((error: Error) => {
      throw new Error(
        `cannot reach mpls-pm at ${this.#base.origin} (${messageOf(error.cause ?? error)}). ` +
          'Start "mpls-pm run" or "mpls-pm lab", or give its address with --api.',
      );
    });
    if (!response.ok) throw await failureOf(response);
    return response;
  }

  async json<Answer>(method: string, path: string, body?: unknown): Promise<Answer> {
    return (await this.request(method, path, body)).json() as Promise<Answer>;
  }

  /** Every item of a list, page after page. */
  async *items<Item>(path: string): AsyncGenerator<Item> {
    for (let next: string | null = path; next !== null; ) {
      const page: Page<Item> = await this.json('GET', next);
      yield* page.items;
      next = page.next;
    }
  }

  /** The objects of a route that streams one a line, as they come. */
  async *stream<Item>(method: string, path: string, body?: unknown): AsyncGenerator<Item> {
    const response = await this.request(method, path, body, 'application/x-ndjson');
    const input = Readable.fromWeb(response.body as ReadableStream);
    try {
      for await (const line of createInterface({ input })) yield JSON.parse(line);
    } catch (error) {
      throw new Error(`the connection to ${this.#base.origin} broke (${messageOf(error)})`);
    } finally {
      input.destroy();
    }
  }
}
