/** The controller's entries and limits against the P4Info that p4c's Tofino back end wrote. */
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { packageFile } from '../../control/base/package-files.ts';
import { checkNetwork, parseNetwork, planNetwork } from '../../control/controller/planning.ts';
import { createProgram, fingerprint, parseP4Info } from '../../control/p4runtime/index.ts';
import type { NodePlan } from '../../control/plan/plan.ts';
import { EXPLICIT_NULLS } from '../../control/targets/entries/labels.ts';
import { scheduleEntry } from '../../control/targets/entries/schedules.ts';
import { DROP_REASONS } from '../../control/targets/pipeline/pipeline.ts';
import { TABLE_SIZES, TOFINO_LIMITS } from '../../control/targets/tofino/limits.ts';
import { tofinoTarget } from '../../control/targets/tofino/target.ts';
import { hashP4Sources } from '../../scripts/p4-sources.ts';
import { errorOf, line, nodeOf } from '../plan/support.ts';
import { CHIP, twinProgram } from './twin.ts';

const built = (...path: string[]) => readFileSync(packageFile('p4', 'build', ...path), 'utf8');
const program = createProgram(parseP4Info(built('tofino', 'mpls_pm.p4info.json')));
const target = tofinoTarget(CHIP, program);
const sizeOf = (table: string) => Number(program.tables.get(table).size);

/** Encoding an entry checks its names, widths, match kinds and priority. Gives the entries in each table. */
function checkEntries({ forwarding }: NodePlan) {
  const entries = [
    ...target.entries(forwarding),
    ...target.bucketEntries(forwarding.buckets.map((buckets) => ({ ...buckets, layer: 'transport' }))),
    ...forwarding.schedules.map((schedule) =>
      scheduleEntry('schedules', { schedule, colour: 1, armed: true, delayBatch: 1 }),
    ),
  ];
  const keys: Record<string, Set<string>> = {};
  for (const entry of entries) {
    keys[entry.table] ??= new Set();
    keys[entry.table]?.add(fingerprint(program, entry).key);
  }
  const counts = Object.entries(keys).map(([table, { size }]) => [table, size] as const);
  expect(counts.reduce((sum, [, count]) => sum + count, 0)).toBe(entries.length);
  for (const [table, count] of counts) expect(count, table).toBeLessThanOrEqual(sizeOf(table));
  for (const { meter, index } of target.meters(forwarding))
    expect(index).toBeLessThan(Number(program.meters.get(meter).size));
  return Object.fromEntries(counts);
}

test.each([
  ['tofino', 'tna/mpls_pm.p4', 'p4:tofino'],
  ['twin', 'tna/twin/mpls_pm.p4', 'p4:build'],
])('p4/build/%s is built from today\'s %s; if not, use "npm run %s"', (folder, top) => {
  expect(built(folder, 'sources.sha256').trim()).toBe(hashP4Sources(top));
});

test('the twin has the same tables, actions and CPU headers as the chip', () => {
  const shape = ({ tables, actions, controllerHeaders }: typeof program) => ({
    tables: Object.fromEntries(
      tables.all.map(({ alias, size, matchFields, actionRefs }) => [
        alias,
        [size, matchFields, actionRefs.map(({ id }) => [actions.get(id).alias, actions.get(id).params])],
      ]),
    ),
    headers: Object.fromEntries(controllerHeaders.all.map(({ name, metadata }) => [name, metadata])),
  });
  expect(shape(twinProgram)).toEqual(shape(program));
});

test('the controller reconciles every table, and can read the drop counter', () => {
  const { tiers, classifiers, schedules } = target.tables;
  const tables = program.tables.all.map(({ alias }) => alias);
  expect([...tiers.flat(), ...classifiers, ...schedules].sort()).toEqual(tables.sort());
  expect(Number(program.counters.get('drops').size)).toBeGreaterThan(DROP_REASONS.length);
});

test('the limits that the planner keeps to are within the tables', () => {
  for (const [table, size] of Object.entries(TABLE_SIZES)) expect(sizeOf(table), table).toBe(size);
  const { points, schedules, interfaces, paths, labels } = TOFINO_LIMITS;
  const needs = {
    point_scales: points,
    cell_entries: 2 * points,
    schedules,
    next_hops: interfaces,
    vlans: interfaces,
    segment_lists: paths,
    'first.labels': labels + EXPLICIT_NULLS.length,
  };
  for (const [table, size] of Object.entries(needs))
    expect(sizeOf(table), table).toBeGreaterThanOrEqual(size);
});

describe('with every node a Tofino', () => {
  /** What the profile lacks of each example that it cannot run. */
  const REFUSED: Record<string, RegExp> = {
    'automatic-flows.yaml': /lacks automatic flows/,
    'l3vpn.yaml': /lacks VPNs/,
    'pseudowire.yaml': /lacks pseudowires/,
    'sr-policy.yaml': /lacks entropy labels/,
  };
  const examples = readdirSync(packageFile('examples')).filter((name) => name.endsWith('.yaml'));

  function planOn(name: string) {
    const file = packageFile('examples', name);
    const spec = parse(readFileSync(file, 'utf8'), { merge: true });
    for (const [node, keys] of Object.entries<{ external?: boolean }>(spec.nodes))
      if (!keys.external) spec.nodes[node] = { ...keys, target: 'tofino' };
    return planNetwork(parseNetwork(stringify(spec), file));
  }

  test.each(examples)('the entries of %s suit the program, or check says what it lacks', (name) => {
    const refusal = REFUSED[name];
    if (refusal) expect(errorOf(() => planOn(name)).message).toMatch(refusal);
    else for (const node of planOn(name).nodes.values()) checkEntries(node);
  });

  test('8,192 flows fit at the ingress, in transit and at the egress', () => {
    const flows = Array.from({ length: 8192 }, (_, at) => [
      `f${at}`,
      {
        path: 'east',
        match: { protocol: 'udp', dstPort: 10_000 + at },
        hopByHop: true,
        buckets: ['1ms', '2ms'],
      },
    ]);
    const tofino = { target: 'tofino' };
    const spec = line({ flows: Object.fromEntries(flows) }, {}, { a: tofino, b: tofino, c: tofino });
    const plan = planNetwork(checkNetwork(spec));
    expect(checkEntries(nodeOf(plan, 'a'))).toMatchObject({ ipv4_flows: 8192, cell_entries: 2 * 8192 });
    expect(checkEntries(nodeOf(plan, 'b'))).toMatchObject({ flow_ids: 2 * 8192 });
    expect(checkEntries(nodeOf(plan, 'c'))).toMatchObject({ flow_ids: 4 * 8192, point_scales: 8192 });
  }, 120_000);
});
