import {
  type AliasEvent,
  EVENT_ID,
  type Event,
  getScalarValue,
  parseEvents,
  SCALAR_STYLE,
  YAMLException,
} from 'js-yaml';
import { type FieldPath, NetworkError, type Problem, type Source } from '../problems.ts';
import { folded, suggestion } from './suggestions.ts';

const DEEPEST_NESTING = 32;
/** With every alias expanded. */
const MOST_VALUES = 2_000_000;

export interface YamlValue {
  /** Every scalar is text or null, so that `007`, `no` and `0800.0000.0111` stay as typed. */
  value: unknown;
  problems: Problem[];
  source: Source;
}

type Entries = Record<string, unknown>;

function refuse(file: string, line: number | undefined, message: string): never {
  throw new NetworkError([{ at: [], line, message }], { file, lineOf: () => undefined });
}

function lineFinder(text: string): (offset: number) => number {
  const starts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  return (offset) => {
    let [low, high] = [0, starts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((starts[middle] ?? 0) <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}

/** Builds plain values from the parser's events, and remembers the line of every key and list item. */
class TreeReader {
  readonly problems: Problem[] = [];
  readonly lines = new Map<unknown, Record<string, number>>();
  readonly #anchors = new Map<string, { value: unknown; size: number }>();
  readonly #text: string;
  readonly #file: string;
  readonly #events: Event[];
  readonly #lineAt: (offset: number) => number;
  #next = 0;
  #offset = 0;
  #size = 0;

  constructor(text: string, file: string, events: Event[]) {
    this.#text = text;
    this.#file = file;
    this.#events = events;
    this.#lineAt = lineFinder(text);
  }

  readDocument(): unknown {
    let found: unknown = null;
    while (this.#events[this.#next++]?.type === EVENT_ID.DOCUMENT) {
      const line = this.#lineOfNext();
      const value = this.#read([]);
      if (found !== null && value !== null)
        refuse(this.#file, line, 'a network file holds one YAML document; remove the "---" above');
      found ??= value;
      this.#closes();
    }
    return found;
  }

  #lineOfNext(): number {
    const event = this.#events[this.#next];
    const start = !event
      ? -1
      : 'start' in event
        ? event.start
        : 'valueStart' in event
          ? event.valueStart
          : 'anchorStart' in event
            ? event.anchorStart
            : -1;
    // An empty value has no place of its own.
    this.#offset = Math.max(this.#offset, start);
    return this.#lineAt(this.#offset);
  }

  /** Steps past the end of a list or a map, if that comes next. */
  #closes(): boolean {
    const closes = (this.#events[this.#next]?.type ?? EVENT_ID.POP) === EVENT_ID.POP;
    if (closes) this.#next++;
    return closes;
  }

  #read(at: FieldPath): unknown {
    const event = this.#events[this.#next++];
    if (!event || !('anchorStart' in event)) return null;
    if (event.type === EVENT_ID.ALIAS) return this.#readAlias(event, at);
    const sizeBefore = this.#size++;
    let value: unknown;
    if (event.type === EVENT_ID.SCALAR) {
      const text = getScalarValue(this.#text, event);
      value = event.style === SCALAR_STYLE.PLAIN && /^(|~|null)$/i.test(text) ? null : text;
    } else {
      value = event.type === EVENT_ID.SEQUENCE ? this.#readList(at) : this.#readMap(at);
    }
    if (event.anchorStart >= 0)
      this.#anchors.set(this.#text.slice(event.anchorStart, event.anchorEnd), {
        value,
        size: this.#size - sizeBefore,
      });
    return value;
  }

  #readAlias({ anchorStart, anchorEnd }: AliasEvent, at: FieldPath): unknown {
    const name = this.#text.slice(anchorStart, anchorEnd);
    const line = this.#lineAt(anchorStart);
    const anchor = this.#anchors.get(name);
    if (!anchor)
      this.problems.push({
        at,
        line,
        message: `no anchor &${name} ends before this alias${suggestion(name, this.#anchors.keys())}`,
      });
    this.#size += anchor?.size ?? 1;
    if (this.#size > MOST_VALUES)
      refuse(this.#file, line, `its aliases expand past the limit of ${MOST_VALUES} values`);
    return anchor?.value ?? null;
  }

  #readList(at: FieldPath): unknown[] {
    const items: unknown[] = [];
    const lines: Record<string, number> = {};
    while (!this.#closes()) {
      lines[items.length] = this.#lineOfNext();
      items.push(this.#read([...at, items.length]));
    }
    this.lines.set(items, lines);
    return items;
  }

  #readMap(at: FieldPath): Entries {
    const entries: Entries = {};
    const lines: Record<string, number> = {};
    const merged: unknown[] = [];
    while (!this.#closes()) {
      const line = this.#lineOfNext();
      const key = this.#read(at);
      const here = typeof key === 'string' ? [...at, key] : at;
      const value = this.#read(here);
      if (typeof key !== 'string' || key === '__proto__') {
        this.problems.push({ at: here, line, message: 'a key must be a plain word' });
      } else if (key === '<<') {
        const maps = [value ?? []].flat();
        if (maps.every((each) => this.lines.has(each) && !Array.isArray(each))) merged.push(...maps);
        else this.problems.push({ at, line, message: '<< merges keys and values, as in <<: *name' });
      } else if (Object.hasOwn(entries, key)) {
        this.problems.push({
          at: here,
          line,
          message: `is a duplicate; it was already given on line ${lines[key]}`,
        });
      } else {
        entries[key] = value;
        lines[key] = line;
      }
    }
    for (const other of merged) {
      for (const [key, line] of Object.entries(this.lines.get(other) ?? {})) {
        if (Object.hasOwn(entries, key)) continue;
        entries[key] = (other as Entries)[key];
        lines[key] = line;
      }
    }
    this.lines.set(entries, lines);
    return entries;
  }
}

/** The line of the deepest key of `at` that the file has. */
function findLine(root: unknown, linesOf: TreeReader['lines'], at: FieldPath): number | undefined {
  let line: number | undefined;
  let value = root;
  for (const [depth, step] of at.entries()) {
    const lines = linesOf.get(value) ?? {};
    const wanted = String(step);
    // Keys may be typed in any case, but names, which are at depth 1, may not.
    const spelling = (key: string): string => (depth === 1 ? key.trim().normalize() : folded(key));
    const key = Object.hasOwn(lines, wanted)
      ? wanted
      : Object.keys(lines).find((each) => spelling(each) === spelling(wanted));
    // A whole object that the file lacks came from elsewhere, such as the API.
    if (key === undefined)
      return at.length === 1
        ? 1
        : depth < 2 && /^(paths|flows|sessions)$/.test(String(at[0]))
          ? undefined
          : line;
    line = lines[key];
    value = (value as Entries)[key];
  }
  return line;
}

/** Undoes what editors, word processors and pasting do to text, and keeps its line numbers. */
function tidied(text: string): string {
  return text
    .replace(/\ufeff/g, '')
    .replace(/\r\r?\n|\r/g, '\n')
    .replace(/[\u00a0\u2007\u202f]/g, ' ')
    .replace(/^(```\w*|[ \t]*\/\/ .*)$/gm, '')
    .replace(/[“„]([^“”"\n]*)[”“]/g, '"$1"');
}

function parse(text: string, file: string): Event[] {
  // Each value needs one of these marks, so counting them refuses a huge file before it fills the memory.
  const marks = /[,:?[{\n]|- /g;
  for (let count = 0; marks.test(text); count++) {
    if (count > MOST_VALUES) refuse(file, undefined, `has more than the limit of ${MOST_VALUES} values`);
  }
  try {
    return parseEvents(text, { maxDepth: DEEPEST_NESTING });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = (error.mark?.line ?? 0) + 1;
    if (/maxDepth/.test(error.reason))
      refuse(file, line, `is nested past the limit of ${DEEPEST_NESTING} levels`);
    const tabs = /^ *\t/.test(text.split('\n')[line - 1] ?? '') ? '; indent with spaces, not tabs' : '';
    const unclosed = /flow collection|deficient|quoted scalar/.test(error.reason)
      ? '; is a bracket or a quote left open, here or above?'
      : '';
    return refuse(file, line, `is not valid YAML: ${error.reason}${tabs || unclosed}`);
  }
}

/** Reads YAML or JSON. Throws if the syntax is too broken to look for other problems. */
export function readYaml(original: string, file: string): YamlValue {
  const text = tidied(original);
  if (text.includes('\0')) refuse(file, undefined, 'is not a text file');
  const reader = new TreeReader(text, file, parse(text, file));
  const value = reader.readDocument();
  if (value === null) refuse(file, undefined, 'is empty; `mpls-pm init` writes a starter');
  const { problems, lines } = reader;
  return { value, problems, source: { file, lineOf: findLine.bind(null, value, lines) } };
}
