import type { FieldPath, Problem } from '../problems.ts';
import { suggestion } from '../read/suggestions.ts';
import type { NetworkSpec } from '../schema/network.ts';
import type { Targets } from '../target-rules.ts';

const SINGULAR = { nodes: 'node', hosts: 'host', vpns: 'VPN', paths: 'path', flows: 'flow' };

/** What is left of an object when the schema refused some of its fields. */
export type Sound<T> = { [K in keyof T]?: T[K] };

/** Gathers the problems of one network, and keeps one mistake from being reported as several. */
export class Checker {
  readonly spec: NetworkSpec;
  readonly targets: Targets;
  readonly problems: Problem[];
  readonly #malformed: Set<string>;

  /** `problems` are those that the schema found. */
  constructor(spec: NetworkSpec, targets: Targets, problems: Problem[]) {
    this.spec = spec;
    this.targets = targets;
    this.problems = [...problems];
    this.#malformed = new Set(problems.map(({ at }) => `${at[0]}/${at[1] ?? ''}`));
  }

  /** Whether the schema refused a part of the node, path or flow that `at` lies in. */
  isMalformed(at: FieldPath): boolean {
    return this.#malformed.has(`${at[0]}/${at[1]}`) || this.#malformed.has(`${at[0]}/`);
  }

  report(at: FieldPath, message: string, clashesWith?: FieldPath): undefined {
    this.problems.push({ at, message, ...(clashesWith && { clashesWith }) });
    return undefined;
  }

  /** Reports what may only seem to be missing because it was misspelt. */
  reportMissing(at: FieldPath, message: string, clashesWith?: FieldPath): undefined {
    return this.isMalformed(at) ? undefined : this.report(at, message, clashesWith);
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

/** Claims a key, and returns whoever had claimed it before. */
export function claim<K, V>(claims: Map<K, V>, key: K, claimant: V): V | undefined {
  const earlier = claims.get(key);
  if (earlier === undefined) claims.set(key, claimant);
  return earlier;
}
