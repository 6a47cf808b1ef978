import { expect, test } from 'vitest';
import { startServed } from '../support/service.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { DNS, DNS_TRAFFIC, NETWORK } from './network.ts';

describeOnSwitches('an operator', (kind) => {
  test('adds a flow, is told which hop loses its packets, and finds all of it after a crash', async () => {
    const dataFolder = tempFolder();
    const api = await startServed(NETWORK, { kind, dataFolder });
    const { system } = api;
    const alarmsOf = async (state) => (await api.get(`/v1/alarms?flow=dns&state=${state}`)).items;
    const hasAlarm = () => api.service.monitor.alarms.list('raised').some(({ flow }) => flow === 'dns');

    const { body: added } = await api.send('PUT', '/v1/flows/dns', {
      ...DNS,
      alarms: { loss: { raise: '5%', blocks: 2 } },
    });
    system.lab.addTraffic(DNS_TRAFFIC);
    system.impair('p1', 'pe2', { loss: '30%' });
    await system.until(hasAlarm);
    const raised = await alarmsOf('raised');
    expect(raised).toMatchObject([{ kind: 'loss', hop: { from: 'p1', to: 'pe2' } }]);
    const { items: before } = await api.get('/v1/flows/dns/blocks');

    await system.run('700ms');
    await api.wait(api.service.kill());
    await system.run('6s');
    await api.start({ dataFolder });
    expect(await api.get('/v1/flows/dns')).toMatchObject({ ...DNS, state: { flowIds: added.state.flowIds } });
    expect(await alarmsOf('raised')).toEqual(raised);

    system.impair('p1', 'pe2', { loss: '0%' });
    await system.until(() => !hasAlarm());
    expect(await alarmsOf('cleared')).toMatchObject([{ id: raised[0].id }]);
    await system.wait(system.lab.stopTraffic());
    await system.wait(api.service.controller.drain());

    const { sent, dropped } = system.truth('dns');
    const { items: blocks } = await api.get('/v1/flows/dns/blocks');
    expect(blocks.slice(0, before.length)).toEqual(before);
    expect(new Set(blocks.map(({ block }) => block)).size).toBe(blocks.length);
    expect(blocks.filter(({ status }) => status !== 'ok')).toEqual([]);
    expect(totalsOf(blocks)).toMatchObject({ tx: sent, lost: dropped, lostByHop: { 'p1>pe2': dropped } });
    const { items: hours } = await api.get('/v1/flows/dns/history?resolution=1h');
    expect(hours.reduce((sum, { lost }) => sum + lost.packets, 0)).toBe(dropped);
    const { totals } = (await api.get('/v1/flows/dns')).state;
    expect(totals).toMatchObject({ txPackets: String(sent), lostPackets: String(dropped) });
  });
});

test('wherever in a block the controller is killed, the stored blocks add up to the truth', async () => {
  const dataFolder = tempFolder();
  const api = await startServed(NETWORK, { dataFolder, api: undefined });
  const { system } = api;
  system.impair('pe1', 'p1', { loss: '5%' });
  for (let kill = 0; kill < 8; kill++) {
    await system.run(`${100 + 610 * kill}ms`);
    await system.wait(api.service.kill());
    await system.run(`${170 * kill}ms`);
    await api.start({ dataFolder, api: undefined });
  }
  await system.wait(system.lab.stopTraffic());
  await system.wait(api.service.stop());

  await api.start({ dataFolder });
  const { items } = await api.get('/v1/flows/voice/blocks');
  const { sent, dropped } = system.truth('voice');
  expect(totalsOf(items)).toMatchObject({ tx: sent, lost: dropped, unmeasurable: 0 });
  expect(new Set(items.map(({ block }) => block)).size).toBe(items.length);
});
