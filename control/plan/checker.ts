import { suggestion } from './near.ts';
import type { FieldPath, Problem } from './problems.ts';
import type { NetworkSpec } from './schema.ts';

const SINGULAR = { nodes: 'node', hosts: 'host', vpns: 'VPN', paths: 'path', flows: 'flow' };

/** What survives of an object when the schema refused some of its fields. */
export type Sound<T> = { [K in keyof T]?: T[K] };

/** Gathers the problems of one network, and keeps one mistake from being reported as several. */
export class Checker {
  readonly spec: NetworkSpec;
  readonly problems: Problem[];
  readonly #malformed: Set<string>;

  /** `problems` are those that the schema found. */
  constructor(spec: NetworkSpec, problems: Problem[]) {
    this.spec = spec;
    this.problems = [...problems];
    this.#malformed = new Set(problems.map(({ at }) => `${at[0]}/${at[1] ?? ''}`));
  }

  /** Whether the schema refused a part of the node, path or flow that `at` lies in. */
  isMalformed(at: FieldPath): boolean {
    return this.#malformed.has(`${at[0]}/${at[1]}`) || this.#malformed.has(`${at[0]}/`);
  }

  report(at: FieldPath, message: string): undefined {
    this.problems.push({ at, message });
    return undefined;
  }

  /** Reports what may only seem to be missing because it was misspelt. */
  reportMissing(at: FieldPath, message: string): undefined {
    return this.isMalformed(at) ? undefined : this.report(at, message);
  }

  /** Whether the file has such a name; reports it if not. */
  knows(section: keyof typeof SINGULAR, name: string | undefined, at: FieldPath): name is string {
    if (name === undefined) return false;
    const declared = this.spec[section] ?? {};
    if (Object.hasOwn(declared, name)) return true;
    if (this.#malformed.has(`${section}/`)) return false;
    const hint = this.problems.length < 100 ? suggestion(name, Object.keys(declared)) : '';
    this.report(at, `there is no ${SINGULAR[section]} "${name}"${hint}`);
    return false;
  }

  /** The checked object of that name. One that failed its own checks is absent, with no second report. */
  find<T>(
    section: keyof typeof SINGULAR,
    checked: Map<string, T>,
    name: string | undefined,
    at: FieldPath,
  ): T | undefined {
    return this.knows(section, name, at) ? checked.get(name) : undefined;
  }
}

/** Notices when two things claim one key. Returns the earlier claimant. */
export function claim<K, V>(claims: Map<K, V>, key: K, claimant: V): V | undefined {
  const earlier = claims.get(key);
  if (earlier === undefined) claims.set(key, claimant);
  return earlier;
}
