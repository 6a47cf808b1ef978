import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { withPeriodOn } from '../support/periods.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { type System, startSystem } from '../support/system.ts';

/** Each example's flows, with the hop on which the file makes each lose packets. */
const LOSSY_HOPS: Record<string, Record<string, string | null>> = {
  'l3vpn.yaml': {
    'red-voice': 'p1>pe2',
    'red-voice/service': 'p1>pe2',
    'blue-web': 'p1>pe2',
    'blue-back': 'pe2>pe1',
  },
  'lab.yaml': { voice: 'p1>p2', video: 'pe1>pe2', replies: null },
  'many-ingresses.yaml': { 'from-north': null, 'from-south': 'south>hub', 'from-west': null },
  'pseudowire.yaml': { 'east-frames': 'pe1>p1', 'west-frames': 'pe2>pe1' },
  'sr-policy.yaml': { bulk: 'p2|p3>p4' },
  'starter.yaml': { voice: 'p1>pe2', video: 'pe1>pe2' },
};

const samplesOf = (system: System, session: string) =>
  system.events.flatMap((event) => (event.type === 'sample' && event.session === session ? event : []));

function expectBranchesToldApart(system: System, exactDelays: boolean) {
  const branches = system.blocksOf('bulk').flatMap(({ hops }) => hops[1]?.branches ?? []);
  const through = (node: string) =>
    branches.reduce((sum, each) => sum + (each.node === node ? Number(each.packets) : 0), 0);
  expect(Math.min(through('p2'), through('p3'))).toBeGreaterThan(0);
  expect(through('p2') + through('p3')).toBe(system.truth('bulk').sent);
  if (!exactDelays) return;
  const delaysOf = (session: string) =>
    new Set(
      samplesOf(system, session).map(
        ({ segmentList, delay }) => `${segmentList} ${Math.round(Number(delay?.forwardNs) / 1e6)}ms`,
      ),
    );
  expect(delaysOf('policy')).toContain('backup 20ms');
  expect([...delaysOf('branches')].sort()).toEqual(['backup 20ms', 'primary 1ms', 'primary 6ms']);
}

test('every example is run, here or with the automatic flows', () => {
  const files = readdirSync(packageFile('examples')).filter((name) => name.endsWith('.yaml'));
  expect(files.sort()).toEqual(['automatic-flows.yaml', ...Object.keys(LOSSY_HOPS)]);
});

describeOnSwitches('the example', (kind) => {
  test.each(Object.entries(LOSSY_HOPS))('%s is measured to the packet', async (name, hops) => {
    const file = packageFile('examples', name);
    const system = await startSystem(withPeriodOn(kind, readFileSync(file, 'utf8')), { kind, file });
    const sessions = Object.keys(system.network.spec.sessions ?? {});
    await system.until(
      () =>
        system.blocks.length > 0 &&
        Object.entries(hops).every(([flow, hop]) => hop === null || system.truth(flow).dropped > 0) &&
        sessions.every((session) => samplesOf(system, session).some(({ status }) => status === 'ok')),
    );
    await system.finish();

    system.expectExact();
    expect(system.lab.ledger.truths().map(({ flow }) => flow)).toEqual(Object.keys(hops));
    for (const [flow, hop] of Object.entries(hops)) {
      const { sent, dropped, delivered } = system.truth(flow);
      expect(sent).toBeGreaterThan(0);
      expect(delivered).toBe(sent - dropped);
      expect(system.totals(flow).lostByHop).toEqual(hop === null ? {} : { [hop]: dropped });
    }
    if (name === 'sr-policy.yaml') expectBranchesToldApart(system, kind === 'embedded');
  });
});
