import {
  type Alias,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type ParsedNode,
  parseDocument,
  type YAMLMap,
} from 'yaml';
import { type FieldPath, NetworkError, type Problem, type Source } from './problems.ts';

const DEEPEST_NESTING = 32;
/** With every alias expanded. */
const MOST_VALUES = 4_000_000;

const SYNTAX_HINTS: Record<string, string> = {
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  MULTIPLE_DOCS: 'a network file holds one YAML document; remove this "---"',
};

export interface YamlValue {
  /** Every scalar is text or null, so that `007`, `no` and `0800.0000.0111` stay as typed. */
  value: unknown;
  problems: Problem[];
  source: Source;
}

type Entries = Record<string, unknown>;

/** The parser recurses, so deep nesting has to be refused before it starts. */
function lineNestedTooDeep(lines: string[]): number | undefined {
  let depth = 0;
  for (const [index, line] of lines.entries()) {
    if (/^ {512}|^ *([-?:] +){32}/.test(line) && line.trim() !== '') return index + 1;
    for (const [token] of line.matchAll(/"[^"]*"|'[^']*'|(?:^|\s)#.*|[[\]{}]/g)) {
      if (token === '[' || token === '{') depth++;
      if ((token === ']' || token === '}') && depth > 0) depth--;
      if (depth > DEEPEST_NESTING) return index + 1;
    }
  }
  return undefined;
}

/** Turns the syntax tree into plain values, and remembers the line of every key and list item. */
class TreeReader {
  readonly problems: Problem[] = [];
  readonly #keyLines = new WeakMap<object, Map<string | number, number>>();
  readonly #anchors = new Map<string, { value: unknown; size: number }>();
  readonly #lineAt: (offset: number) => number;
  readonly #giveUp: (line: number, message: string) => never;
  #size = 0;

  constructor(lineAt: (offset: number) => number, giveUp: (line: number, message: string) => never) {
    this.#lineAt = lineAt;
    this.#giveUp = giveUp;
  }

  read(node: ParsedNode | null, at: FieldPath): unknown {
    if (node === null) return null;
    if (at.length > DEEPEST_NESTING)
      this.#giveUp(this.#line(node), `is nested more than ${DEEPEST_NESTING} deep`);
    if (isAlias(node)) return this.#readAlias(node, at);
    const sizeBefore = this.#size++;
    const value = this.#readValue(node, at);
    if (node.anchor) this.#anchors.set(node.anchor, { value, size: this.#size - sizeBefore });
    return value;
  }

  lineOf(root: unknown, at: FieldPath): number | undefined {
    let line: number | undefined;
    let value = root;
    for (const [depth, wanted] of at.entries()) {
      const lines = this.#keyLines.get(value as object);
      const key = lines?.has(wanted)
        ? wanted
        : [...(lines?.keys() ?? [])].find((each) => sameKey(each, wanted, depth));
      // A whole object that the file lacks came from elsewhere, such as the API.
      if (key === undefined) return depth < 2 && at.length > 1 ? undefined : line;
      line = lines?.get(key);
      value = (value as Entries)[key];
    }
    return line;
  }

