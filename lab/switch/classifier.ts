/** Bounds on the key's words from `at`, least significant first. */
export interface Range {
  at: number;
  low: number[];
  high: number[];
}

/** Matches a key whose words under `mask` equal `value`, and that lies in every range. */
export interface Rule {
  value: number[];
  mask: number[];
  ranges: Range[];
  /** The highest wins. */
  rank: number;
}

/** The rules that share a mask, by the hash of their value. Each chain has its highest rank first. */
interface Group<T> {
  mask: number[];
  /** No rule of the group ranks higher. */
  ceiling: number;
  chains: Map<number, T[]>;
}

function hash(key: ArrayLike<number>, mask: number[]): number {
  let mixed = 0;
  for (let at = 0; at < mask.length; at++) {
    mixed = Math.imul(mixed ^ (mixed >>> 15) ^ ((key[at] as number) & (mask[at] as number)), 0x2c1b3c6d);
  }
  return mixed >> 2;
}

function compare(key: Int32Array, at: number, bound: number[]): number {
  for (let word = bound.length - 1; word >= 0; word--) {
    const a = key[at + word] as number;
    const b = bound[word] as number;
    if (a !== b) return a >>> 0 < b >>> 0 ? -1 : 1;
  }
  return 0;
}

function matches({ value, mask, ranges }: Rule, key: Int32Array): boolean {
  for (let at = 0; at < mask.length; at++) {
    if (((key[at] as number) & (mask[at] as number)) !== value[at]) return false;
  }
  for (let index = 0; index < ranges.length; index++) {
    const { at, low, high } = ranges[index] as Range;
    if (compare(key, at, low) < 0 || compare(key, at, high) > 0) return false;
  }
  return true;
}

/** Tuple space search: one hash look-up for each distinct mask, however many rules there are. */
export class Classifier<T extends Rule> {
  /** Highest ceiling first, so that a search can stop early. */
  readonly #groups: Group<T>[] = [];
  readonly #groupsByMask = new Map<string, Group<T>>();

  add(rule: T): void {
    let group = this.#groupsByMask.get(rule.mask.join());
    if (!group) {
      group = { mask: rule.mask, ceiling: -Infinity, chains: new Map() };
      this.#groupsByMask.set(rule.mask.join(), group);
      this.#groups.push(group);
    }
    if (rule.rank > group.ceiling) {
      group.ceiling = rule.rank;
      this.#groups.sort((a, b) => b.ceiling - a.ceiling);
    }
    const code = hash(rule.value, rule.mask);
    const chain = group.chains.get(code) ?? [];
    chain.splice(chain.findLastIndex(({ rank }) => rank >= rule.rank) + 1, 0, rule);
    group.chains.set(code, chain);
  }

  remove(rule: T): void {
    const group = this.#groupsByMask.get(rule.mask.join());
    const code = hash(rule.value, rule.mask);
    const chain = group?.chains.get(code);
    if (!group || !chain) return;
    chain.splice(chain.indexOf(rule), 1);
    if (chain.length === 0) group.chains.delete(code);
    if (group.chains.size > 0) return;
    this.#groupsByMask.delete(rule.mask.join());
    this.#groups.splice(this.#groups.indexOf(group), 1);
  }

  find(key: Int32Array): T | null {
    const groups = this.#groups;
    let best: T | null = null;
    for (let index = 0; index < groups.length; index++) {
      const group = groups[index] as Group<T>;
      if (best !== null && best.rank >= group.ceiling) break;
      const chain = group.chains.get(hash(key, group.mask));
      if (chain === undefined) continue;
      for (let at = 0; at < chain.length; at++) {
        const rule = chain[at] as T;
        if (!matches(rule, key)) continue;
        if (best === null || rule.rank > best.rank) best = rule;
        break;
      }
    }
    return best;
  }
}
