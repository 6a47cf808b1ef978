import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkApiOptions } from '../../control/api/guard.ts';
import { LINE } from '../support/networks.ts';
import { startServed } from '../support/service.ts';
import { tempFolder } from '../support/temp-folder.ts';

const TOKEN = 'a-token-for-this-test';
const JSON_TYPE = { 'content-type': 'application/json' };
const serve = (api = {}) => startServed(LINE, { api: { host: '127.0.0.1', port: 0, ...api } });

/** Unlike fetch, this can send any Host and trust any certificate. */
async function statusOf(api, path, options = {}, body = undefined) {
  const url = api.service.url + path;
  const request = (url.startsWith('https') ? https : http)
    .request(url, { agent: false, ...options })
    .end(body);
  const [response] = await api.wait(once(request, 'response'));
  if (response.statusCode >= 400)
    expect(response.headers['content-type']).toMatch(/^application\/problem\+json/);
  return response.resume().statusCode;
}

const put = (api, headers, body = '{"path":"east"}') =>
  statusOf(api, '/v1/flows/x', { method: 'PUT', headers: { ...JSON_TYPE, ...headers } }, body);

test('any address but loopback needs a token', () => {
  for (const host of ['127.0.0.1', '127.8.9.1', '::1', 'localhost'])
    expect(() => checkApiOptions({ host })).not.toThrow();
  for (const host of ['0.0.0.0', '::', '192.0.2.1', '127.example']) {
    expect(() => checkApiOptions({ host })).toThrow(/needs a bearer token/);
    expect(() => checkApiOptions({ host, token: TOKEN })).not.toThrow();
  }
  expect(() => checkApiOptions({ host: '::', token: '' })).toThrow(/a token needs/);
});

test('with a token, only the page, the reference and health are open', async () => {
  const api = await serve({ token: TOKEN });
  for (const path of ['/v1/flows', '/%761/flows', '/v1/events', '/metrics'])
    expect(await statusOf(api, path)).toBe(401);
  for (const path of ['/', '/openapi.json', '/healthz']) expect(await statusOf(api, path)).toBe(200);
  expect(await put(api, { authorization: `Bearer ${TOKEN}x` })).toBe(401);
  expect(await put(api, { authorization: `bearer ${TOKEN}`, host: 'pm.example' })).toBe(201);
});

test('a page from another origin cannot change anything, nor read under a name of its own', async () => {
  const api = await serve();
  const rebound = `pm.example:${new URL(api.service.url).port}`;
  expect(await put(api, { origin: 'http://pm.example' })).toBe(403);
  expect(await put(api, { origin: 'http://127.0.0.1:1' })).toBe(403);
  expect(await put(api, { origin: 'null' })).toBe(403);
  expect(await put(api, { 'sec-fetch-site': 'cross-site' })).toBe(403);
  expect(await put(api, { origin: `http://${rebound}`, host: rebound })).toBe(403);
  expect(await statusOf(api, '/v1/flows', { headers: { host: rebound } })).toBe(403);
  expect(await put(api, { 'content-type': 'text/plain' })).toBe(415);
  expect((await api.get('/v1/flows')).items).toEqual([]);
  expect(await put(api, { origin: api.service.url, 'sec-fetch-site': 'same-origin' })).toBe(201);
});

test('a large or broken request gets a problem document', async () => {
  const api = await serve();
  expect(await put(api, {}, JSON.stringify({ path: 'x'.repeat(70_000) }))).toBe(413);
  expect(await put(api, {}, '{"path":')).toBe(400);
  expect(await put(api, {}, `{"match":${'['.repeat(30_000)}${']'.repeat(30_000)}}`)).toBe(400);
  expect(await statusOf(api, '/v1/flows/%zz')).toBe(400);
  expect(await statusOf(api, '/v1/nothing')).toBe(404);
});

test('too many requests are refused, but health checks are not', async () => {
  const api = await serve({ requestsPerSecond: 1 });
  const answers = await Promise.all(Array.from({ length: 30 }, () => api.fetch('/v1/status')));
  expect(answers.find(({ status }) => status === 429).headers.get('retry-after')).toMatch(/^\d+$/);
  expect(await statusOf(api, '/healthz')).toBe(200);
});

test.skipIf(spawnSync('openssl', ['version']).status !== 0)(
  'serves TLS (needs openssl for a certificate)',
  async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(tempFolder(), name));
    const request =
      'req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'.split(' ');
    execFileSync('openssl', [...request, '-keyout', key, '-out', cert], { stdio: 'ignore' });
    const api = await serve({ tls: { cert: readFileSync(cert), key: readFileSync(key) } });
    expect(api.service.url).toMatch(/^https:/);
    expect(await statusOf(api, '/v1/status', { ca: readFileSync(cert) })).toBe(200);
  },
);
