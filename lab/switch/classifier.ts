/** Bounds on the key's words from `at`, least significant first. */
export interface Range {
  at: number;
  low: number[];
  high: number[];
}

/** Matches a key whose words under `mask` equal `value`, and that lies in every range. */
export interface Rule {
  value: Int32Array;
  mask: number[];
  ranges: Range[];
  /** The highest wins. */
  rank: number;
}

interface Link<T> {
  rule: T;
  next: Link<T> | null;
}

function compare(key: Int32Array, at: number, bound: number[]): number {
  for (let word = bound.length - 1; word >= 0; word--) {
    const a = key[at + word] as number;
    const b = bound[word] as number;
    if (a !== b) return a >>> 0 < b >>> 0 ? -1 : 1;
  }
  return 0;
}

function inRanges(ranges: Range[], key: Int32Array): boolean {
  return ranges.every(({ at, low, high }) => compare(key, at, low) >= 0 && compare(key, at, high) <= 0);
}

const emptySlots = <T>(count: number): (Link<T> | null)[] => Array.from({ length: count }, () => null);

/** The rules that share a mask, in a hash table. Each chain has its highest rank first. */
class Group<T extends Rule> {
  /** No rule of the group ranks higher. */
  ceiling: number;
  size = 0;
  /** For each word that the mask cares about, its index and then its mask. */
  readonly #cares: Int32Array;
  #slots = emptySlots<T>(2);

  constructor({ mask, rank }: Rule) {
    this.ceiling = rank;
    this.#cares = Int32Array.from(mask.flatMap((word, at) => (word === 0 ? [] : [at, word])));
  }

  add(rule: T): void {
    if (++this.size > this.#slots.length) {
      const chains = this.#slots;
      this.#slots = emptySlots(4 * chains.length);
      for (const first of chains) for (let link = first; link; link = link.next) this.#link(link.rule);
    }
    this.#link(rule);
  }

  remove(rule: T): void {
    const slot = this.#slotOf(rule.value);
    const before = this.#lastWhile(slot, (other) => other !== rule);
    if (before) before.next = before.next?.next ?? null;
    else this.#slots[slot] = this.#slots[slot]?.next ?? null;
    this.size--;
  }

  find(key: Int32Array): T | null {
    const cares = this.#cares;
    for (let link = this.#slots[this.#slotOf(key)] as Link<T> | null; link !== null; link = link.next) {
      const { value, ranges } = link.rule;
      let differences = 0;
      for (let care = 0; care < cares.length; care += 2) {
        const at = cares[care] as number;
        differences |= ((key[at] as number) & (cares[care + 1] as number)) ^ (value[at] as number);
      }
      if (differences === 0 && (ranges.length === 0 || inRanges(ranges, key))) return link.rule;
    }
    return null;
  }

  #slotOf(key: Int32Array): number {
    const cares = this.#cares;
    let mixed = 0;
    for (let care = 0; care < cares.length; care += 2) {
      const word = (key[cares[care] as number] as number) & (cares[care + 1] as number);
      mixed = Math.imul(mixed ^ word, 0x2c1b3c6d);
      mixed ^= mixed >>> 16;
    }
    return mixed & (this.#slots.length - 1);
  }

  #link(rule: T): void {
    const slot = this.#slotOf(rule.value);
    const before = this.#lastWhile(slot, ({ rank }) => rank >= rule.rank);
    if (before) before.next = { rule, next: before.next };
    else this.#slots[slot] = { rule, next: this.#slots[slot] ?? null };
  }

  #lastWhile(slot: number, holds: (rule: T) => boolean): Link<T> | null {
    let last = null;
    for (let link = this.#slots[slot]; link && holds(link.rule); link = link.next) last = link;
    return last;
  }
}

/** Tuple space search: one hash look-up for each distinct mask, however many rules there are. */
export class Classifier<T extends Rule> {
  /** Highest ceiling first, so that a search can stop early. */
  readonly #groups: Group<T>[] = [];
  readonly #groupsByMask = new Map<string, Group<T>>();

  add(rule: T): void {
    const known = this.#groupsByMask.get(rule.mask.join());
    const group = known ?? new Group<T>(rule);
    if (!known) {
      this.#groupsByMask.set(rule.mask.join(), group);
      this.#groups.push(group);
    }
    if (!known || rule.rank > group.ceiling) {
      group.ceiling = rule.rank;
      this.#groups.sort((a, b) => b.ceiling - a.ceiling);
    }
    group.add(rule);
  }

  /** The rule must have been added. */
  remove(rule: T): void {
    const group = this.#groupsByMask.get(rule.mask.join()) as Group<T>;
    group.remove(rule);
    if (group.size > 0) return;
    this.#groupsByMask.delete(rule.mask.join());
    this.#groups.splice(this.#groups.indexOf(group), 1);
  }

  find(key: Int32Array): T | null {
    const groups = this.#groups;
    let best: T | null = null;
    for (let index = 0; index < groups.length; index++) {
      const group = groups[index] as Group<T>;
      if (best !== null && best.rank >= group.ceiling) break;
      const rule = group.find(key);
      if (rule !== null && (best === null || rule.rank > best.rank)) best = rule;
    }
    return best;
  }
}
