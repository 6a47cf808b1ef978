import { describe, expect, test } from 'vitest';
import { flowOf, line, nodeOf, plan, problemsOf, TO_H2, topology } from './support.ts';

function pinned(rest: object, east: object = {}, nodeKeys = {}) {
  const spec = line(rest, { labels: [101, 102], ...east }, nodeKeys);
  Object.assign(spec.paths.west, { labels: [201, 202] });
  return spec;
}

const session = (entry: object, east?: object) => pinned({ sessions: { s: entry } }, east);
const sessionsAt = (spec: object, node = 'a') => nodeOf(plan(spec), node).oam.sessions;
const PHP = { php: true, labels: [101] };

test('every node answers on its links and paths with no session configured', () => {
  const { channels } = nodeOf(plan(pinned({})), 'c').oam;
  expect(channels).toMatchObject([
    { name: 'east', on: { label: 102 }, reverse: { port: 11, labels: [201] } },
    { name: 'c:11', on: { port: 11 }, reverse: { port: 11, labels: [] } },
  ]);
});

test('direct loss on a path is counted where its data is', () => {
  const planned = plan(session({ path: 'east', measure: 'loss' }));
  const { oam, forwarding } = nodeOf(planned, 'a');
  expect(oam.sessions[0]?.routes).toMatchObject([
    { port: 11, labels: [101], txCounter: forwarding.paths[0]?.segmentLists[0]?.counter },
  ]);
  expect(nodeOf(planned, 'c').forwarding.labels).toEqual([
    { label: 102, kind: 'end', counter: expect.any(Number) },
  ]);
});

test('a transit node is reached by TTL, counts arrivals, and answers on the rest of the reverse path', () => {
  const planned = plan(session({ path: 'east', to: 'b', measure: 'loss' }));
  const { oam, forwarding } = nodeOf(planned, 'b');
  expect(nodeOf(planned, 'a').oam.sessions).toMatchObject([{ ttl: 1, peer: { address: '192.0.2.2' } }]);
  expect(forwarding.labels[0]).toMatchObject({ label: 101, counter: expect.any(Number) });
  expect(oam.channels[0]).toMatchObject({
    on: { label: 101 },
    transit: true,
    reverse: { port: 10, labels: [202] },
  });
});

test('under PHP the query names the return path, which the responder allows', () => {
  const planned = plan(session({ path: 'east' }, PHP));
  expect(nodeOf(planned, 'a').oam.sessions[0]?.returnLabels).toEqual([201]);
  expect(nodeOf(planned, 'c').oam.returnPaths).toMatchObject([
    { labels: [201], route: { port: 11, labels: [201] } },
  ]);
});

test('a circular stack turns round on a binding label', () => {
  const planned = plan(session({ path: 'east', loopback: 'circular' }));
  const [label] = nodeOf(planned, 'a').oam.sessions[0]?.returnLabels ?? [];
  const { labels, paths } = nodeOf(planned, 'c').forwarding;
  expect(labels).toContainEqual({ label, kind: 'bind', path: paths[0]?.id });
});

test('with no response, the far end is told to report the session', () => {
  const { listens } = nodeOf(plan(session({ link: 'a:11', response: 'none' })), 'b').oam;
  expect(listens).toMatchObject([{ name: 's', peer: { address: '192.0.2.1' } }]);
});

test('a policy gets a session for each segment list, and lists that share a PSID share a counter', () => {
  const candidates = {
    main: {
      preference: 200,
      psid: 900,
      lists: { north: { segments: ['b', 'd'] }, south: { segments: ['c', 'd'] } },
    },
    spare: { segments: ['d'], psid: 901 },
  };
  const paths = { east: { from: 'a', to: TO_H2, candidates } };
  const sessions = sessionsAt({
    ...topology('a-b-d a-c-d'),
    paths,
    sessions: { s: { path: 'east', measure: 'loss' } },
  });
  expect(
    sessions.map(({ segmentList, routes }) => [segmentList, routes.map(({ labels }) => labels.at(-1))]),
  ).toEqual([
    ['main/north', [900]],
    ['main/south', [900]],
    ['spare', [901, 901]],
  ]);
  const [north, south, spare] = sessions.map(({ routes }) => routes[0]?.txCounter);
  expect([north === south, north === spare]).toEqual([true, false]);
});

