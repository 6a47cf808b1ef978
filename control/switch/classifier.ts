/**
 * The index of a table, for tuple space search: a hash table for each distinct mask, so that a search takes
 * one probe for each, however many rules there are. compiler/look-ups.ts generates the search.
 */

/** Matches a key whose words under `mask` equal `value`. */
export interface Rule {
  value: number[];
  mask: number[];
  /** The highest wins. */
  rank: number;
  /** The next in its slot's chain, which ranks no higher. */
  next: Rule | null;
}

/** A key's hash is the sum of its words, each multiplied by this odd number. */
export const multiplierOfWord = (at: number): number => Math.imul(0x9e3779b1, 0x2c1b3c6e * at + 1);

const emptySlots = (count: number): (Rule | null)[] => Array.from({ length: count }, () => null);

/** The rules that share a mask. */
class Group {
  readonly mask: number[];
  /** No rule of the group ranks higher. */
  ceiling: number;
  size = 0;
  /** Indexed by the top bits of the hash: those left after this shift. */
  slots = emptySlots(4);
  shift = 30;

  constructor({ mask, rank }: Rule) {
    this.mask = mask;
    this.ceiling = rank;
  }

  add(rule: Rule): void {
    if (++this.size > this.slots.length / 2) this.#grow();
    this.#link(rule);
  }

  remove(rule: Rule): void {
    const slot = this.#slotOf(rule);
    const before = this.#lastWhile(slot, (other) => other !== rule);
    if (before) before.next = rule.next;
    else this.slots[slot] = rule.next;
    this.size--;
  }

  #grow(): void {
    const rules: Rule[] = [];
    for (const first of this.slots) for (let rule = first; rule; rule = rule.next) rules.push(rule);
    this.slots = emptySlots(2 * this.slots.length);
    this.shift--;
    for (const rule of rules) this.#link(rule);
  }

  #link(rule: Rule): void {
    const slot = this.#slotOf(rule);
    const before = this.#lastWhile(slot, ({ rank }) => rank >= rule.rank);
    rule.next = before ? before.next : (this.slots[slot] ?? null);
    if (before) before.next = rule;
    else this.slots[slot] = rule;
  }

  #slotOf({ value }: Rule): number {
    return value.reduce((sum, word, at) => sum + Math.imul(word, multiplierOfWord(at)), 0) >>> this.shift;
  }

  #lastWhile(slot: number, holds: (rule: Rule) => boolean): Rule | null {
    let last = null;
    for (let rule = this.slots[slot]; rule && holds(rule); rule = rule.next) last = rule;
    return last;
  }
}

export class Classifier {
  /** Highest ceiling first, so that a search can stop early. */
  readonly groups: Group[] = [];
  readonly #groupsByMask = new Map<string, Group>();

  add(rule: Rule): void {
    const known = this.#groupsByMask.get(rule.mask.join());
    const group = known ?? new Group(rule);
    if (!known) {
      this.#groupsByMask.set(rule.mask.join(), group);
      this.groups.push(group);
    }
    if (!known || rule.rank > group.ceiling) {
      group.ceiling = rule.rank;
      this.groups.sort((a, b) => b.ceiling - a.ceiling);
    }
    group.add(rule);
  }

  /** The rule must have been added. */
  remove(rule: Rule): void {
    const group = this.#groupsByMask.get(rule.mask.join()) as Group;
    group.remove(rule);
    if (group.size > 0) return;
    this.#groupsByMask.delete(rule.mask.join());
    this.groups.splice(this.groups.indexOf(group), 1);
  }
}
