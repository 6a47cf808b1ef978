import { expect, onTestFinished, test } from 'vitest';
import { freeAddresses } from '../../lab/switches/bmv2.ts';
import { startLabSwitch } from '../../lab/switches/lab-switch.ts';
import { startCommand } from '../support/command.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';

test('a wrong network file exits with 2, and each mistake has its line and its cure', async () => {
  const yaml = `${LINE}period: 5\nflows:\n  voice: { path: eats }\n`;
  const lineOf = (text: string) => yaml.split('\n').findIndex((line) => line.includes(text)) + 1;
  const lab = startCommand('lab', yaml);

  expect([await lab.status, lab.results]).toEqual([2, []]);
  expect(lab.stderr).toMatch(new RegExp(`network\\.yaml:${lineOf('period')}:.*unit`));
  expect(lab.stderr).toMatch(new RegExp(`network\\.yaml:${lineOf('eats')}:.*"eats".*"east"`));
});

describeOnSwitches('mpls-pm run', (kind) => {
  test('says what to do about a switch that is not there, and one without a CPU port', async () => {
    const deaf = await startLabSwitch({ kind, deviceId: 1, cpuPort: null });
    onTestFinished(() => deaf.stop());
    const [nowhere] = await freeAddresses(1);
    const yaml = `
version: 1
nodes:
  deaf: { address: 192.0.2.1, p4runtime: "${deaf.address}", deviceId: 1 }
  absent: { address: 192.0.2.2, p4runtime: "${nowhere}", deviceId: 2 }
links: [{ between: ["deaf:1", "absent:1"] }]`;
    const run = startCommand('run', yaml);

    await run.until(() => /absent.*\n/.test(run.stderr) && /deaf.*CPU port.*\n/.test(run.stderr));
    expect(run.stderr).toMatch(/deaf.*--cpu-port 510/);
    expect(run.stderr).toMatch(new RegExp(`absent.*${nowhere}: check that it is running`));
    expect(run.ofType('ready')).toEqual([]);
  });
});
