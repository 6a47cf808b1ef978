import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { checkNetwork, planNetwork } from '../../control/controller/planning.ts';
import { checkHandover } from '../../control/plan/handover.ts';
import type { Plan } from '../../control/plan/plan.ts';
import { errorOf, flowOf, line, nodeOf } from './support.ts';

const onPort = (port: number, keys: object = {}) => ({ path: 'east', match: { dstPort: port }, ...keys });

/** Passes the allocations through JSON, as the store does. */
function replan(flows: object, before?: Plan, seconds = 0) {
  const stored = before && JSON.parse(JSON.stringify(before.allocations));
  return planNetwork(checkNetwork(line({ flows })), stored, BigInt(seconds) * SECOND_NS);
}

/** Every number that a flow holds. */
function numbersOf(planned: Plan, name: string) {
  const { id, flowId, sfls = [] } = flowOf(planned, name);
  const cells = [...planned.nodes.values()].flatMap((node) =>
    node.points
      .filter((point) => point.id === id)
      .flatMap(({ cell, marking }) =>
        Array.from({ length: marking === 'sfl' ? 4 : 2 }, (_, n) => `cell ${cell + n} at ${node.name}`),
      ),
  );
  return [`id ${id}`, ...(flowId ? [`Flow-ID ${flowId}`] : []), ...sfls.map((sfl) => `SFL ${sfl}`), ...cells];
}

test('as flows come and go, none changes, none shares a number, and freed numbers rest for 30 s', () => {
  const kinds = [{}, { hopByHop: true }, { marking: 'sfl' }];
  const steps = fc.array(fc.tuple(fc.shuffledSubarray([0, 1, 2, 3, 4, 5, 6]), fc.nat(25)), { maxLength: 10 });
  const holds = fc.property(steps, (history) => {
    const freedAt = new Map<string, number>();
    let before: Plan | undefined;
    let now = 0;
    for (const [present, seconds] of history) {
      now += seconds;
      const planned = replan(
        Object.fromEntries(present.map((n) => [`f${n}`, onPort(n, kinds[n % 3])])),
        before,
        now,
      );
      for (const name of before?.flows.keys() ?? []) {
        const numbers = numbersOf(before as Plan, name);
        if (planned.flows.has(name)) expect(numbersOf(planned, name)).toEqual(numbers);
        else for (const number of numbers) freedAt.set(number, number.startsWith('id') ? Infinity : now);
      }
      const held = [...planned.flows.keys()].flatMap((name) => numbersOf(planned, name));
      expect(new Set(held).size).toBe(held.length);
      expect(held.filter((number) => now - (freedAt.get(number) ?? -Infinity) < 30)).toEqual([]);
      before = planned;
    }
  });
  fc.assert(holds, { seed: 9714, numRuns: 60 });
});

test('a flow with long blocks rests for three of them, and then its numbers are used again', () => {
  const first = replan({ slow: onPort(1, { period: '1min' }) });
  const removed = replan({}, first, 100);
  const { flowId } = flowOf(first, 'slow');
  expect(flowOf(replan({ next: onPort(2) }, removed, 279), 'next').flowId).not.toBe(flowId);
  expect(flowOf(replan({ next: onPort(2) }, removed, 280), 'next').flowId).toBe(flowId);
  expect(replan({}, removed, 280).allocations.quarantined).toEqual({});
});

test('a new match keeps the series of counts, but a new period or buckets start another', () => {
  const first = replan({ f: onPort(1) });
  const numbers = numbersOf(first, 'f');
  expect(numbersOf(replan({ f: onPort(2) }, first), 'f')).toEqual(numbers);
  for (const change of [{ period: '2s' }, { buckets: '1ms' }, { hopByHop: true }]) {
    expect(
      numbersOf(replan({ f: onPort(1, change) }, first), 'f').filter((each) => numbers.includes(each)),
    ).toEqual([]);
  }
});

test('a pinned Flow-ID is never allocated, and cannot be taken from a running flow', () => {
  const first = replan({ a: onPort(1) });
  const { flowId } = flowOf(first, 'a');
  const both = { a: onPort(1), b: onPort(2, { flowId }) };
  expect(flowOf(replan(both), 'a').flowId).not.toBe(flowId);
  expect(errorOf(() => replan(both, first)).message).toMatch(
    /^flows.b.flowId: .* already allocated to flows.a/,
  );
});

test.each([{ flowId: 77 }, { marking: 'sfl', sfl: { labels: [77, 78, 79, 80] } }])(
  'a pinned mark cannot pass straight to new counts while its packets are in flight: %j',
  (pin) => {
    const first = replan({ a: onPort(1, pin) });
    const change = (flows: object, from = first) => checkHandover(from, replan(flows, from));
    expect(errorOf(() => change({ a: onPort(1, { ...pin, period: '2s' }) })).message).toMatch(
      /^flows.a: .* 77.*, which packets of a still carry/,
    );
    expect(errorOf(() => change({ b: onPort(1, pin) })).message).toMatch(/^flows.b: .*remove a first/);
    expect(() => change({ a: onPort(2, pin) })).not.toThrow();
    expect(() => change({ b: onPort(1, pin) }, replan({}, first))).not.toThrow();
  },
);

test('adding a path ahead of the others changes none of their entries', () => {
  const spec = line({ flows: { f: onPort(1, { marking: 'sfl' }) } });
  const first = planNetwork(checkNetwork(spec));
  const paths = { short: { via: ['a', 'b'], to: '10.9.0.0/16' }, ...spec.paths };
  const second = planNetwork(checkNetwork({ ...spec, paths }), first.allocations);
  for (const [name, { forwarding }] of first.nodes) {
    for (const table of ['interfaces', 'routes', 'paths', 'labels', 'classifiers'] as const) {
      expect(nodeOf(second, name).forwarding[table]).toEqual(
        expect.arrayContaining<unknown>(forwarding[table]),
      );
    }
  }
});

test('10,000 flows fill consecutive cells, and one more changes none of them', () => {
  const flows = Object.fromEntries(
    Array.from({ length: 10_000 }, (_, n) => [`f${n}`, onPort(n, { hopByHop: true })]),
  );
  const first = replan(flows);
  expect(nodeOf(first, 'b').points.every(({ cell }, index) => cell === 2 * index)).toBe(true);
  const second = replan({ added: onPort(10_000, { hopByHop: true }), ...flows }, first);
  const entries = (planned: Plan) =>
    nodeOf(planned, 'b').forwarding.flowIds.map(({ flowId, point }) => `${flowId} ${point}`);
  expect(entries(second).slice(1).join()).toBe(entries(first).join());
});

test('the first flow that does not fit is refused, naming the node', () => {
  const flows = Object.fromEntries(
    Array.from({ length: 8_193 }, (_, n) => [`f${n}`, onPort(n, { marking: 'sfl' })]),
  );
  expect(errorOf(() => replan(flows)).message).toMatch(
    /^flows.f8192: does not fit: a has room for 16384 measurement points/,
  );
});

test('marking schedules keep the numbers that store version 1 holds for them', () => {
  const stored = {
    held: { 'a/cadences': { 'every 1000000000 0x0': 7 } },
    quarantined: {},
    restMs: {},
    nextId: 1,
    noticed: [],
  };
  const planned = planNetwork(checkNetwork(line({ flows: { voice: onPort(1) } })), stored);
  expect(nodeOf(planned, 'a').schedules.map(({ index }) => index)).toEqual([7]);
});
