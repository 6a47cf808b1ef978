/**
 * Checks and plans networks for the targets in the registry. Each function throws a `NetworkError` with every
 * problem.
 */
import type { Checked } from '../config/check/network.ts';
import { checkChanges, checkText, checkValue, type LoadOptions, type ObjectChanges } from '../config/load.ts';
import type { Network } from '../config/network.ts';
import { NetworkError } from '../config/problems.ts';
import { readText } from '../config/read/text.ts';
import type { Allocations, Plan } from '../plan/plan.ts';
import { tryPlan } from '../plan/planner.ts';
import { TARGETS } from '../targets/registry.ts';

function accept({ network, problems }: Checked): Network {
  if (problems.length === 0) return network;
  // Planning what is sound finds the rest, so that one run shows every problem.
  const faulty = new Set(problems.map(({ at }) => `${at[0]}/${at[1]}`));
  const more = tryPlan(network, TARGETS).problems.filter(({ at }) => !faulty.has(`${at[0]}/${at[1]}`));
  throw new NetworkError([...problems, ...more], network.source);
}

/** A network given as a plain object. */
export function checkNetwork(value: unknown, options: LoadOptions = {}): Network {
  return accept(checkValue(value, TARGETS, options));
}

/** A network given as YAML or JSON. `file` names it in errors, and anchors the file names in it. */
export function parseNetwork(text: string, file = 'network.yaml', options: LoadOptions = {}): Network {
  return accept(checkText(text, file, TARGETS, options));
}

export function loadNetwork(file: string, options: LoadOptions = {}): Network {
  return parseNetwork(readText(file), file, options);
}

/** The same network with some paths, flows and sessions added, replaced or removed. */
export function withObjects(network: Network, changes: ObjectChanges): Network {
  return accept(checkChanges(network, changes, TARGETS));
}

/**
 * One plan for each node. Whatever had a label, a Flow-ID or a cell in `previous` keeps it. `nowNs` is
 * wall-clock time, which tells when freed ones may be used again.
 */
export function planNetwork(network: Network, previous?: Allocations, nowNs?: bigint): Plan {
  const { plan, problems } = tryPlan(network, TARGETS, previous, nowNs);
  if (problems.length > 0) throw new NetworkError(problems, network.source);
  return plan;
}
