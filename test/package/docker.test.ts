import { existsSync, readFileSync } from 'node:fs';
import { CORE_SCHEMA, load, mergeTag } from 'js-yaml';
import { expect, it } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { loadNetwork, planNetwork } from '../../control/controller/planning.ts';
import { LINE } from '../support/networks.ts';
import { startServed } from '../support/service.ts';

const read = (file) => readFileSync(packageFile('docker', file), 'utf8');
const compose = load(read('compose.yaml'), { schema: CORE_SCHEMA.withTags(mergeTag) });
const network = loadNetwork(packageFile('docker/network.yaml'));

it('the network file names the switches that Compose starts', () => {
  expect([...planNetwork(network).nodes.keys()]).toEqual(['pe1', 'p1', 'pe2']);
  for (const { name, settings } of network.nodes.values()) {
    const { command, networks } = compose.services[name];
    expect(command).toContain(`--device-id ${settings.deviceId} `);
    expect(command).toContain(`--grpc-server-addr ${settings.p4runtime} --cpu-port ${settings.cpuPort}`);
    expect(networks.control.aliases).toContain(settings.p4runtime.split(':')[0]);
  }
});

it('each link is one Compose network, on the ports that the network file gives', () => {
  const networkAt = ({ node, port }) =>
    Object.entries(compose.services[node].networks).find(
      ([, { interface_name }]) => interface_name === `port${port}`,
    )[0];
  expect(network.links.map(({ ends }) => ends.map(networkAt))).toEqual([
    ['pe1-p1', 'pe1-p1'],
    ['p1-pe2', 'p1-pe2'],
  ]);
});

it('every file that Compose mounts is there, and every published port is on loopback', () => {
  const services = Object.values(compose.services);
  const mounted = services.flatMap(({ volumes = [] }) => volumes).filter((volume) => volume.startsWith('./'));
  expect(mounted).toHaveLength(3);
  for (const volume of mounted)
    expect(existsSync(packageFile('docker', volume.split(':')[0])), volume).toBe(true);
  for (const port of services.flatMap(({ ports = [] }) => ports)) expect(port).toMatch(/^127\.0\.0\.1:/);
});

it('Grafana reads Prometheus, which scrapes the controller', () => {
  const [source] = load(read('grafana/datasources/prometheus.yaml')).datasources;
  expect(compose.services).toHaveProperty(new URL(source.url).hostname);
  for (const { datasource } of JSON.parse(read('grafana/dashboards/mpls-pm.json')).panels) {
    expect(datasource.uid).toBe(source.uid);
  }
  expect(load(read('prometheus.yaml')).scrape_configs[0].static_configs[0].targets).toEqual([
    'controller:6374',
  ]);
});

it('every metric that the dashboard asks for is exported', async () => {
  const api = await startServed(`${LINE}
flows: { voice: { path: east, hopByHop: true } }
lab: { traffic: [{ from: h1, to: h2 }] }`);
  await api.system.run('4s');
  const exported = [...(await api.service.metrics()).matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name);
  const wanted = read('grafana/dashboards/mpls-pm.json').match(/mpls_pm_\w+/g);
  expect(wanted.length).toBeGreaterThan(5);
  expect(exported).toEqual(expect.arrayContaining(wanted));
});
