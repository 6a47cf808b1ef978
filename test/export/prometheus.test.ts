import { expect, test } from 'vitest';
import { DNS, NETWORK } from '../api/network.ts';
import { startServed } from '../support/service.ts';

const seriesOf = (text) => text.split('\n').filter((line) => /^\w/.test(line));

test('counters equal the truth, names follow the rules, and what is unknown has no series', async () => {
  const api = await startServed(NETWORK);
  const { system } = api;
  await api.send('PUT', `/v1/flows/${encodeURIComponent('a"} 1\\')}`, DNS);
  system.impair('p1', 'pe2', { loss: '10%' });
  await system.run('5s');
  const during = await api.service.metrics();
  expect(Number(/^mpls_pm_flow_delay_seconds\{flow="voice"\} (.*)/m.exec(during)[1])).toBeCloseTo(0.002, 4);
  await system.wait(system.lab.stopTraffic());
  await system.wait(api.service.controller.drain());

  const text = await (await api.fetch('/metrics')).text();
  const { sent, dropped } = system.truth('voice');
  expect(seriesOf(text)).toEqual(
    expect.arrayContaining([
      `mpls_pm_flow_sent_bytes_total{flow="voice"} ${100 * sent}`,
      `mpls_pm_flow_lost_packets_total{flow="voice"} ${dropped}`,
      `mpls_pm_hop_lost_packets_total{flow="voice",from="p1",to="pe2"} ${dropped}`,
      'mpls_pm_hop_lost_packets_total{flow="voice",from="pe1",to="p1"} 0',
      'mpls_pm_flow_sent_packets_total{flow="a\\"} 1\\\\"} 0',
      'mpls_pm_node_up{node="p1"} 1',
    ]),
  );
  expect(text).not.toContain('mpls_pm_flow_delay_seconds{flow="a');
  for (const [, name, type] of text.matchAll(/^# TYPE (\S+) (\S+)/gm)) {
    expect(name).toMatch(/^(mpls_pm|process)(_[a-z]+)+$/);
    expect(name).not.toMatch(/_(ns|us|ms|octets|percent|count|sum)(_|$)/);
    expect(name.endsWith('_total')).toBe(type === 'counter');
  }
});

test('the cap leaves out whole flows, and says how many', async () => {
  const flows = [1, 2, 3, 4, 5, 6].map(
    (port) => `  f${port}: { path: west, match: { protocol: udp, dstPort: ${port} } }`,
  );
  const network = NETWORK.replace('flows:', ['flows:', ...flows].join('\n'));
  const api = await startServed(`${network}export: { prometheus: { maxSeries: 25 } }\n`);
  await api.system.run('3s');
  const series = seriesOf(await api.service.metrics());
  const shown = series.filter((line) => line.startsWith('mpls_pm_flow_sent_packets_total')).length;
  expect(shown).toBeGreaterThan(0);
  expect(series.filter((line) => /\{(flow|session)=/.test(line)).length).toBeLessThanOrEqual(25);
  expect(series).toContain(`mpls_pm_omitted_flows ${7 - shown}`);
});
