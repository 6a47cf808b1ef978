import { describe, expect, test } from 'vitest';
import { flowOf, line, nodeOf, plan, problemsOf, TO_H2, topology } from './support.ts';

const hopByHop = (keys: object = {}) => ({ f: { path: 'east', hopByHop: true, ...keys } });
const depth = (readableDepth: number) => ({ flowId: { readableDepth } });
const incapable = { flowId: { capable: false } };
const vpns = { red: {} };

function hopsOf(spec: object, name = 'f') {
  return flowOf(plan(spec), name).hops.map(({ from, to }) => `${from}>${to}`);
}

function segmented(links: string, path: object, nodeKeys = {}, flows: object = hopByHop()) {
  return { ...topology(links, nodeKeys), paths: { east: { from: 'a', to: TO_H2, ...path } }, flows };
}

describe('readable depth (RFC 9714 §6)', () => {
  const stack = (nodeKeys: object, flows?: object) =>
    segmented('a-b-c-d-e', { segments: [...'bcde'] }, nodeKeys, flows);
  const flowIdAfter = (spec: object) =>
    nodeOf(plan(spec), 'a').forwarding.paths[0]?.segmentLists[0]?.flowIdAfter;

  test('one Flow-ID under the last segment serves nodes that can read that far', () => {
    // b gets four SIDs, then 15, 18 and the Flow-ID.
    expect(flowIdAfter(stack({ b: depth(7) }))).toBeUndefined();
  });

  test('it is repeated between segments for those that cannot', () => {
    expect(flowIdAfter(stack({ b: depth(6) }))).toEqual([0, 3]);
    expect(flowIdAfter(stack({ b: depth(5), c: depth(5), d: depth(5) }))).toEqual([1, 3]);
    expect(flowIdAfter(stack({ b: depth(4), c: depth(4), d: depth(4) }))).toEqual([0, 1, 2, 3]);
  });

  test('but never where a node without the capability would pop it', () => {
    const spec = segmented('a-b-c-d-e', { segments: [...'cde'] }, { b: depth(5), c: incapable });
    expect(flowIdAfter(spec)).toEqual([1, 2]);
  });

  test('a node that no placement can reach is named, unless the flow is edge to edge', () => {
    expect(problemsOf(stack({ c: depth(3) }))).toEqual([
      expect.stringMatching(/^flows.f: c would find the Flow-ID at depth 6, and its readable depth is 3/),
    ]);
    expect(flowOf(plan(stack({ c: depth(3) }, { f: { path: 'east' } })), 'f').nodes).toEqual(['a', 'e']);
  });

  test('a service Flow-ID lies under the transport one', () => {
    const both = (b: object) => line({ vpns, flows: hopByHop({ placement: 'both' }) }, { vpn: 'red' }, { b });
    expect(hopsOf(both(depth(8)), 'f/service')).toEqual(['a>b', 'b>c']);
    expect(problemsOf(both(depth(7)))).toEqual([
      expect.stringContaining('b would find the Flow-ID at depth 8'),
    ]);

    const planned = plan(both({ flowId: { readableDepth: 7, transitReads: 'transport' } }));
    const [transport, service] = [flowOf(planned, 'f'), flowOf(planned, 'f/service')];
    expect(service.flowId).not.toBe(transport.flowId);
    expect(nodeOf(planned, 'b').forwarding.flowIds).toMatchObject([
      { flowId: transport.flowId, role: 'transit' },
    ]);
    expect(service.hops).toEqual([{ from: ['a'], to: ['c'] }]);
  });
});

describe('capability', () => {
  test('an edge without it is named', () => {
    expect(problemsOf(line({ flows: hopByHop() }, {}, { c: incapable }))).toEqual([
      expect.stringContaining('c would have to pop the Flow-ID'),
    ]);
    expect(problemsOf(line({ flows: hopByHop() }, {}, { a: incapable }))).toEqual([
      expect.stringContaining('a would have to push the Flow-ID'),
    ]);
  });

  test('a transit node without it is passed over, with a note', () => {
    const spec = line({ flows: hopByHop() }, {}, { b: incapable });
    expect(hopsOf(spec)).toEqual(['a>c']);
    expect(plan(spec).notes).toMatchObject([
      { message: expect.stringContaining('b is not Flow-ID capable') },
    ]);
  });

  test('no Flow-ID is sent across a domain boundary, though an SFL may be', () => {
    const across = (flows: object) => {
      const spec = line({ flows });
      Object.assign(spec.links[1] ?? {}, { boundary: true });
      return spec;
    };
    expect(problemsOf(across(hopByHop()))).toEqual([
      expect.stringContaining('the link from b to c is a domain boundary'),
    ]);
    expect(flowOf(plan(across({ f: { path: 'east', marking: 'sfl' } })), 'f').nodes).toEqual(['a', 'c']);
  });
});

describe('penultimate-hop popping', () => {
  test('ends the measurement a hop early, and the plan says so', () => {
    const planned = plan(line({ flows: hopByHop() }, { php: true }));
    expect(flowOf(planned, 'f').edges).toEqual({ from: ['a'], to: ['b'] });
    expect(nodeOf(planned, 'b').forwarding.flowIds).toMatchObject([{ role: 'egress' }]);
    expect(planned.notes).toMatchObject([
      { message: expect.stringMatching(/popped at b.*link to c go unseen.*explicitNull/) },
    ]);
  });

  test.each([
    [{ explicitNull: true }, {}],
    [{ php: true, psid: true }, {}],
    [{ php: true, vpn: 'red' }, { placement: 'service' }],
  ])('is no obstacle with %j %j', (path, flow) => {
    expect(hopsOf(line({ vpns, flows: hopByHop(flow) }, path))).toEqual(['a>b', 'b>c']);
  });

  test('is refused where nothing would be left to measure', () => {
    const spec = {
      ...topology('a-b'),
      paths: { east: { via: ['a', 'b'], to: TO_H2, php: true } },
      flows: hopByHop(),
    };
    expect(problemsOf(spec)).toEqual([expect.stringContaining('no node after a sees the Flow-ID')]);
  });

  test('on two branches ends at both', () => {
    expect(flowOf(plan(segmented('a-b-d a-c-d', { segments: 'd', php: true })), 'f').edges.to).toEqual([
      'b',
      'c',
    ]);
  });
});

describe('hops', () => {
  test('follow ECMP branches as far as counts can tell them apart', () => {
    expect(hopsOf(segmented('a-b-d-f-g a-c-e-f', { segments: 'g' }))).toEqual([
      'a>b,c',
      'b>d',
      'c>e',
      'd,e>f',
      'f>g',
    ]);
  });

  test('leave out a node that only some packets of a hop pass', () => {
    const lists = { direct: { segments: ['c'] }, detour: { segments: ['b', 'c'] } };
    const spec = segmented('a-b-c a-c', { candidates: { only: { lists } } });
    expect(hopsOf(spec)).toEqual(['a>c']);
    expect(nodeOf(plan(spec), 'b').points).toEqual([]);
  });

  test('leave out a node that would count a packet twice', () => {
    expect(hopsOf(segmented('a-b-c b-d', { segments: ['c', 'd'] }))).toEqual(['a>c', 'c>d']);
    expect(problemsOf(segmented('a-c-b', { segments: ['b', 'c'] }))).toEqual([
      expect.stringContaining('passes c twice'),
    ]);
  });
});
