import { describe, expect, test } from 'vitest';
import { journeys, line, nodeOf, plan, problemsOf, TO_H2, topology } from './support.ts';

describe('a label-switched path', () => {
  test.each([
    [{ labels: [16, 18] }, 'a [16] b [18] c'],
    [{ labels: [17], php: true }, 'a [17] b [] c'],
    [{ labels: [17], explicitNull: true }, 'a [17] b [0] c'],
    [{ labels: [17], php: true, psid: 900 }, 'a [17 900] b [900] c'],
    [{ labels: [17, 18], vpn: 'red' }, 'a [17 3000] b [18 3000] c'],
  ])('with %j goes %s', (keys, journey) => {
    expect(journeys(plan(line({ vpns: { red: { labels: { c: 3000 } } } }, keys)), 'a')).toEqual([journey]);
  });

  test('that carries only IPv6 ends with the IPv6 explicit null', () => {
    const planned = plan(line({}, { to: '2001:DB8:0::/32', labels: [17], explicitNull: true }));
    expect(journeys(planned, 'a', '2001:db8::/32')).toEqual(['a [17] b [2] c']);
  });

  test('takes the parallel link that via names', () => {
    const spec = line({}, { via: ['a:7', 'b', 'c'] });
    spec.links.push({ between: ['a:7', 'b:7'] });
    const { paths, interfaces } = nodeOf(plan(spec), 'a').forwarding;
    expect(interfaces.find(({ id }) => id === paths[0]?.segmentLists[0]?.interface)?.port).toBe(7);
  });
});

describe('a segment-routed path', () => {
  const sids = { a: { sid: 101 }, b: { sid: 102 }, c: { sid: 103 }, d: { sid: 104 }, e: { sid: 105 } };
  function diamond(path: object, firstLink: object = {}) {
    const spec = topology('a-b-d-e a-c-d', sids);
    Object.assign(spec.links[0] ?? {}, { sids: [212, 221] }, firstLink);
    Object.assign(spec.links[2] ?? {}, { sids: [245, 254] });
    return { ...spec, paths: { east: { from: 'a', to: TO_H2, ...path } } };
  }

  test.each([
    [{ segments: ['e'] }, ['a [105] b [105] d [105] e', 'a [105] c [105] d [105] e']],
    [{ segments: ['c', 'e'], psid: 900 }, ['a [103 105 900] c [105 900] d [105 900] e']],
    [{ segments: ['a:11', 'e'], php: true }, ['a [105] b [105] d [] e']],
    [{ segments: ['a:11', 'd', 'd:14'] }, ['a [104 245 105] b [104 245 105] d [105] e']],
    [{ segments: ['a:11', 'd', 'd:14'], psid: 900 }, ['a [104 245 900] b [104 245 900] d [900] e']],
    [{ segments: ['a:11', 'd', 'd:14'], explicitNull: true }, ['a [104 245 0] b [104 245 0] d [0] e']],
  ])('with %j', (keys, expected) => {
    expect(journeys(plan(diamond(keys)), 'a')).toEqual(expected);
  });

  test('follows link metrics', () => {
    expect(journeys(plan(diamond({ segments: ['e'] }, { metric: 2 })), 'a')).toEqual([
      'a [105] c [105] d [105] e',
    ]);
  });

  test('shares the traffic of the preferred candidate by weight, with the innermost PSID', () => {
    const lists = {
      north: { segments: ['b', 'e'], weight: 4, psid: 901 },
      south: { segments: ['c', 'e'], weight: 2 },
    };
    const candidates = { backup: { preference: 1, segments: ['e'] }, primary: { lists, psid: 902 } };
    const firstHops = journeys(plan(diamond({ candidates, psid: 903 })), 'a').map((journey) =>
      journey.slice(0, 17),
    );
    expect(firstHops).toEqual(['a [102 105 901] b', 'a [102 105 901] b', 'a [103 105 902] c']);
  });

  test('is refused when its stack is more than the ingress can push', () => {
    const spec = {
      ...topology('a-b-c-d-e-f-g-h-i-j-k'),
      paths: { east: { from: 'a', segments: [...'bcdefghijk'], psid: true } },
    };
    expect(problemsOf(spec)).toEqual(['paths.east: needs 11 transport labels, and a can push 10']);
  });
});

describe('an edge', () => {
  /** Where a node sends each prefix of one VRF. */
  function routesOf(
    { routes, interfaces }: ReturnType<typeof nodeOf>['forwarding'],
    vrf: number | undefined,
  ) {
    const where = (to: (typeof routes)[number]['to']) =>
      'path' in to ? 'path' : `port ${interfaces.find(({ id }) => id === to.interface)?.port}`;
    return Object.fromEntries(
      routes.filter((route) => route.vrf === vrf).map(({ prefix, to }) => [prefix, where(to)]),
    );
  }

  test('sends what leaves a path to its only host, even with a default route the other way', () => {
    const { forwarding } = nodeOf(plan(line({}, { to: '0.0.0.0/0' })), 'a');
    const host = forwarding.interfaces.find(({ port }) => port === 1);
    expect(host).toMatchObject({ mpls: false, boundary: true, gateways: ['10.0.1.254'] });
    expect(routesOf(forwarding, host?.vrf)).toEqual({ '0.0.0.0/0': 'path' });
    expect(routesOf(forwarding, 0)['0.0.0.0/0']).toBe('port 1');
  });

  test('with several hosts routes by address and subnet, and has no default', () => {
    const spec = line();
    spec.hosts.h3 = { at: 'c:2', address: '10.0.2.254/24' };
    const { forwarding } = nodeOf(plan(spec), 'c');
    expect(routesOf(forwarding, 0)).toEqual({
      '10.0.2.2/32': 'port 1',
      '10.0.2.254/32': 'port 2',
      '10.0.2.0/24': 'port 1',
    });
    expect(forwarding.interfaces.find(({ port }) => port === 2)?.gateways).toEqual(['10.0.2.253']);
  });

  test('keeps a VPN apart from hosts with the same address', () => {
    const spec = line({ vpns: { red: { labels: { c: 3000 } } } }, { vpn: 'red' });
    spec.hosts.red = { at: 'c:2', address: '10.0.2.2/24', vpn: 'red' };
    const { forwarding } = nodeOf(plan(spec), 'c');
    const entry = forwarding.labels.find(({ label }) => label === 3000);
    expect(routesOf(forwarding, entry?.kind === 'end' ? entry.vrf : undefined)['10.0.2.2/32']).toBe('port 2');
    expect(routesOf(forwarding, 0)['10.0.2.2/32']).toBe('port 1');
  });

  test('lets hosts share a port only on different VLANs', () => {
    const spec = line();
    Object.assign(spec.hosts, { ten: { at: 'a:1', vlan: 10 }, again: { at: 'a:1', vlan: [10] } });
    expect(problemsOf(spec)).toEqual([
      'hosts.again.at: port a:1 is used twice; it already belongs to hosts.ten',
    ]);
  });
});
