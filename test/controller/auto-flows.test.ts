import { expect, test } from 'vitest';
import { DiscoveryExporter, type FlowRecord } from '../../control/agent/flow-discovery.ts';
import { SECOND_NS } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import type { Network } from '../../control/config/network.ts';
import { AutoFlows } from '../../control/controller/auto-flows.ts';
import { checkNetwork, planNetwork } from '../../control/controller/planning.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { line, nodeOf, problemsOf } from '../plan/support.ts';
import { blockAt, unmeasurableAt } from '../support/results.ts';

const UDP = { policy: 1, src: '10.0.1.1', dst: '10.0.2.2', protocol: 17, srcPort: 1, dstPort: 2, dscp: 0 };

/** The real planner, with no switches behind it. */
function withPolicy(policy: object, east = {}) {
  const clock = new VirtualClock();
  const warnings: string[] = [];
  const controller = {
    plan: planNetwork(
      checkNetwork(line({ vpns: { red: {} }, autoFlows: { p: { path: 'east', ...policy } } }, east)),
    ),
    async apply(change: (current: Network) => Network) {
      this.plan = planNetwork(change(this.plan.network), this.plan.allocations, clock.wallNs());
    },
  };
  const auto = new AutoFlows(controller, clock, { ...silentLog, warn: (text) => warnings.push(text) });
  const names = () => [...controller.plan.flows.keys()];
  const second = async (notices: FlowRecord[], blockOf = () => blockAt(0, { sent: 0 }), node = 'a') => {
    auto.observe(names().map((flow) => ({ ...blockOf(), flow })));
    await clock.advance(SECOND_NS / 2n);
    auto.hear(node, new DiscoveryExporter().report(notices, clock.wallNs()));
    await clock.advance(SECOND_NS / 2n);
  };
  return { auto, controller, warnings, names, second };
}

test('an endless port scan never takes more than twice max cells, and warns once a minute', async () => {
  const { controller, warnings, names, second } = withPolicy({ max: 4, idle: '3s' });
  const cells = new Set<number>();
  const seen = new Set<string>();
  for (let now = 0; now < 100; now++) {
    await second(Array.from({ length: 20 }, (_, port) => ({ ...UDP, dstPort: 20 * now + port })));
    expect(names().length).toBeLessThanOrEqual(4);
    for (const name of names()) seen.add(name);
    for (const { cell } of nodeOf(controller.plan, 'a').points) cells.add(cell);
  }
  expect(cells.size).toBe(8);
  expect(seen.size).toBeGreaterThan(20);
  expect(warnings).toEqual(Array(2).fill(expect.stringContaining('p is full')));
});

test('a flow is retired after idle time in a row, and not while its ingress is silent', async () => {
  const { names, second } = withPolicy({ idle: '3s' });
  await second([UDP]);
  for (const sent of [0, 0, 1, 0, 0]) await second([], () => blockAt(0, { sent }));
  for (let away = 0; away < 10; away++) await second([], () => ({ ...unmeasurableAt(0), tx: null }));
  expect(names()).toEqual(['p.udp.10.0.1.1.1-10.0.2.2.2']);
  await second([]);
  expect(names()).toEqual([]);
});

test('a protocol without ports makes a flow; a later fragment, another node or a bad report makes none', async () => {
  const { auto, warnings, names, second } = withPolicy({});
  const portless = { ...UDP, srcPort: null, dstPort: null };
  await second([UDP], undefined, 'b');
  await second([portless, { ...portless, protocol: 1 }]);
  auto.hear('a', [Uint8Array.of(0, 10, 0)]);
  expect(names()).toEqual(['p.icmp.10.0.1.1-10.0.2.2']);
  expect(warnings).toEqual([expect.stringContaining('cannot read the new flows that a reported')]);
});

test('with placement: both, a flow gets two Flow-IDs (RFC 9714 §5)', async () => {
  const { controller, second } = withPolicy({ placement: 'both' }, { vpn: 'red' });
  await second([UDP]);
  const flows = [...controller.plan.flows.values()];
  expect(flows.map(({ layer }) => layer)).toEqual(['transport', 'service']);
  expect(new Set(flows.map(({ flowId }) => flowId)).size).toBe(2);
});

test('a policy that could fill a switch is refused', () => {
  expect(problemsOf(line({ autoFlows: { p: { path: 'east', max: 8193 } } }))).toEqual([
    expect.stringMatching(/^autoFlows.p.max: needs 16386 measurement points/),
  ]);
});
