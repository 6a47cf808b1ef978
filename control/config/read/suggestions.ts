/** `hopByHop`, `hop-by-hop` and `HOP_BY_HOP` are one word. */
export const folded = (word: string): string => word.toLowerCase().replace(/[-_ ]/g, '');

/** Edits between two words, a swap of neighbours counting as one. */
function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (last[j] ?? Infinity) + 1,
        (row[j - 1] ?? Infinity) + 1,
        (last[j - 1] ?? Infinity) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? (beforeLast[j - 2] ?? Infinity) + 1 : Infinity,
      );
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length] ?? 0;
}

const LONGEST_COMPARED = 64;
/** Keeps a file with thousands of wrong names from taking quadratic time. */
const MOST_COMPARED = 200;
const MOST_LISTED = 16;

/** The end of an error message: the name that was probably meant, or else the choices if they are few. */
export function suggestion(word: string, known: Iterable<string>): string {
  const choices: string[] = [];
  for (const name of known) if (choices.push(name) === MOST_COMPARED) break;

  const typed = word.toLowerCase().slice(0, LONGEST_COMPARED);
  let best: string | undefined;
  let fewestEdits = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const name of choices) {
    if (Math.abs(name.length - typed.length) >= fewestEdits) continue;
    const edits = editDistance(typed, name.toLowerCase());
    if (edits < fewestEdits) [best, fewestEdits] = [name, edits];
  }
  if (best !== undefined) return `; did you mean "${best}"?`;
  return choices.length > 0 && choices.length <= MOST_LISTED ? `; choose from ${choices.join(', ')}` : '';
}
