import { describe, expect, test, vi } from 'vitest';
import { Agent } from '../../control/agent/agent.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import { Sqlite } from '../../control/store/sqlite.ts';
import { startServed } from '../support/service.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { DNS, DNS_TRAFFIC, NETWORK } from './network.ts';

const names = async (api, kind) => (await api.get(`/v1/${kind}`)).items.map(({ name }) => name);

describeOnSwitches('changing flows', (kind) => {
  test('a flow is exact from its PUT to its DELETE, and its neighbour is undisturbed', async () => {
    const api = await startServed(NETWORK, { kind });
    const { system } = api;
    system.impair('pe1', 'p1', { loss: '10%' });
    expect(await api.send('PUT', '/v1/flows/dns', DNS)).toMatchObject({
      status: 201,
      body: { owner: 'api' },
    });
    system.lab.addTraffic(DNS_TRAFFIC);
    await system.run('2s');
    await system.wait(system.lab.stopTraffic());
    expect((await api.send('DELETE', '/v1/flows/dns')).status).toBe(204);
    await system.wait(api.service.controller.drain());

    for (const flow of ['dns', 'voice']) {
      const { sent, dropped } = system.truth(flow);
      const { items } = await api.get(`/v1/flows/${flow}/blocks`);
      expect(dropped).toBeGreaterThan(0);
      expect(totalsOf(items)).toMatchObject({ tx: sent, unmeasurable: 0, lostByHop: { 'pe1>p1': dropped } });
    }
    expect((await api.fetch('/v1/flows/dns')).status).toBe(404);
  });
});

test('what GET returns can be sent back, and keeps its Flow-ID', async () => {
  const api = await startServed(NETWORK);
  const { body } = await api.send('PUT', '/v1/flows/dns', { ...DNS, period: '2000 MS' });
  expect(body).toMatchObject({
    period: '2s',
    state: { nodes: ['pe1', 'p1', 'pe2'], flowIds: [expect.any(Number)] },
  });
  expect(await api.send('PUT', '/v1/flows/dns', body)).toMatchObject({ status: 200, body });
});

test('changes made at once are all kept, and lists come in pages', async () => {
  const api = await startServed(NETWORK);
  const ports = [1, 2, 3, 4];
  const put = (dstPort) =>
    api.send('PUT', `/v1/flows/f${dstPort}`, { ...DNS, match: { protocol: 17, dstPort } });
  expect((await Promise.all(ports.map(put))).map(({ status }) => status)).toEqual([201, 201, 201, 201]);
  const first = await api.get('/v1/flows?limit=3');
  const second = await api.get(first.next);
  expect([...first.items, ...second.items].map(({ name }) => name).sort()).toEqual([
    'f1',
    'f2',
    'f3',
    'f4',
    'voice',
  ]);
  expect(second.next).toBeNull();
});

