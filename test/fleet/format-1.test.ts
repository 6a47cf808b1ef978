// The messages were captured from a fleet of the release that defined format 1. They must never be made again.
// Its network had 500 ms blocks, two flow-id flows, an sfl flow, an automatic policy and a session.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  packAgentMessages,
  packPlan,
  unpack,
  unpackAgentMessages,
  unpackPlan,
} from '../../control/fleet/format.ts';

const captured = JSON.parse(readFileSync(join(import.meta.dirname, 'format-1.json'), 'utf8'));
const bytesOf = (text: string) => Buffer.from(text, 'base64');
const planOf = (node: string) => unpack(bytesOf(captured.orders[node])).prepared;

test("a released planner's plan is read", () => {
  const { schedules, points, forwarding } = unpackPlan(planOf('pe1'));
  expect(schedules.map(({ periodNs }) => periodNs)).toEqual([500_000_000n, 500_000_000n]);
  expect(forwarding.schedules).toEqual([0, 1]);
  expect(points.map(({ marking, schedule }) => `${marking} ${schedule}`).sort()).toEqual([
    'flow-id 0',
    'flow-id 0',
    'sfl 1',
  ]);
  expect(forwarding.classifiers.map(({ marking }) => marking.kind).sort()).toEqual([
    'discover',
    'flow-id',
    'flow-id',
    'sfl',
  ]);
});

test.each(['pe1', 'p1', 'pe2'])("%s's plan is written as that planner wrote it", (node) => {
  expect(unpack(packPlan(unpackPlan(planOf(node))))).toEqual(unpack(planOf(node)));
});

test("a released agent's reports are read", () => {
  const messages = captured.reports.flatMap((report) => unpackAgentMessages(bytesOf(report)));
  expect(new Set(messages.map(({ kind }) => kind))).toEqual(
    new Set(['counters', 'done', 'session', 'status', 'new-flows']),
  );
  expect(messages.find(({ kind }) => kind === 'status').status.counts).toHaveProperty('missedColourChanges');
  expect(messages.flatMap(({ report }) => report?.readings ?? [])).toContainEqual(
    expect.objectContaining({ queried: expect.any(Object) }),
  );
});

test('the same reports are written as that agent wrote them', () => {
  for (const report of captured.reports.map(bytesOf)) {
    expect(unpack(packAgentMessages(unpackAgentMessages(report)))).toEqual(unpack(report));
  }
});
