import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sqlite } from '../../control/store/sqlite.ts';
import { blocksIn, openStore } from '../store/support.ts';
import { FROM_SOURCE, startProcess, WAIT_LIMIT } from '../support/command.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { NETWORK } from './network.ts';

describeOnSwitches('the command', (kind) => {
  test('reloads only a good file, measures while its store is stuck, and in the end stores all it printed', async () => {
    const folder = tempFolder();
    const file = join(folder, 'network.yaml');
    writeFileSync(file, NETWORK);
    const options = ['--switch', kind, '--json', '--listen', '127.0.0.1:0', '--data', folder];
    const lab = startProcess([...FROM_SOURCE, 'lab', file, ...options]);
    const { url } = await lab.until(() => lab.ofType('ready')[0]);
    const flowsAfter = async (flow, logged) => {
      writeFileSync(file, NETWORK.replace('flows:', `flows:\n  ${flow}`));
      lab.child.kill('SIGHUP');
      await lab.until(() => logged.test(lab.stderr));
      return (await (await fetch(`${url}/v1/flows`)).json()).items.map(({ name }) => name);
    };
    expect(await flowsAfter('back: { path: wets }', /nothing changed.*network.yaml:\d+.*west/s)).toEqual([
      'voice',
    ]);
    expect(await flowsAfter('back: { path: west }', /file was reloaded/)).toEqual(['back', 'voice']);
    await lab.until(() => lab.ofType('block').some(({ flow }) => flow === 'back'));

    const rival = new Sqlite(join(folder, 'mpls-pm.sqlite'), WAIT_LIMIT.timeout);
    const storeAlarm = (wanted) =>
      lab.ofType('alarm').some(({ kind, state }) => kind === 'store' && state === wanted);
    rival.exec('BEGIN IMMEDIATE');
    await lab.until(() => storeAlarm('raised'));
    const blocksSoFar = lab.ofType('block').length;
    await lab.until(() => lab.ofType('block').length > blocksSoFar);
    rival.exec('ROLLBACK');
    rival.close();
    await lab.until(() => storeAlarm('cleared'));
    expect(await lab.end('SIGTERM')).toBe(0);

    const printed = lab.ofType('block').filter(({ flow }) => flow === 'voice');
    expect(printed).not.toEqual([]);
    expect(await blocksIn(await openStore({ folder }))).toEqual(printed);
  });
});