  #line(node: ParsedNode): number {
    return this.#lineAt(node.range[0]);
  }

  #readValue(node: ParsedNode, at: FieldPath): unknown {
    if (isScalar(node)) {
      const text = String(node.value ?? '');
      return node.type === 'PLAIN' && (text === '' || text === '~') ? null : text;
    }
    if (!isSeq(node)) return isMap(node) ? this.#readMap(node, at) : null;
    const items = node.items.map((item, index) => this.read(item, [...at, index]));
    this.#keyLines.set(
      items,
      new Map(node.items.map((item, index) => [index, this.#line(item.range ? item : node)])),
    );
    return items;
  }

  #readAlias(node: Alias.Parsed, at: FieldPath): unknown {
    const line = this.#line(node);
    const anchor = this.#anchors.get(node.source);
    if (!anchor)
      this.problems.push({ at, line, message: `no anchor &${node.source} ends before this alias` });
    this.#size += anchor?.size ?? 1;
    if (this.#size > MOST_VALUES) this.#giveUp(line, `its aliases expand to more than ${MOST_VALUES} values`);
    return anchor?.value ?? null;
  }

  #readMap(node: YAMLMap.Parsed, at: FieldPath): Entries {
    const entries: Entries = Object.create(null);
    const lines = new Map<string, number>();
    const merged: unknown[] = [];
    for (const pair of node.items) {
      const key = this.read(pair.key, at);
      const line = this.#line(pair.key ?? node);
      if (typeof key !== 'string') {
        this.problems.push({ at, line, message: 'a key must be plain text' });
        continue;
      }
      const value = this.read(pair.value, [...at, key]);
      if (key === '<<') {
        for (const each of [value].flat()) {
          if (this.#keyLines.has(each as object) && !Array.isArray(each)) merged.push(each);
          else if (each !== null)
            this.problems.push({ at, line, message: '<< merges keys and values, like <<: *name' });
        }
      } else if (lines.has(key)) {
        this.problems.push({
          at: [...at, key],
          line,
          message: `is a duplicate; it was already given on line ${lines.get(key)}`,
        });
      } else {
        entries[key] = value;
        lines.set(key, line);
      }
    }
    for (const other of merged as Entries[]) {
      for (const [key, line] of this.#keyLines.get(other) ?? []) {
        if (key in entries) continue;
        entries[key] = other[key];
        lines.set(String(key), line);
      }
    }
    this.#keyLines.set(entries, lines);
    return entries;
  }
}

/** Keys may be typed in any case, but names, which are at depth 1, may not. */
function sameKey(written: string | number, wanted: string | number, depth: number): boolean {
  const plain = (key: string | number): string => String(key).trim().normalize();
  const fold = (key: string | number): string => plain(key).toLowerCase().replace(/[-_ ]/g, '');
  return plain(written) === plain(wanted) || (depth !== 1 && fold(written) === fold(wanted));
}

/** Undoes what editors and word processors do to text. */
function tidied(text: string): string {
  return text
    .replace(/\ufeff/g, '')
    .replace(/\r\r?\n|\r/g, '\n')
    .replace(/[\u00a0\u2007\u202f]/g, ' ')
    .replace(/[“„]([^“”"\n]*)[”“]/g, '"$1"');
}

/** Reads YAML or JSON. Throws if the syntax is too broken to look for other problems. */
export function readYaml(original: string, file: string): YamlValue {
  const text = tidied(original);
  const refuse = (problems: Problem[]): never => {
    throw new NetworkError(problems, { file, lineOf: () => undefined });
  };
  const giveUp = (line: number, message: string): never => refuse([{ at: [], line, message }]);
  if (text.includes('\0')) giveUp(1, 'is not a text file');
  const deepLine = lineNestedTooDeep(text.split('\n'));
  if (deepLine) giveUp(deepLine, `is nested more than ${DEEPEST_NESTING} deep`);

  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  // The library's own search for duplicate keys is quadratic.
  const document = parseDocument(text, {
    schema: 'failsafe',
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  if (document.errors.length > 0) {
    const byLine = new Map(document.errors.toReversed().map((error) => [lineAt(error.pos[0]), error]));
    refuse(
      [...byLine].map(([line, { code, message }]) => ({
        at: [],
        line,
        message: SYNTAX_HINTS[code] ?? `is not valid YAML: ${message}`,
      })),
    );
  }
  const reader = new TreeReader(lineAt, giveUp);
  const value = reader.read(document.contents, []);
  if (value === null) giveUp(1, 'is empty; `mpls-pm init` writes a starter');
  return { value, problems: reader.problems, source: { file, lineOf: (at) => reader.lineOf(value, at) } };
}
