import { larger } from '../../base/bigints.ts';
import { MILLISECOND_NS, SECOND_NS } from '../../base/clock.ts';
import type { Layer } from '../../model/forwarding.ts';
import { DEFAULT_MARKING, MARKING_NAMES, MARKINGS } from '../../model/markings.ts';
import { type IpPrefix, overlapTest, parsePrefix } from '../addresses.ts';
import { hasPorts } from '../ip-protocols.ts';
import type { AutoFlowPolicy, Flow, Match, Path } from '../network.ts';
import type { FieldPath } from '../problems.ts';
import { portRange, protocolNumber } from '../read/spellings.ts';
import type { FlowSpec, MatchSpec } from '../schema/network.ts';
import { checkAlarms } from '../schema/operations.ts';
import { durationNs, formatDuration } from '../units.ts';
import type { Checker } from './checker.ts';
import { findOverlaps } from './overlaps.ts';

/** A flow that someone named comes before an automatic one, and that before the policy that discovers them. */
export const RANKS = { policy: 1, automatic: 2, named: 3 };

const SHORTEST_BATCH_SLOT_NS = 50n * MILLISECOND_NS;
const DEFAULT_IDLE_NS = 60n * SECOND_NS;
const DEFAULT_MOST_AUTOMATIC = 100;

const destinationTests = new WeakMap<Path, (prefix: IpPrefix) => boolean>();

function carries(path: Path, destination: string): boolean {
  const test = destinationTests.get(path) ?? overlapTest(path.prefixes.map(parsePrefix));
  destinationTests.set(path, test);
  return test(parsePrefix(destination));
}

function checkMatch(checker: Checker, spec: MatchSpec, path: Path | undefined, at: FieldPath): Match {
  const { src, dst, dscp } = spec;
  const protocol = spec.protocol === undefined ? undefined : protocolNumber(spec.protocol);
  const [srcPort, dstPort] = (['srcPort', 'dstPort'] as const).map((key) => {
    const ports = spec[key];
    if (ports === undefined) return undefined;
    if (protocol === undefined || hasPorts(protocol)) return portRange(ports);
    return checker.report([...at, key], `protocol ${spec.protocol} has no ports; only tcp, udp and sctp do`);
  });
  if (src && dst && src.includes(':') !== dst.includes(':')) {
    checker.report([...at, 'dst'], 'src and dst must both be IPv4 or both IPv6');
  } else if (dst && path && path.prefixes.length > 0 && !carries(path, dst)) {
    checker.report(
      [...at, 'dst'],
      `no packet to ${dst} takes path ${path.name}, which carries ${path.prefixes.slice(0, 4).join(', ')}`,
    );
  } else if (
    src &&
    path &&
    path.prefixes.length > 0 &&
    !carries(path, src.includes(':') ? '::/0' : '0.0.0.0/0')
  ) {
    checker.report([...at, 'src'], `path ${path.name} carries no IPv${src.includes(':') ? 6 : 4}`);
  }
  return { src, dst, protocol, srcPort, dstPort, dscp };
}

/**
 * Each batch begins an equal share of the block and takes at most half of it, so it ends inside its loss
 * batch (RFC 9571 §6).
 */
function checkDelayBatches(
  checker: Checker,
  { sfl }: FlowSpec,
  periodNs: bigint,
  at: FieldPath,
): Flow['delayBatches'] {
  const count = sfl?.delayBatches ?? 1;
  if (count === 0) return [];
  const slotNs = periodNs / BigInt(count);
  const longestNs = slotNs / 2n;
  const lengthNs = sfl?.delayBatchLength ? durationNs(sfl.delayBatchLength) : longestNs;
  if (slotNs < SHORTEST_BATCH_SLOT_NS) {
    checker.report(
      [...at, 'sfl', 'delayBatches'],
      `a block of ${formatDuration(periodNs)} has room for ${periodNs / SHORTEST_BATCH_SLOT_NS} delay batches`,
    );
  } else if (lengthNs > longestNs) {
    checker.report(
      [...at, 'sfl', 'delayBatchLength'],
      `must be at most ${longestNs / MILLISECOND_NS}ms, half of its share of the block, so that it can be read in the pause`,
    );
  }
  return Array.from({ length: count }, (_, index) => ({
    startNs: slotNs * BigInt(index),
    lengthNs,
  }));
}

function checkMarkingKeys(checker: Checker, spec: FlowSpec, at: FieldPath): void {
  const { keys, labelName, isSeenInTransit } = MARKINGS[spec.marking ?? DEFAULT_MARKING];
  if (spec.hopByHop && !isSeenInTransit)
    checker.report(
      [...at, 'hopByHop'],
      `only the egress sees an ${labelName}; use marking: flow-id to count at every hop`,
    );
  // With no `marking`, the fault may be a misspelling of that key, which has been reported.
  const report = spec.marking ? 'report' : 'reportMissing';
  for (const other of MARKING_NAMES) {
    for (const key of MARKINGS[other].keys)
      if (key in spec && !keys.includes(key)) checker[report]([...at, key], `needs marking: ${other}`);
  }
  const wanted = spec.placement === 'both' ? 2 : 1;
  if (keys.includes('flowId') && spec.flowId && spec.flowId.length !== wanted) {
    checker.reportMissing(
      [...at, 'flowId'],
      wanted === 2 ? 'placement: both needs two Flow-IDs' : 'two Flow-IDs need placement: both',
    );
  }
}

