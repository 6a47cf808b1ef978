import {
  type Action,
  byName,
  type Conditional,
  type Control,
  natural,
  type Table,
  unsupported,
} from './bmv2-json.ts';
import { conditionOf, type Scope } from './expressions.ts';
import { generateLookUp } from './look-ups.ts';
import { generateBody } from './primitives.ts';

type Step = Table | Conditional;
type Proceed = (next: string | null) => void;

/** A function takes in the steps that follow it until it is this long. V8 is slow to optimise longer ones. */
const LINES_PER_FUNCTION = 250;

export function actionById(actions: Action[], id: number): Action {
  const action = actions.find((candidate) => candidate.id === id);
  if (!action) throw new Error(`the program refers to action ${id}, which it does not define`);
  return action;
}

/** The one action of a table that p4c made for a run of plain statements, or null for a real table. */
function plainAction({ json }: Scope, { key, default_entry: entry }: Table): Action | null {
  const action =
    key.length === 0 && entry?.action_entry_const ? actionById(json.actions, entry.action_id) : null;
  return action?.runtime_data.length === 0 ? action : null;
}

/** Generates a function for each action of a real table. One that returns true has ended its control with `exit`. */
export function generateActions(scope: Scope, tables: Table[]): void {
  for (const id of new Set(tables.flatMap((table) => (plainAction(scope, table) ? [] : table.action_ids)))) {
    const { runtime_data: parameters, primitives } = actionById(scope.json.actions, id);
    const parameterBits = parameters.map(({ bitwidth }) => natural(bitwidth));
    scope.out.block(`function action${natural(id)}(data)`, () =>
      generateBody({ ...scope, parameterBits }, primitives),
    );
  }
}

function generateActionCall({ out, json }: Scope, table: Table, entry: string): void {
  out.block(`switch (${entry}.actionId)`, () => {
    for (const id of table.action_ids) {
      const exits = actionById(json.actions, id).primitives.some(({ op }) => op === 'exit');
      const call = `action${natural(id)}(${entry}.data)`;
      out.line(`case ${natural(id)}: ${exits ? `if (${call}) return` : call}; break;`);
    }
  });
}

function generateTable(scope: Scope, table: Table, name: string, proceed: Proceed): void {
  const { out, json } = scope;
  if (table.type !== 'simple') unsupported(`action profiles (table ${table.name})`);
  if (table.with_counters) unsupported(`direct counters (table ${table.name})`);
  if (table.direct_meters) unsupported(`direct meters (table ${table.name})`);
  if (table.support_timeout) unsupported(`idle timeouts (table ${table.name})`);

  const branches = table.next_tables;
  const byHit = '__HIT__' in branches || '__MISS__' in branches;
  const plain = plainAction(scope, table);
  if (plain) {
    generateBody(scope, plain.primitives);
    proceed(branches[byHit ? '__MISS__' : plain.name] ?? null);
    return;
  }
  const entry = generateLookUp(scope, table, name);
  generateActionCall(scope, table, entry);
  if (byHit) {
    out.block(`if (${entry} !== ${name}.fallback)`, () => proceed(branches.__HIT__ ?? null));
    proceed(branches.__MISS__ ?? null);
    return;
  }
  const nextOf = (id: number): string | null => branches[actionById(json.actions, id).name] ?? null;
  const [usual = null, ...others] = new Set(table.action_ids.map(nextOf));
  for (const next of others) {
    const tests = table.action_ids
      .filter((id) => nextOf(id) === next)
      .map((id) => `${entry}.actionId === ${natural(id)}`);
    out.block(`if (${tests.join(' || ')})`, () => proceed(next));
  }
  proceed(usual);
}

/** The steps that more than one other leads to. */
function joinsOf(steps: Step[]): Set<string | null> {
  const targets = steps.flatMap((step) =>
    'expression' in step ? [step.true_next, step.false_next] : [...new Set(Object.values(step.next_tables))],
  );
  return new Set(targets.filter((target, at) => targets.indexOf(target) !== at));
}

/** Generates the function `name`, and one wherever paths join. Each ends by calling the next. */
export function generateControl(
  scope: Scope,
  name: 'ingress' | 'egress',
  control: Control,
  allTables: Table[],
): void {
  const { out } = scope;
  const steps: Step[] = [...control.tables, ...control.conditionals];
  const joins = joinsOf(steps);
  const called = new Set<Step>();
  const functionOf = (step: Step): string => `${name}${steps.indexOf(step)}()`;
  let firstLine = out.lineCount;

  function generateStep(step: Step): void {
    if ('expression' in step) {
      out.block(`if (${conditionOf(scope, step.expression)})`, () => proceed(step.true_next));
      proceed(step.false_next);
    } else {
      generateTable(scope, step, `table${allTables.indexOf(step)}`, proceed);
    }
  }

  function proceed(next: string | null): void {
    const step = next === null ? null : byName(steps, next, 'table');
    if (!step) {
      out.line('return;');
    } else if (joins.has(next) || out.lineCount - firstLine > LINES_PER_FUNCTION) {
      called.add(step);
      out.line(`return ${functionOf(step)};`);
    } else {
      generateStep(step);
    }
  }

  out.block(`function ${name}()`, () => proceed(control.init_table));
  // The set grows as it is visited.
  for (const step of called) {
    firstLine = out.lineCount;
    out.block(`function ${functionOf(step)}`, () => generateStep(step));
  }
}
