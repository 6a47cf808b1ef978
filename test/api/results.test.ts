import { Value } from 'typebox/value';
import { expect, test } from 'vitest';
import { startServed } from '../support/service.ts';
import { DNS, NETWORK } from './network.ts';

const near = (value, within) =>
  expect.toSatisfy((seen) => Math.abs(seen - value) <= within, `${value} ± ${within}`);

test('every answer fits the OpenAPI document', async () => {
  const api = await startServed(`${NETWORK}te: { interval: 2s }\n`);
  api.system.impair('p1', 'pe2', { loss: '20%' });
  await api.send('PUT', '/v1/flows/video', { ...DNS, hopByHop: false, marking: 'sfl' });
  await api.system.run('8s');
  const { paths } = await api.get('/openapi.json');
  const names = { nodes: 'p1', paths: 'east', flows: 'voice', sessions: 'core' };
  const routes = Object.entries(paths).filter(
    ([, { get }]) => get?.responses[200].content['application/json'],
  );
  expect(routes).toHaveLength(18);
  for (const [route, { get }] of routes) {
    const answer = await api.get(route.replace('{name}', names[route.split('/')[2]]));
    expect(answer.items, route).not.toEqual([]);
    expect([...Value.Errors(get.responses[200].content['application/json'].schema, answer)], route).toEqual(
      [],
    );
  }
  expect(paths['/v1/flows/{name}'].put.requestBody.content['application/json'].schema.required).toEqual([
    'path',
  ]);
  expect(await (await api.fetch('/docs')).text()).toContain('mpls-pm API');
});

test('blocks are chosen by time, paged, and served as CSV', async () => {
  const api = await startServed(NETWORK);
  await api.system.run('8s');
  const { items: all } = await api.get('/v1/flows/voice/blocks');
  const inTokyo = new Date(Date.parse(all[2].start) + 9 * 3_600_000).toISOString().replace('Z', '+09:00');
  const first = await api.get(`/v1/flows/voice/blocks?since=${inTokyo}&until=${all[5].start}&limit=2`);
  expect(first.items).toEqual(all.slice(2, 4));
  expect(await api.get(first.next)).toEqual({ items: [all[4]], next: null });
  expect((await api.get('/v1/flows/voice/blocks?order=desc&limit=1')).items).toEqual(all.slice(-1));
  expect((await api.get('/v1/flows/voice/blocks?since=1h')).items).toEqual(all);

  const csv = await api.fetch(`/v1/flows/voice/blocks?since=${all[2].start}&limit=1`, {
    headers: { accept: 'text/csv' },
  });
  expect(csv.headers.get('link')).toMatch(/rel="next"/);
  expect((await csv.text()).split('\r\n')[1]).toMatch(
    `voice,${all[2].start},${all[2].block},1,ok,,50,5000,50,5000,0,0,`,
  );

  for (const query of ['since=yesterday', 'until=2030-01-01T10:00', 'limit=0', 'after=x', 'limt=5']) {
    expect(await api.get(`/v1/flows/voice/blocks?${query}`)).toMatchObject({
      errors: [{ field: query.split('=')[0] }],
    });
  }
  expect((await api.fetch('/v1/flows/nothing/blocks')).status).toBe(404);
});

test('each direction of each link has its own figures, from a session or else from flows', async () => {
  const api = await startServed(`${NETWORK}te: { interval: 10s, loss: { anomalous: 5% } }\n`);
  api.system.impair('pe1', 'p1', { delay: '5ms', loss: '20%' });
  await api.system.run('12s');
  const [access, core] = (await api.get('/v1/topology')).links;
  expect(access.forward).toMatchObject({
    delayNs: near(5e6, 1e5),
    lossRatio: near(0.2, 0.1),
    sources: ['flows'],
    alarms: 1,
  });
  expect(access.reverse).toMatchObject({ delayNs: null, lossRatio: null, sources: [] });
  expect(core.forward).toMatchObject({ delayNs: near(2e6, 1e5), lossRatio: 0, sources: ['sessions'] });
  expect(core.reverse).toMatchObject({ delayNs: near(0, 1e5), lossRatio: null });

  const { items } = await api.get('/v1/links');
  const link = (from, to) => items.find((each) => each.from === from && each.to === to);
  expect(link('pe1', 'p1')).toMatchObject({
    trigger: 'first',
    loss: { percent: near(20, 10), anomalous: true },
  });
  expect(link('p1', 'pe2').subTlvs.isis).toMatch(/^2104000007[cd].2208.{16}2304.{8}240400000000$/);
  expect(link('p1', 'pe1')).toMatchObject({ sequence: 0, delay: null, subTlvs: { isis: '', ospf: '' } });
});

test('the summary is searched and sorted, with unknown figures last', async () => {
  const api = await startServed(NETWORK);
  await api.send('PUT', '/v1/flows/DNS', DNS);
  await api.system.run('4s');
  for (const order of ['asc', 'desc']) {
    expect((await api.get(`/v1/summary?sort=delayNs&order=${order}`)).items).toMatchObject([
      { name: 'voice', packetsPerSecond: 50, bitsPerSecond: 40_000, lossRatio: 0 },
      { name: 'DNS', packetsPerSecond: 0, lossRatio: null, delayNs: null },
    ]);
  }
  expect(await api.get('/v1/summary?q=dn')).toMatchObject({ total: 1, items: [{ name: 'DNS' }] });
});

test('a cut link takes its session down, and the alarm clears when it is back', async () => {
  const api = await startServed(NETWORK);
  api.system.impair('pe2', 'p1', { down: true });
  await api.system.run('8s');
  expect((await api.get('/v1/alarms')).items).toMatchObject([
    { kind: 'session-down', session: 'core' },
    { kind: 'overdue', hop: { from: 'pe2', to: 'p1' } },
    { kind: 'overdue', session: 'core' },
  ]);
  expect((await api.get('/v1/sessions/core')).state.up).toBe(false);
  api.system.impair('pe2', 'p1', { down: false });
  await api.system.run('8s');
  expect((await api.get('/v1/alarms')).items).toEqual([]);
});

test("a switch's drops are shown by reason", async () => {
  const api = await startServed(NETWORK);
  api.system.lab.addTraffic({ from: 'h1', dst: '203.0.113.9', rate: 10 });
  await api.system.run('1s');
  await api.system.wait(api.system.lab.stopTraffic());
  await api.system.run('12s');
  const { drops } = await api.get('/v1/nodes/pe1');
  const [[reason, packets], ...others] = Object.entries(drops).filter(([, count]) => count > 0);
  expect([reason, packets, others]).toEqual([expect.stringMatching(/route/i), near(10, 1), []]);
  expect(await (await api.fetch('/metrics')).text()).toContain(
    `mpls_pm_node_dropped_packets_total{node="pe1",reason="${reason}"} ${packets}\n`,
  );
});
