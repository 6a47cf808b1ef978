import { dirname, resolve } from 'node:path';
import { messageOf } from '../base/errors.ts';
import { resolveNetwork } from './check-network.ts';
import { conform } from './conform.ts';
import type { Network } from './network.ts';
import { NetworkError, type Problem, type Source } from './problems.ts';
import { readText } from './read-text.ts';
import { readYaml } from './read-yaml.ts';
import { FlowSchema, NetworkSchema, type NetworkSpec, PathSchema, SessionSchema } from './schema.ts';
import { parseFreeName, parseName } from './spellings.ts';

export interface LoadOptions {
  /** Sets `Network.inLab`. */
  inLab?: boolean;
}

const OBJECT_SCHEMAS = { paths: PathSchema, flows: FlowSchema, sessions: SessionSchema };

/** Bodies as in the network file, by kind and name. Null removes one. */
export type ObjectChanges = { [Kind in keyof typeof OBJECT_SCHEMAS]?: Record<string, unknown> };

function check(value: unknown, earlier: Problem[], options: LoadOptions, source?: Source): Network {
  const folder = source && dirname(resolve(source.file));
  const { value: spec, problems } = conform(NetworkSchema, value, { folder });
  if (spec === undefined) throw new NetworkError(problems, source);
  return resolveNetwork(spec, [...earlier, ...problems], { source, inLab: options.inLab ?? false });
}

/** Checks a network given as a plain object. Like all that follow, it throws a `NetworkError`. */
export function checkNetwork(value: unknown, options: LoadOptions = {}): Network {
  return check(value, [], options);
}

/** Checks a network given as YAML or JSON. `file` names it in errors, and anchors the file names in it. */
export function parseNetwork(text: string, file = 'network.yaml', options: LoadOptions = {}): Network {
  const { value, problems, source } = readYaml(text, file);
  return check(value, problems, options, source);
}

export function loadNetwork(file: string, options: LoadOptions = {}): Network {
  return parseNetwork(readText(file), file, options);
}

/** The same network with some paths, flows and sessions added, replaced or removed. */
export function withObjects(network: Network, changes: ObjectChanges): Network {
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
  return resolveNetwork(spec, problems, network, spec.paths === network.spec.paths ? network : undefined);
}
