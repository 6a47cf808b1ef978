import { expect, test } from 'vitest';
import { line, plan, problemsOf } from '../plan/support.ts';

const TOFINO = { target: 'tofino' };
const flows = (count: number, flow: (at: number) => object) => ({
  flows: Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`f${at}`, { path: 'east', ...flow(at) }]),
  ),
});
const port = (at: number) => ({ match: { protocol: 'udp', dstPort: 1000 + at } });
const session = (keys: object) => ({ sessions: { s: { path: 'east', measure: 'loss-delay', ...keys } } });
const milliseconds = (count: number) => Array.from({ length: count }, (_, at) => `${at + 1}ms`);

test.each([
  ['a', {}, { entropy: true }, /^paths.east: a is a Tofino, whose profile "ip" lacks entropy labels/],
  ['a', session({ timestamp: 'ntp' }), {}, /^sessions.s: .* lacks NTP timestamps/],
  ['c', session({ trafficClass: 5 }), {}, /lacks direct loss measurement of one traffic class/],
  ['c', flows(1, () => ({ buckets: milliseconds(12) })), {}, /^flows.f0.buckets: .*11/],
  [
    'c',
    flows(400, (at) => ({ ...port(at), buckets: [`${1001 + at}us`] })),
    {},
    /entries in the table gap_buckets/,
  ],
  [
    'a',
    flows(10, (at) => {
      const range = '1-65534';
      return { match: { protocol: 'udp', dscp: at, srcPort: range, dstPort: range } };
    }),
    {},
    /needs 9000 entries in the table ipv4_flows, and a Tofino has room for 8192/,
  ],
])('check refuses what a Tofino lacks: case %#', (node, rest, east, problem) => {
  expect(plan(line(rest, east)).nodes.size).toBe(3);
  expect(problemsOf(line(rest, east, { [node]: TOFINO }))).toContainEqual(expect.stringMatching(problem));
});

test('a port that the chip keeps for itself is refused', () => {
  const spec = line({}, {}, { a: TOFINO });
  spec.hosts.h1 = { at: 'a:68', address: '10.0.1.1/24' };
  expect(problemsOf(spec)).toEqual([expect.stringMatching(/^nodes.a: has no port 68 for a host or link/)]);
});

test('a transit Tofino may carry what it cannot start or end', () => {
  expect(plan(line({}, { entropy: true }, { b: TOFINO })).nodes.size).toBe(3);
});
