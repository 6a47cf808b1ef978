import { once } from 'node:events';
import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { Database } from './database.ts';

export type Method = keyof Database;

export interface Request {
  method: Method;
  args: unknown[];
}

export type Reply = { result: unknown } | { error: string };

/** The connection to the database. Calls run in the order in which they were made. */
export interface Connection {
  call<M extends Method>(method: M, ...args: Parameters<Database[M]>): Promise<ReturnType<Database[M]>>;
  /** Lets other work run, in the middle of preparing a large call. */
  pause(): Promise<void>;
  /** Lets go of the thread, after `close` was called. */
  end(): Promise<void>;
}

export function invoke(database: Database, { method, args }: Request): unknown {
  return Reflect.apply(database[method], database, args);
}

/** Runs the database on the caller's thread, where its work takes no virtual time. */
export async function connectInline(): Promise<Connection> {
  const database = new (await import('./database.ts')).Database();
  return {
    call: async (method, ...args) => invoke(database, { method, args }) as never,
    pause: async () => {},
    end: async () => {},
  };
}

function startWorker(): Worker {
  const options = { resourceLimits: { maxYoungGenerationSizeMb: 8 } };
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL('./worker.js', import.meta.url), options);
  // Run from source, a thread does not inherit the loader that reads TypeScript.
  const loader = pathToFileURL(
    createRequire(import.meta.url)
      .resolve('tsx/esm/api')
      .replace(/cjs$/, 'mjs'),
  );
  const [tsx, entry] = [loader, new URL('./worker.ts', import.meta.url)].map((url) => JSON.stringify(url));
  const load = `import(${tsx}).then(({ register }) => (register(), import(${entry})))`;
  return new Worker(load, { ...options, eval: true, execArgv: [] });
}

/** Runs the database on a thread of its own, so that a slow disk never holds up a block. */
export function connectThread(): Connection {
  const worker = startWorker();
  const waiting: ((reply: Reply) => void)[] = [];
  let failure: Reply | undefined;
  const fail = (error: string): void => {
    failure ??= { error };
    for (const settle of waiting.splice(0)) settle(failure);
  };
  worker.on('message', (reply: Reply) => waiting.shift()?.(reply));
  worker.on('error', (error) => fail(`the store's thread failed: ${error.message}`));
  worker.on('exit', () => fail('the store is closed'));

  return {
    async call(method, ...args) {
      const reply =
        failure ??
        (await new Promise<Reply>((resolve) => {
          worker.postMessage({ method, args } satisfies Request);
          waiting.push(resolve);
        }));
      if ('error' in reply) throw new Error(reply.error);
      return reply.result as never;
    },
    pause: () => setImmediate(),
    async end() {
      if (failure) return;
      worker.postMessage(null);
      await once(worker, 'exit');
    },
  };
}