test.each<[object, string]>([
  [session({ path: 'east', measure: 'loss' }, PHP), 'give it psid: true, or use mode: inferred'],
  [session({ link: 'a:3' }), 'there is no link on a:3; a has links on ports 11'],
  [session({ link: 'z:3' }), 'there is no node "z"'],
  [session({ path: 'east', to: 'a' }), 'a is not a transit node of path east'],
  [session({ path: 'east', returnPath: 'east' }), 'responses go from c to a'],
  [pinned({ flows: { f: { path: 'east' } }, sessions: { s: { flow: 'f' } } }), 'f has no SFL to query'],
  [
    pinned({ sessions: { s: { link: 'c:11' } } }, {}, { c: { external: true } }),
    'its querier, c, is external',
  ],
])('session %# is refused', (spec, message) => {
  expect(problemsOf(spec)).toEqual([expect.stringContaining(message)]);
});

describe('an SFL', () => {
  const sfl = (keys: object) => {
    const flows = { f: { path: 'east', marking: 'sfl', sfl: { labels: [31, 32, 33, 34], ...keys } } };
    return plan(pinned({ vpns: { red: { labels: { c: 3000 } } }, flows }, { vpn: 'red' }));
  };

  test('stands in for the service label, and means the same at the egress (RFC 8957 §4.1)', () => {
    const planned = sfl({});
    expect(nodeOf(planned, 'a').oam.queriedFlows).toMatchObject([
      { route: { labels: [101, 31] }, markAt: 1, fec: TO_H2 },
    ]);
    const entryOf = (label: number) =>
      nodeOf(planned, 'c').forwarding.labels.find((each) => each.label === label);
    expect(entryOf(34)).toEqual({ ...entryOf(3000), label: 34, cell: 3 });
  });

  test('or goes above it (§4.3)', () => {
    expect(nodeOf(sfl({ replaces: 'nothing' }), 'a').oam.queriedFlows).toMatchObject([
      { route: { labels: [101, 31, 3000] }, markAt: 1 },
    ]);
  });

  test('has its delay batches inside the block, with pauses between them', () => {
    expect(
      nodeOf(sfl({ delayBatches: 2, delayBatchLength: '100ms' }), 'a').schedules[0]?.delayBatches,
    ).toEqual([
      { startNs: 0n, lengthNs: 100_000_000n },
      { startNs: 500_000_000n, lengthNs: 100_000_000n },
    ]);
  });
});

describe('an external node', () => {
  const external = { c: { external: true, flowId: { capable: true } } };

  test('needs every label that it must know to be pinned', () => {
    const flows = { f: { path: 'east', marking: 'sfl' }, g: { path: 'west' } };
    const fields = problemsOf(line({ flows }, {}, external)).map(
      (problem) => problem.split(': must be pinned, because c is external')[0],
    );
    expect(fields).toEqual([
      'paths.east.labels',
      'paths.west.labels',
      'flows.f.sfl.labels',
      'flows.g.flowId',
    ]);
  });

  test('gets no plan, and its Flow-ID counts are exchanged over the wire', () => {
    const planned = plan(
      pinned(
        { flows: { out: { path: 'east', flowId: 70 }, in: { path: 'west', flowId: 71 } } },
        {},
        external,
      ),
    );
    const { queriedFlows, answeredFlows } = nodeOf(planned, 'a').oam;
    expect([...planned.nodes.keys()]).toEqual(['a', 'b']);
    expect(flowOf(planned, 'out')).toMatchObject({ edges: { from: ['a'], to: ['c'] }, nodes: ['a'] });
    expect(queriedFlows).toMatchObject([
      { name: 'out', route: { labels: [101, 15, 18, 70] }, markAt: 3, peer: { external: true } },
    ]);
    expect(answeredFlows).toMatchObject([{ name: 'in', labels: [71] }]);
  });
});
