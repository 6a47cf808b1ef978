import { multiplierOfWord } from '../classifier.ts';
import { hexValue, type Table } from './bmv2-json.ts';
import type { Scope } from './expressions.ts';
import { loadBits, placeOf } from './layout.ts';
import type { Word } from './source.ts';
import { bitwise, equal, less, wordsOf } from './words.ts';

interface KeyField {
  kind: string;
  words: Word[];
}

function loadKey({ out, layout }: Scope, table: Table): KeyField[] {
  return table.key.map(({ match_type: kind, target, mask }) => {
    const words = loadBits(out, placeOf(layout, target));
    const masks = wordsOf(mask ? hexValue(mask) : -1n, words.length);
    return { kind, words: words.map((word, at) => bitwise(out, '&', word, masks[at] ?? 0)) };
  });
}

/** Tests of the key's range fields against `rule.bounds`. */
function rangeTests(key: KeyField[]): string[] {
  let position = 0;
  const nextBound = (words: Word[]): Word[] => words.map(() => `rule.bounds[${position++}]`);
  return key.flatMap(({ kind, words }) =>
    kind === 'range'
      ? [`!${less(words, nextBound(words), false)}`, `!${less(nextBound(words), words, false)}`]
      : [],
  );
}

/** Generates the search of the `ProgramTable` called `name`, and returns the name of the entry that it finds. */
export function generateLookUp(scope: Scope, table: Table, name: string): string {
  const { out } = scope;
  const entry = out.bind(`${name}.fallback`, 'let');
  out.block(`for (let i = 0, { groups } = ${name}.classifier; i < groups.length; i++)`, () => {
    out.line('const group = groups[i];');
    out.line(`if (${entry}.rank >= group.ceiling) break;`);
    const key = loadKey(scope, table);
    const masked = key
      .flatMap(({ kind, words }) => words.map((word) => ({ kind, word })))
      .map(({ kind, word }, at) => (kind === 'exact' ? word : bitwise(out, '&', word, `group.mask[${at}]`)));
    const hash = masked.map((word, at) => `Math.imul(${word}, ${multiplierOfWord(at)})`).join(' + ') || 0;
    const value = masked.map((_, at) => `rule.value[${at}]`);
    out.block(
      `for (let rule = group.slots[(${hash}) >>> group.shift]; rule !== null; rule = rule.next)`,
      () => {
        out.block(`if (${[equal(masked, value), ...rangeTests(key)].join(' && ')})`, () => {
          out.line(`if (rule.rank > ${entry}.rank) ${entry} = rule;`);
          out.line('break;');
        });
      },
    );
  });
  return entry;
}
