import { expect, it, vi } from 'vitest';
import type { BlockResult } from '../../control/model/block-results.ts';
import { startCommand, WAIT_LIMIT } from '../support/command.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem, totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { PacketTrace } from './packet-trace.ts';
import { FLOWS, NODES, scenarioYaml } from './scenario.ts';

describeOnSwitches('mpls-pm run as a process', (kind) => {
  it('stores every packet once, though it is stopped by SIGSTOP and killed by SIGKILL', async () => {
    const yaml = scenarioYaml({ period: '1s', rate: 20 });
    const system = await startSystem(yaml, { kind, realTime: true, start: 'switches' });
    const trace = new PacketTrace(system);
    const addressed = NODES.reduce(
      (text, node) =>
        text.replace(new RegExp(`${node}: +{`), `$& p4runtime: "${system.lab.switchOf(node).address}",`),
      yaml,
    );
    const data = tempFolder();
    const start = async () => {
      const run = startCommand('run', addressed, '--data', data);
      const { url } = await run.until(() => run.ofType('ready')[0]);
      const measuring = () => {
        const seen = run.results.length;
        return run.until(() => run.results.slice(seen).filter(({ rx }) => rx?.packets > 0).length >= 4);
      };
      return { run, url, measuring };
    };

    const first = await start();
    await system.lab.startTraffic();
    await first.measuring();
    first.run.child.kill('SIGSTOP');
    await system.run('3300ms');
    first.run.child.kill('SIGCONT');
    await first.measuring();
    await first.run.end('SIGKILL');

    const second = await start();
    await second.measuring();
    await system.lab.stopTraffic();
    const storedOf = async (flow: string): Promise<BlockResult[]> =>
      (await (await fetch(`${second.url}/v1/flows/${flow}/blocks?limit=1000`)).json()).items;
    const stored: BlockResult[] = [];
    for (const flow of Object.keys(FLOWS)) {
      const { sent, dropped } = system.truth(flow);
      const totals = async () =>
        expect(totalsOf(await storedOf(flow))).toMatchObject({ tx: sent, lost: dropped });
      await vi.waitFor(totals, { ...WAIT_LIMIT, interval: 500 });
      stored.push(...(await storedOf(flow)));
    }
    trace.expectExact(stored);
    expect(stored.some(({ blocks }) => blocks > 2)).toBe(true);
  });
});
