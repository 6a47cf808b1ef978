/** What a plan asks of its Tofino nodes that the `ip` profile cannot do. */

import type { Problem } from '../../config/problems.ts';
import type { SessionPlan } from '../../plan/oam-plan.ts';
import type { NodePlan, PathPlan, Plan } from '../../plan/plan.ts';
import { forwardingEntries } from './entries.ts';
import { bucketEntries } from './gap-tables.ts';
import { isExternalPort, TABLE_SIZES } from './limits.ts';

type Lacks = (at: Problem['at'], what: string) => void;

function checkPath({ name, path, routes }: PathPlan, node: string, lacks: Lacks): void {
  const at = ['paths', name];
  const [starts, ends] = [path.ingress === node, path.egress === node];
  if (!starts && !ends && !routes.some(({ nodes }) => nodes.includes(node))) return;
  // It counts octets by the IP header, so it cannot even pass a pseudowire on.
  if (path.service.kind === 'pseudowire') lacks(at, 'pseudowires');
  if (path.service.kind === 'vpn' && (starts || ends)) lacks(at, 'VPNs, except in transit');
  if (path.entropy && (starts || ends)) lacks(at, 'entropy labels, except in transit');
}

function checkSession({ name, entry }: SessionPlan, queries: boolean, lacks: Lacks): void {
  const at = ['sessions', name];
  const { measure = 'delay', mode = 'direct', trafficClass, timestamp, sweep, entropyLabels } = entry;
  if (measure !== 'delay' && mode === 'direct' && trafficClass !== undefined) {
    lacks(at, 'direct loss measurement of one traffic class');
  }
  if (queries && timestamp === 'ntp') lacks(at, 'NTP timestamps');
  if (!queries && (sweep || entropyLabels)) lacks(at, 'entropy labels, except in transit');
}

function checkForwarding({ name, forwarding, oam }: NodePlan, lacks: Lacks): void {
  const at = ['nodes', name];
  const { paths, labels, classifiers, flowIds } = forwarding;
  const lists = paths.flatMap(({ segmentLists }) => segmentLists);
  const wanted = {
    'binding segments': labels.some(({ kind }) => kind === 'bind'),
    'automatic flows': classifiers.some(({ marking }) => marking.kind === 'discover'),
    'flows in the service layer': [...classifiers, ...flowIds].some(({ layer }) => layer === 'service'),
    'a Flow-ID anywhere but under the last segment': lists.some((list) =>
      list.flowIdAfter?.some((index) => index !== list.labels.length - 1),
    ),
    'NTP timestamps': oam.settings.timestamps?.includes('ntp'),
  };
  for (const [feature, isWanted] of Object.entries(wanted)) if (isWanted) lacks(at, feature);
}

function roomProblems({ name, forwarding, settings }: NodePlan): Problem[] {
  const counts = new Map<string, number>();
  for (const entries of [forwardingEntries(forwarding, settings), bucketEntries(forwarding.buckets)]) {
    for (const { table } of entries) counts.set(table, (counts.get(table) ?? 0) + 1);
  }
  return Object.entries(TABLE_SIZES).flatMap(([table, size]) => {
    const count = counts.get(table) ?? 0;
    const message = `needs ${count} entries in the table ${table}, and a Tofino has room for ${size}`;
    return count > size ? { at: ['nodes', name], message } : [];
  });
}

function portProblems({ name, forwarding, settings }: NodePlan): Problem[] {
  const ports = new Set(forwarding.interfaces.map(({ port }) => port));
  return [...ports]
    .filter((port) => !isExternalPort(port, settings))
    .map((port) => ({
      at: ['nodes', name],
      message: `has no port ${port} for a host or link: each of its ${settings.pipes} pipes has ports 0 to 67, plus 128 times the pipe's number, and ${settings.cpuPort} is the CPU's`,
    }));
}

function nodeProblems(plan: Plan, node: NodePlan): Problem[] {
  const problems = portProblems(node);
  const lacks: Lacks = (at, what) =>
    problems.push({ at, message: `${node.name} is a Tofino, whose profile "ip" lacks ${what}` });
  for (const path of plan.paths.values()) checkPath(path, node.name, lacks);
  for (const other of plan.nodes.values()) {
    for (const session of other.oam.sessions) {
      if (other === node || session.peer.address === node.address)
        checkSession(session, other === node, lacks);
    }
  }
  checkForwarding(node, lacks);
  return problems;
}

/** The tables' room is checked only in a plan that is otherwise sound, as only that has entries to count. */
export function profileProblems(plan: Plan, node: NodePlan, isSound: boolean): Problem[] {
  const problems = nodeProblems(plan, node);
  return isSound && problems.length === 0 ? roomProblems(node) : problems;
}
