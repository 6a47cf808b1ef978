import {
  type Action,
  type Control,
  hexValue,
  indexOfName,
  natural,
  type Table,
  unsupported,
} from './bmv2-json.ts';
import { conditionOf, type Scope } from './expressions.ts';
import { loadBits, placeOf } from './layout.ts';
import { generateBody } from './primitives.ts';
import { bitwise, wordsOf } from './words.ts';

/** Generates a function for each action. One that returns true has ended its control with `exit`. */
export function generateActions(scope: Scope): void {
  for (const { id, runtime_data: parameters, primitives } of scope.json.actions) {
    const parameterBits = parameters.map(({ bitwidth }) => natural(bitwidth));
    scope.out.block(`function action${natural(id)}(data)`, () =>
      generateBody({ ...scope, parameterBits }, primitives),
    );
  }
}

export function actionById(actions: Action[], id: number): Action {
  const action = actions.find((candidate) => candidate.id === id);
  if (!action) throw new Error(`the program refers to action ${id}, which it does not define`);
  return action;
}

function generateTable(
  scope: Scope,
  table: Table,
  name: string,
  proceed: (next: string | null) => string,
): void {
  const { out, layout, json } = scope;
  const branches = table.next_tables;
  const run = (id: number, data: string, hit: string): void => {
    const action = actionById(json.actions, id);
    const call = `action${natural(id)}(${data})`;
    out.line(action.primitives.some(({ op }) => op === 'exit') ? `if (${call}) return;` : `${call};`);
    if ('__HIT__' in branches || '__MISS__' in branches) {
      out.line(`if (${hit}) ${proceed(branches.__HIT__ ?? null)} ${proceed(branches.__MISS__ ?? null)}`);
    } else {
      out.line(proceed(branches[action.name] ?? null));
    }
  };

  // p4c makes a table like this for every run of statements between the real ones.
  if (table.key.length === 0 && table.default_entry?.action_entry_const) {
    run(table.default_entry.action_id, `${name}.fallback.data`, 'false');
    return;
  }

  let position = 0;
  for (const { target, mask } of table.key) {
    const words = loadBits(out, placeOf(layout, target));
    const masks = wordsOf(mask ? hexValue(mask) : -1n, words.length);
    for (const [at, word] of words.entries()) {
      out.line(`key[${position++}] = ${bitwise(out, '&', word, masks[at] ?? 0)};`);
    }
  }
  out.line(`const entry = ${name}.lookUp(key);`);
  out.block('switch (entry.actionId)', () => {
    for (const id of table.action_ids) {
      out.block(`case ${natural(id)}:`, () => run(id, 'entry.data', `entry !== ${name}.fallback`));
    }
  });
}

/** Generates the function `name`, and one for each table and condition, which ends by calling the next. */
export function generateControl(
  scope: Scope,
  name: 'ingress' | 'egress',
  control: Control,
  allTables: Table[],
): void {
  const { out } = scope;
  const nodes = [...control.tables, ...control.conditionals];
  const proceed = (next: string | null): string =>
    next === null ? 'return;' : `return ${name}${indexOfName(nodes, next, 'table')}();`;

  out.block(`function ${name}()`, () => out.line(proceed(control.init_table)));
  for (const [index, node] of nodes.entries()) {
    out.block(`function ${name}${index}()`, () => {
      if ('expression' in node) {
        out.line(
          `if (${conditionOf(scope, node.expression)}) ${proceed(node.true_next)} ${proceed(node.false_next)}`,
        );
        return;
      }
      if (node.type !== 'simple') unsupported(`action profiles (table ${node.name})`);
      if (node.with_counters) unsupported(`direct counters (table ${node.name})`);
      if (node.direct_meters) unsupported(`direct meters (table ${node.name})`);
      if (node.support_timeout) unsupported(`idle timeouts (table ${node.name})`);
      generateTable(scope, node, `table${allTables.indexOf(node)}`, proceed);
    });
  }
}
