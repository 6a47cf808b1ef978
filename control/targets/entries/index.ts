import type { Forwarding } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { classifierEntries } from './classifiers.ts';
import { interfaceEntries } from './interfaces.ts';
import { EXPLICIT_NULLS, flowIdEntry, labelEntries } from './labels.ts';
import { pathEntries, routeEntry } from './paths.ts';
import { hashMultiplier } from './values.ts';

/** The entries of the tables in p4/shared, except those that hold the current colours. */
export function* forwardingEntries(forwarding: Forwarding): Iterable<TableEntry> {
  const multiplier = hashMultiplier(forwarding);
  for (const face of forwarding.interfaces) yield* interfaceEntries(face);
  for (const route of forwarding.routes) yield routeEntry(route);
  for (const path of forwarding.paths) yield* pathEntries(path, multiplier);
  for (const label of [...EXPLICIT_NULLS, ...forwarding.labels]) yield* labelEntries(label, multiplier);
  for (const flowId of forwarding.flowIds) yield flowIdEntry(flowId);
  for (const classifier of forwarding.classifiers) yield* classifierEntries(classifier);
}