function checkLayers(checker: Checker, spec: FlowSpec, path: Path, at: FieldPath): Layer[] | undefined {
  const hasService = path.service.kind !== 'ip';
  const { layer, key } = MARKINGS[spec.marking ?? DEFAULT_MARKING].placement(spec, hasService);
  if (layer === 'transport' || hasService) return layer === 'both' ? ['transport', 'service'] : [layer];
  if (checker.isMalformed(['paths', path.name])) return undefined;
  return checker.report(
    [...at, ...key],
    `path ${path.name} has no service label; give it a vpn or a pseudowire`,
  );
}

function checkFlow(
  checker: Checker,
  paths: Map<string, Path>,
  spec: FlowSpec,
  at: [string, string],
  networkPeriodNs: bigint,
): Flow | undefined {
  const path = checker.find('paths', paths, spec.path, [...at, 'path']);
  const match = checkMatch(checker, spec.match ?? {}, path, [...at, 'match']);
  const { marking = DEFAULT_MARKING, hopByHop = false, priority = 0 } = spec;
  const periodNs = spec.period ? durationNs(spec.period) : networkPeriodNs;
  const bucketsNs = (spec.buckets ?? []).map(durationNs);
  const falling = bucketsNs.findIndex((boundNs, index) => boundNs <= (bucketsNs[index - 1] ?? -1n));
  if (falling >= 0)
    checker.report(
      [...at, 'buckets', falling],
      `bounds must rise, but ${spec.buckets?.[falling]} follows ${spec.buckets?.[falling - 1]}`,
    );
  checkMarkingKeys(checker, spec, at);
  if (!checker.isMalformed(at)) {
    for (const { path: keys, message } of checkAlarms(spec.alarms))
      checker.report([...at, 'alarms', ...keys], message);
  }
  const delayBatches = MARKINGS[marking].hasDelayBatches
    ? checkDelayBatches(checker, spec, periodNs, at)
    : [];
  const layers = path && checkLayers(checker, spec, path, at);
  if (!path || !layers || checker.isMalformed(at)) return undefined;
  const rank = RANKS.named + priority;
  return {
    name: at[1],
    spec,
    path,
    match,
    rank,
    marking,
    hopByHop,
    layers,
    periodNs,
    bucketsNs,
    delayBatches,
  };
}

/** Groups items that share a key. An item with several keys is in several groups. */
function groupByKeys<T>(items: Iterable<T>, keysOf: (item: T) => string[]): Iterable<T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    for (const key of keysOf(item)) {
      if (!groups.get(key)?.push(item)) groups.set(key, [item]);
    }
  }
  return groups.values();
}

function reportOverlaps(checker: Checker, section: string, flows: Iterable<Flow>, advice: string): void {
  const reported = new Set<Flow>();
  for (const rivals of groupByKeys(flows, ({ path, rank, layers }) =>
    layers.map((layer) => `${path.name}/${layer}/${rank}`),
  )) {
    for (const [earlier, flow] of findOverlaps(rivals)) {
      if (reported.has(flow)) continue;
      reported.add(flow);
      checker.report(
        [section, flow.name],
        `overlaps ${earlier.name} on path ${flow.path.name}, and nothing says which takes the packets that match both; ${advice}`,
        [section, earlier.name],
      );
    }
  }
}

/** `checked` are flows that passed with these same paths, and need no second look unless they have changed. */
export function checkFlows(
  checker: Checker,
  paths: Map<string, Path>,
  periodNs: bigint,
  checked?: Map<string, Flow>,
): Map<string, Flow> {
  const flows = new Map<string, Flow>();
  for (const [name, spec] of Object.entries(checker.spec.flows ?? {})) {
    if (name.endsWith('/service'))
      checker.report(
        ['flows', name],
        'names that end in /service are kept for the results of placement: both',
      );
    const known = checked?.get(name);
    const flow = known?.spec === spec ? known : checkFlow(checker, paths, spec, ['flows', name], periodNs);
    if (flow) flows.set(name, flow);
  }
  reportOverlaps(checker, 'flows', flows.values(), 'narrow a match, or give one `priority: 1`');
  return flows;
}

export function checkAutoFlows(
  checker: Checker,
  paths: Map<string, Path>,
  periodNs: bigint,
): Map<string, AutoFlowPolicy> {
  const policies = new Map<string, AutoFlowPolicy>();
  for (const [name, { max = DEFAULT_MOST_AUTOMATIC, idle, ...spec }] of Object.entries(
    checker.spec.autoFlows ?? {},
  )) {
    const flow = checkFlow(checker, paths, spec, ['autoFlows', name], periodNs);
    if (!flow) continue;
    const leastIdleNs = 3n * flow.periodNs;
    const idleNs = idle ? durationNs(idle) : larger(leastIdleNs, DEFAULT_IDLE_NS);
    if (idleNs < leastIdleNs)
      checker.report(
        ['autoFlows', name, 'idle'],
        `must be at least three periods, ${formatDuration(leastIdleNs)}`,
      );
    policies.set(name, { name, template: { ...flow, rank: RANKS.automatic, policy: name }, max, idleNs });
  }
  reportOverlaps(
    checker,
    'autoFlows',
    [...policies.values()].map(({ template }) => template),
    'narrow a match',
  );
  return policies;
}
