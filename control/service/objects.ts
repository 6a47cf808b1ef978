import pLimit from 'p-limit';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import type { Network } from '../config/network.ts';
import { type FieldPath, formatProblem, NetworkError } from '../config/problems.ts';
import type { Controller } from '../controller/controller.ts';
import { withObjects } from '../controller/planning.ts';
import type { Owner } from '../model/views.ts';
import type { Store } from '../store/store.ts';

export const KINDS = ['paths', 'flows', 'sessions'] as const;
export type Kind = (typeof KINDS)[number];

type Bodies = Record<Kind, Map<string, object>>;

export type Apply = Controller['apply'];

export class ReadOnlyError extends Error {
  override readonly name: string = 'ReadOnlyError';
}

export const singular = (kind: Kind): string => kind.slice(0, -1);

const inFile = (file: Network, kind: Kind, name: string): boolean =>
  Object.hasOwn(file.spec[kind] ?? {}, name);

function combine(file: Network, bodies: Bodies): Network {
  if (KINDS.every((kind) => bodies[kind].size === 0)) return file;
  return withObjects(file, Object.fromEntries(KINDS.map((kind) => [kind, Object.fromEntries(bodies[kind])])));
}

function mapKinds(bodiesOf: (kind: Kind) => Iterable<[string, object]>): Bodies {
  return Object.fromEntries(KINDS.map((kind) => [kind, new Map(bodiesOf(kind))])) as Bodies;
}

/** The network that runs: the file's objects and the API's. Changes are made one at a time. */
export class Objects {
  #file: Network;
  readonly #bodies: Bodies;
  /** Stored objects that no longer fit the file. They stay in the store until replaced or deleted. */
  readonly #setAside = mapKinds(() => []);
  readonly #store: Store;
  readonly #log: Log;
  readonly #apply: Apply;
  readonly #oneAtATime = pLimit(1);

  constructor(file: Network, store: Store, log: Log, apply: Apply) {
    this.#file = file;
    this.#store = store;
    this.#log = log;
    this.#apply = apply;
    this.#bodies = mapKinds((kind) => store.loaded<object>(kind));
    this.#yieldToFile();
  }

  /**
   * Calls `start`, which plans, with the file and as many of the API's objects as fit it. Refusing to start would
   * leave no API with which to delete the objects that are in the way.
   */
  startWithWhatFits<Started>(start: (network: Network) => Started): Started {
    for (;;) {
      try {
        return start(combine(this.#file, this.#bodies));
      } catch (error) {
        if (!(error instanceof NetworkError) || !this.#setAsideCulprits(error)) throw error;
      }
    }
  }

  ownerOf(kind: Kind, name: string): Exclude<Owner, 'auto'> | undefined {
    if (inFile(this.#file, kind, name)) return 'file';
    return this.#bodies[kind].has(name) || this.#setAside[kind].has(name) ? 'api' : undefined;
  }

  /**
   * Makes, replaces or (with null) deletes an object, and resolves to whether it existed. `check` runs once
   * the earlier changes are done, and may refuse it. An object that is not `durable` is gone after a restart.
   */
  set(
    kind: Kind,
    name: string,
    body: object | null,
    { check, durable = true }: { check?: () => void; durable?: boolean },
  ): Promise<boolean> {
    return this.#oneAtATime(async () => {
      check?.();
      const before = this.#bodies[kind].get(name) ?? null;
      const apply = (value: object | null, requireUp: boolean): Promise<unknown> =>
        this.#apply((current) => withObjects(current, { [kind]: { [name]: value } }), { requireUp });
      // A deletion need not wait for an unreachable switch, which gets it on its return.
      if (body || before) await apply(body, body !== null);
      try {
        if (durable) await this.#store.saveNow(kind, name, body);
      } catch (error) {
        await apply(before, false).catch((failure) => this.#log.error(messageOf(failure)));
        throw error;
      }
      if (body) this.#bodies[kind].set(name, body);
      else this.#bodies[kind].delete(name);
      this.#setAside[kind].delete(name);
      return before !== null;
    });
  }

  replaceFile(file: Network): Promise<void> {
    return this.#oneAtATime(async () => {
      const kept = mapKinds((kind) => [...this.#bodies[kind]].filter(([name]) => !inFile(file, kind, name)));
      await this.#apply(combine(file, kept));
      this.#file = file;
      this.#yieldToFile();
    });
  }

  #yieldToFile(): void {
    for (const kind of KINDS) {
      for (const name of this.#bodies[kind].keys()) {
        if (!inFile(this.#file, kind, name)) continue;
        this.#log.warn(
          `the network file now names ${singular(kind)} ${name}, which replaces the one made over the API`,
        );
        this.#bodies[kind].delete(name);
        this.#store.save(kind, name, null);
      }
    }
  }

  /** Sets aside the API's object that each problem is about. False if there was none. */
  #setAsideCulprits({ problems }: NetworkError): boolean {
    let found = false;
    for (const problem of problems) {
      // A clash can be reported at the file's object, with the API's as the other party.
      const culprit = this.#apiObjectAt(problem.at) ?? this.#apiObjectAt(problem.clashesWith);
      const body = culprit && this.#bodies[culprit.kind].get(culprit.name);
      if (!culprit || !body) continue;
      const { kind, name } = culprit;
      this.#log.warn(
        `${singular(kind)} ${name}, made over the API, is left out because it no longer fits the network file: ` +
          formatProblem({ ...problem, line: undefined }),
      );
      this.#setAside[kind].set(name, body);
      found = this.#bodies[kind].delete(name);
    }
    return found;
  }

  #apiObjectAt([section, name]: FieldPath = []): { kind: Kind; name: string } | undefined {
    const kind = KINDS.find((each) => each === section);
    return kind && this.ownerOf(kind, String(name)) === 'api' ? { kind, name: String(name) } : undefined;
  }
}
