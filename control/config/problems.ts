import { InputError } from '../base/errors.ts';
import { printable } from '../base/log.ts';

/** Keys and list indexes from the top of the network file, such as `['flows', 'voice', 'path']`. */
export type FieldPath = readonly (string | number)[];

export interface Problem {
  at: FieldPath;
  message: string;
  /** The other object, where two cannot both stand. */
  clashesWith?: FieldPath;
  /** Counted from 1. Absent for what came from no file. */
  line?: number;
}

export type Report = (at: FieldPath, message: string) => void;

/** Where a network came from, for naming the line of a problem. */
export interface Source {
  file: string;
  lineOf(at: FieldPath): number | undefined;
}

const MOST_PROBLEMS_SHOWN = 100;

export function fieldName(at: FieldPath): string {
  return at.map((key, index) => (typeof key === 'number' ? `[${key}]` : index ? `.${key}` : key)).join('');
}

/** As compilers print it, so that an editor can jump there. */
export function formatProblem({ at, message, line }: Problem, file?: string): string {
  const place = line === undefined ? (at.length > 0 ? undefined : file) : `${file}:${line}`;
  return printable([place, fieldName(at), message].filter(Boolean).join(': '));
}

/** Everything that is wrong with a network, at once. */
export class NetworkError extends InputError {
  override readonly name: string = 'NetworkError';
  readonly problems: Problem[];

  constructor(problems: Problem[], source?: Source) {
    const located = problems
      .map((problem) => ({ ...problem, line: problem.line ?? source?.lineOf(problem.at) }))
      .sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    const lines = located
      .slice(0, MOST_PROBLEMS_SHOWN)
      .map((problem) => formatProblem(problem, source?.file));
    if (located.length > lines.length) lines.push(`and ${located.length - lines.length} more problems`);
    super(lines.join('\n'));
    this.problems = located;
  }

  /** The same problems, with the fields of one object named from that object down. */
  within(object: FieldPath): NetworkError {
    const inside = (at: FieldPath): boolean => object.every((key, index) => at[index] === key);
    return new NetworkError(
      this.problems.map((problem) =>
        inside(problem.at) ? { ...problem, at: problem.at.slice(object.length) } : problem,
      ),
    );
  }
}
