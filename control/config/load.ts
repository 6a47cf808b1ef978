import { dirname, resolve } from 'node:path';
import { messageOf } from '../base/errors.ts';
import { type Checked, resolveNetwork } from './check/network.ts';
import type { Network } from './network.ts';
import { NetworkError, type Problem, type Source } from './problems.ts';
import { conform } from './read/conform.ts';
import { parseFreeName, parseName } from './read/spellings.ts';
import { readYaml } from './read/yaml.ts';
import { FlowSchema, type NetworkSpec, networkSchema, PathSchema, SessionSchema } from './schema/network.ts';
import type { Targets } from './target-rules.ts';

export interface LoadOptions {
  /** Sets `Network.inLab`. */
  inLab?: boolean;
}

const OBJECT_SCHEMAS = { paths: PathSchema, flows: FlowSchema, sessions: SessionSchema };

/** Bodies as in the network file, by kind and name. Null removes one. */
export type ObjectChanges = { [Kind in keyof typeof OBJECT_SCHEMAS]?: Record<string, unknown> };

function check(
  value: unknown,
  earlier: Problem[],
  targets: Targets,
  options: LoadOptions,
  source?: Source,
): Checked {
  const folder = source && dirname(resolve(source.file));
  const { value: spec, problems } = conform(networkSchema(targets), value, { folder });
  if (spec === undefined) throw new NetworkError(problems, source);
  return resolveNetwork(spec, targets, [...earlier, ...problems], { source, inLab: options.inLab ?? false });
}

/** Checks a network given as a plain object. It throws a `NetworkError` only if nothing can be made of it. */
export function checkValue(value: unknown, targets: Targets, options: LoadOptions): Checked {
  return check(value, [], targets, options);
}

/** Likewise for YAML or JSON. `file` names it in errors, and anchors the file names in it. */
export function checkText(text: string, file: string, targets: Targets, options: LoadOptions): Checked {
  const { value, problems, source } = readYaml(text, file);
  return check(value, problems, targets, options, source);
}

/** Checks the same network with some paths, flows and sessions added, replaced or removed. */
export function checkChanges(network: Network, changes: ObjectChanges, targets: Targets): Checked {
  const spec: NetworkSpec = { ...network.spec };
  const problems: Problem[] = [];
  for (const kind of ['paths', 'flows', 'sessions'] as const) {
    const bodies = Object.entries(changes[kind] ?? {});
    if (bodies.length === 0) continue;
    const objects = new Map<string, unknown>(Object.entries(spec[kind] ?? {}));
    for (const [name, body] of bodies) {
      const at = [kind, name];
      objects.delete(name);
      if (body === null) continue;
      try {
        if ((kind === 'paths' ? parseName : parseFreeName)(name.trim()) !== name)
          problems.push({ at, message: 'a name must be in Unicode form NFC, with no spaces around it' });
      } catch (error) {
        problems.push({ at, message: messageOf(error) });
      }
      const read = conform(OBJECT_SCHEMAS[kind], body, { at });
      problems.push(...read.problems);
      objects.set(name, read.value ?? {});
    }
    Object.assign(spec, { [kind]: Object.fromEntries(objects) });
  }
  return resolveNetwork(
    spec,
    targets,
    problems,
    network,
    spec.paths === network.spec.paths ? network : undefined,
  );
}
