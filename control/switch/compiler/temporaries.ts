import type { Bmv2Json } from './bmv2-json.ts';

/** The metadata header in which p4c gathers a program's variables, and many of its own. */
export const SCALARS = 'scalars';

const REFERENCE = new RegExp(`\\["${SCALARS}","([^"]*)"\\]`, 'g');

/** The names of the scalars that a part of the JSON refers to. */
export function scalarsIn(part: unknown): Set<string> {
  return new Set(Array.from(JSON.stringify(part).matchAll(REFERENCE), ([, name]) => name as string));
}

/**
 * The scalars that only one action of one table uses. Most are of this kind, and as local variables of
 * that action they cost nothing to the packets that do not run it.
 */
export function temporariesOf(json: Bmv2Json): Set<string> {
  const { actions, pipelines, parsers, deparsers, calculations, checksums } = json;
  const shared = scalarsIn([pipelines, parsers, deparsers, calculations, checksums]);
  const byAction = new Map(actions.map(({ id, primitives }) => [id, scalarsIn(primitives)]));
  const temporaries = new Set<string>();
  for (const id of pipelines.flatMap(({ tables }) => tables).flatMap((table) => table.action_ids)) {
    for (const name of byAction.get(id) ?? []) {
      if (temporaries.delete(name)) shared.add(name);
      else if (!shared.has(name)) temporaries.add(name);
    }
  }
  return temporaries;
}
