import type { Network } from '../network.ts';
import type { Problem, Source } from '../problems.ts';
import type { NetworkSpec } from '../schema/network.ts';
import { checkAlarms, checkTe } from '../schema/operations.ts';
import type { Targets } from '../target-rules.ts';
import { durationNs } from '../units.ts';
import { Checker } from './checker.ts';
import { checkAutoFlows, checkFlows } from './flows.ts';
import { checkLab } from './lab.ts';
import { checkPaths } from './paths.ts';
import { checkSession } from './sessions.ts';
import { checkTopology } from './topology.ts';

function checkSessions(checker: Checker, { paths, flows }: Network): void {
  for (const [name, entry] of Object.entries(checker.spec.sessions ?? {})) {
    const at = ['sessions', name];
    checker.knows('nodes', entry.link?.split(':')[0], [...at, 'link']);
    checker.knows('nodes', entry.to, [...at, 'to']);
    checker.knows('paths', entry.returnPath, [...at, 'returnPath']);
    const flow = checker.find('flows', flows, entry.flow, [...at, 'flow']);
    const path = checker.find('paths', paths, entry.path, [...at, 'path']) ?? flow?.path;
    const bidirectional = !path || path.reverse !== undefined || checker.isMalformed(['paths', path.name]);
    for (const { key, message } of checkSession(entry, bidirectional)) {
      checker.reportMissing(key === null ? at : [...at, key], message);
    }
  }
}

function checkSettings(checker: Checker, network: Network, sound: (section: string) => boolean): void {
  const { spec } = checker;
  const oamBlocks = [...network.nodes.values()].map((node) => ({
    at: ['nodes', node.name, 'oam'],
    oam: node.spec.oam,
  }));
  for (const { at, oam } of [{ at: ['oam'], oam: spec.oam }, ...oamBlocks]) {
    for (const [index, path] of (oam?.allowReturnPaths ?? []).entries())
      checker.knows('paths', path, [...at, 'allowReturnPaths', index]);
  }
  if (sound('alarms'))
    for (const { path, message } of checkAlarms(spec.alarms)) checker.report(['alarms', ...path], message);
  if (sound('te')) for (const { path, message } of checkTe(spec.te)) checker.report(['te', ...path], message);

  // The lab's checks take every entry to be whole, and every host to have passed its own checks.
  if (!spec.lab || !spec.nodes || network.hosts.size < Object.keys(spec.hosts ?? {}).length) return;
  const impair =
    spec.lab.impair?.every((entry) => entry.from && entry.to) && sound('links') ? spec.lab.impair : [];
  const traffic = spec.lab.traffic?.every((entry) => entry.from) && sound('hosts') ? spec.lab.traffic : [];
  checkLab({ ...network, spec: { ...spec, lab: { impair, traffic } } }, (at, message) => {
    if (!checker.problems.some((problem) => problem.at.slice(0, 3).join() === at.slice(0, 3).join()))
      checker.report(at, message);
  });
}

function checkTransport(
  checker: Checker,
  inLab: boolean,
): Pick<Network, 'nodes' | 'hosts' | 'links' | 'paths'> {
  const topology = checkTopology(checker, inLab);
  return { ...topology, paths: checkPaths(checker, topology) };
}

/** A network as far as it could be resolved. It may be used only if there are no problems. */
export interface Checked {
  network: Network;
  problems: Problem[];
}

/**
 * Resolves a network that has been read against its schema, which found `problems`.
 * `settled` is a checked network that differs from this one only in its flows and sessions.
 */
export function resolveNetwork(
  spec: NetworkSpec,
  targets: Targets,
  problems: Problem[],
  origin: { source?: Source; inLab: boolean },
  settled?: Network,
): Checked {
  const checker = new Checker(spec, targets, problems);
  const periodNs = durationNs(spec.period ?? '1s');
  const { nodes, hosts, links, paths } = settled ?? checkTransport(checker, origin.inLab);
  const flows = checkFlows(checker, paths, periodNs, settled?.flows);
  const autoFlows = checkAutoFlows(checker, paths, periodNs);
  const network = {
    spec,
    source: origin.source,
    inLab: origin.inLab,
    periodNs,
    nodes,
    hosts,
    links,
    paths,
    flows,
    autoFlows,
  };
  checkSessions(checker, network);
  checkSettings(checker, network, (section) => !checker.problems.some(({ at }) => at[0] === section));
  return { network, problems: checker.problems };
}
