import { expect, test } from 'vitest';
import { startServed } from '../support/service.ts';
import { DNS, NETWORK } from './network.ts';

const probeCount = (api) => Object.keys(api.service.controller.plan.network.spec.sessions).length - 1;

test('server-sent events bring the blocks of one flow, and end with the controller', async () => {
  const api = await startServed(NETWORK);
  await api.send('PUT', '/v1/flows/dns', DNS);
  const response = await api.fetch('/v1/events?type=block,alarm&flow=voice');
  expect(response.headers.get('content-type')).toBe('text/event-stream');
  await api.system.run('3s');
  const { items } = await api.get('/v1/flows/voice/blocks?order=desc&limit=1');

  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = '';
  while (!text.includes(`event: block\ndata: ${JSON.stringify(items[0])}\n\n`))
    text += (await reader.read()).value;
  expect(text).toMatch(/^event: heartbeat\n/);
  expect(text).not.toMatch(/"dns"|"sample"/);
  await api.wait(api.service.stop());
  await expect(async () => {
    while (!(await reader.read()).done);
  }).rejects.toThrow(/terminated/);
});

test('a probe answers with its samples, and leaves nothing behind', async () => {
  const api = await startServed(NETWORK);
  const { status, body } = await api.send('POST', '/v1/probes', { path: 'east', count: 3, interval: '10ms' });
  expect(status).toBe(200);
  const delays = body.items
    .filter(({ type }) => type === 'sample')
    .map(({ delay }) => Math.round(delay.twoWayNs / 1e6));
  expect(delays).toEqual([2, 2, 2]);
  expect(body.items.at(-1)).toMatchObject({ state: 'finished', final: true });
  await api.system.until(() => probeCount(api) === 0);
  expect(await api.send('POST', '/v1/probes', { path: 'north' })).toMatchObject({
    body: { errors: [{ field: 'path' }] },
  });
});

test('a streamed probe is hidden from the lists, and stops when its client goes', async () => {
  const api = await startServed(NETWORK);
  const client = new AbortController();
  await api.fetch('/v1/probes', {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept: 'application/x-ndjson' },
    body: JSON.stringify({ link: 'pe1:2', count: 5000 }),
    signal: client.signal,
  });
  expect(probeCount(api)).toBe(1);
  expect((await api.get('/v1/sessions')).items).toMatchObject([{ name: 'core' }]);
  const changed = new Promise((resolve) => api.service.controller.once('plan', resolve));
  client.abort();
  await api.wait(changed);
  expect(probeCount(api)).toBe(0);
});

test("the lab's routes exist only in the lab", async () => {
  const api = await startServed(NETWORK);
  expect((await api.fetch('/v1/lab/links')).status).toBe(404);
  await api.wait(api.service.kill());
  await api.start({ inLab: true });
  expect(await api.send('PATCH', '/v1/lab/links/p1/pe2', { lossRatio: 0.5 })).toMatchObject({
    status: 200,
    body: { lossRatio: 0.5, delayNs: 2e6 },
  });
  expect((await api.send('PATCH', '/v1/lab/links/p1/pe2', { lossRatio: 5 })).status).toBe(400);
  expect((await api.send('PATCH', '/v1/lab/links/pe1/pe2', {})).status).toBe(404);
});