describe('refusals', () => {
  test('name the field, and change nothing', async () => {
    const api = await startServed(NETWORK);
    const cases = [
      ['flows/x', { ...DNS, path: 'eats' }, 'path', /east/],
      ['flows/x', { ...DNS, hopbyhopp: true }, 'hopbyhopp', /hopByHop/],
      ['flows/x', { ...DNS, match: { protocol: 'udp', dstPort: 70_000 } }, 'match.dstPort', /65535/],
      ['flows/x', { ...DNS, period: 5 }, 'period', /unit/],
      ['flows/x', { ...DNS, alarms: { loss: { raise: '1%', clear: '2%' } } }, 'alarms.loss.clear', /above/],
      ['flows/a%0Ab', DNS, 'name', /cannot be a name/],
      ['sessions/x', { link: 'p1:9' }, 'link', /p1:9/],
      ['paths/x', { via: ['pe1', 'pe2'] }, expect.stringMatching(/^via/), /link/],
    ];
    for (const [route, body, field, detail] of cases) {
      expect(await api.send('PUT', `/v1/${route}`, body), route).toMatchObject({
        status: 400,
        body: {
          status: 400,
          title: 'Bad Request',
          errors: [{ field, detail: expect.stringMatching(detail) }],
        },
      });
    }
    for (const body of [undefined, null, [], 'east'])
      expect((await api.send('PUT', '/v1/flows/x', body)).status).toBe(400);
    expect(await names(api, 'flows')).toEqual(['voice']);
  });

  test("the file's objects, those in use and those that are not there", async () => {
    const api = await startServed(NETWORK);
    await api.send('PUT', '/v1/paths/spare', { via: ['pe1', 'p1', 'pe2'], to: ['10.9.0.0/16'] });
    await api.send('PUT', '/v1/flows/user', { path: 'spare' });
    expect((await api.send('PUT', '/v1/flows/voice', DNS)).status).toBe(409);
    expect((await api.send('DELETE', '/v1/sessions/core')).status).toBe(409);
    expect(await api.send('DELETE', '/v1/paths/spare')).toMatchObject({
      status: 409,
      body: { errors: [{ field: 'flows.user.path' }] },
    });
    for (const route of ['flows/x', 'sessions/constructor']) {
      expect((await api.send('DELETE', `/v1/${route}`)).status).toBe(404);
      expect((await api.fetch(`/v1/${route}`)).status).toBe(404);
    }
  });

  test('while a switch is away, which also raises an alarm and fails readiness', async () => {
    const api = await startServed(NETWORK);
    const { system } = api;
    system.lab.hang('p1');
    await system.until(() => api.service.status().counts.nodesUp === 2);
    expect(await api.send('PUT', '/v1/flows/dns', DNS)).toMatchObject({
      status: 503,
      body: { detail: expect.stringContaining('p1') },
    });
    expect(await names(api, 'flows')).toEqual(['voice']);
    expect((await api.get('/v1/alarms')).items).toContainEqual(
      expect.objectContaining({ kind: 'node-down', node: 'p1' }),
    );
    expect([(await api.fetch('/healthz')).status, (await api.fetch('/readyz')).status]).toEqual([200, 503]);

    system.lab.resume('p1');
    await system.until(() => api.service.status().ready && api.service.status().counts.alarms === 0);
  });

  test('by one switch, after which the same change can be made', async () => {
    const api = await startServed(NETWORK);
    vi.spyOn(Agent.prototype, 'commit').mockRejectedValueOnce(new Error('the table is full'));
    expect(await api.send('PUT', '/v1/flows/dns', DNS)).toMatchObject({
      status: 502,
      body: { detail: 'pe1: the table is full' },
    });
    expect(await names(api, 'flows')).toEqual(['voice']);
    expect((await api.send('PUT', '/v1/flows/dns', DNS)).status).toBe(201);
  });

  test('a change that cannot be stored is undone, and measuring goes on', async () => {
    const api = await startServed(NETWORK, { dataFolder: tempFolder() });
    const full = vi.spyOn(Sqlite.prototype, 'transaction').mockImplementation(() => {
      throw new Error('database or disk is full');
    });
    expect((await api.send('PUT', '/v1/flows/dns', DNS)).status).toBe(507);
    await api.system.run('3s');
    expect(await names(api, 'flows')).toEqual(['voice']);
    expect((await api.get('/v1/alarms')).items).toMatchObject([{ kind: 'store' }]);
    expect((await api.get('/v1/flows/voice')).state.latest.tx.packets).toBe(50);

    full.mockRestore();
    await api.system.run('2s');
    expect((await api.get('/v1/alarms')).items).toEqual([]);
  });
});

describe('a new network file', () => {
  const withFlow = (line) => parseNetwork(NETWORK.replace('flows:', `flows:\n  ${line}`));

  test("keeps the API's objects, and takes over one that it names", async () => {
    const api = await startServed(NETWORK);
    await api.send('PUT', '/v1/flows/dns', DNS);
    await api.send('PUT', '/v1/sessions/edge', { link: 'pe1:2' });
    await api.wait(api.service.reload(withFlow('dns: { path: west }')));
    expect(await api.get('/v1/flows/dns')).toMatchObject({ owner: 'file', path: 'west' });
    expect(await api.get('/v1/sessions/edge')).toMatchObject({ owner: 'api' });
  });

  test("that clashes with the API's flow is refused while running, and sets it aside at start-up", async () => {
    const dataFolder = tempFolder();
    const api = await startServed(NETWORK, { dataFolder });
    await api.send('PUT', '/v1/flows/dns', DNS);
    await api.send('PUT', '/v1/flows/back', { path: 'west' });
    const network = withFlow('names: { path: east, match: { protocol: udp, dstPort: 50-60 } }');
    await expect(api.wait(api.service.reload(network))).rejects.toThrow(/dns/);
    expect(await names(api, 'flows')).toEqual(['voice', 'dns', 'back']);

    await api.wait(api.service.stop());
    await api.start({ dataFolder, network });
    expect(await names(api, 'flows')).toEqual(['names', 'voice', 'back']);
    expect(api.system.logs).toContainEqual(expect.stringMatching(/flow dns, made over the API, is left out/));
    expect((await api.send('DELETE', '/v1/flows/dns')).status).toBe(204);
  });

  test.each([
    ['its packets', 'names: { path: east, match: { protocol: udp, dstPort: 50-60 } }'],
    ['its Flow-ID', 'names: { path: west, flowId: 7000 }'],
  ])("that claims %s sets aside the API's flow, whatever that is called", async (_, flow) => {
    const dataFolder = tempFolder();
    const api = await startServed(NETWORK, { dataFolder });
    await api.send('PUT', '/v1/flows/name%20lookups', { ...DNS, flowId: 7000 });
    // This name is a word of the error message.
    await api.send('PUT', '/v1/flows/is', { path: 'east', match: { protocol: 'tcp' } });
    await api.wait(api.service.stop());

    await api.start({ dataFolder, network: withFlow(flow) });
    expect(await names(api, 'flows')).toEqual(['names', 'voice', 'is']);
  });
});
