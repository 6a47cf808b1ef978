import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseNetwork } from '../../control/controller/planning.ts';
import { Sqlite } from '../../control/store/sqlite.ts';
import { NETWORK } from '../api/network.ts';
import { FROM_SOURCE, startProcess, WAIT_LIMIT } from '../support/command.ts';
import { startSystem } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { parseMetrics } from '../support/views.ts';

const WITH_LINK = NETWORK.replace('links:', 'links:\n  - { between: ["pe1:3", "pe2:3"] }');
const parse = (yaml: string) => parseNetwork(yaml, undefined, { inLab: true });

test.each([
  ['a link', WITH_LINK, /links.*cannot join pe1:3 and pe2:3/],
  [
    'a node',
    NETWORK.replace('nodes:', 'nodes:\n  p2: { address: 192.0.2.9, deviceId: 9 }'),
    /p2.*cannot add or change a switch/,
  ],
  [
    'a host',
    NETWORK.replace('hosts:', 'hosts:\n  h3: { at: "p1:5", address: 10.0.3.3/24 }'),
    /h3.*cannot add or change a host/,
  ],
  ['a seed', NETWORK.replace('lab:', 'lab:\n  seed: 2'), /cannot change its seed/],
])('the running lab refuses %s that it was not built with', async (_, yaml, problem) => {
  const { lab } = await startSystem(NETWORK, { start: 'switches' });
  expect(() => lab.prepareReload(parse(yaml))).toThrow(problem);
});

test('the running lab follows changed traffic and impairments', async () => {
  const system = await startSystem(NETWORK);
  system.lab.prepareReload(
    parse(NETWORK.replace('delay: 2ms', 'delay: 7ms').replace('rate: 50', 'rate: 20')),
  )();
  await system.run('5s');
  const { tx, delay } = system.blocksOf('voice').at(-1);
  expect([tx.packets, Math.round(delay.markedNs / 1e6)]).toEqual([20, 7]);
});

test('a refused reload shows in the status and the metrics, and stopping with unstored results fails', async () => {
  const folder = tempFolder();
  const file = join(folder, 'network.yaml');
  writeFileSync(file, NETWORK);
  const options = ['--switch', 'embedded', '--json', '--listen', '127.0.0.1:0', '--data', folder];
  const lab = startProcess([...FROM_SOURCE, 'lab', file, ...options]);
  const { url } = await lab.until(() => lab.ofType('ready')[0]);
  const reload = async (yaml: string, logged: RegExp) => {
    writeFileSync(file, yaml);
    lab.child.kill('SIGHUP');
    await lab.until(() => logged.test(lab.stderr));
    const { reload } = await (await fetch(`${url}/v1/status`)).json();
    return [
      reload.problem,
      parseMetrics(await (await fetch(`${url}/metrics`)).text()).last_reload_successful,
    ];
  };
  expect(await reload(WITH_LINK, /nothing changed/)).toEqual([expect.stringContaining('cannot join'), 0]);
  expect(await reload(NETWORK, /file was reloaded/)).toEqual([null, 1]);

  const rival = new Sqlite(join(folder, 'mpls-pm.sqlite'), WAIT_LIMIT.timeout);
  rival.exec('BEGIN IMMEDIATE');
  expect(await lab.end('SIGINT')).toBe(1);
  rival.close();
  expect(lab.stderr).toMatch(/\d+ results? could not be stored: .*locked/);
});
