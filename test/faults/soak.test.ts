import { expect, it } from 'vitest';
import { MILLISECOND_NS } from '../../control/base/clock.ts';
import { type Random, seededRandom } from '../../lab/random.ts';
import { diamond } from '../support/networks.ts';
import { lossOf } from '../support/sessions.ts';
import { type System, startSystem } from '../support/system.ts';
import { Operator } from './operator.ts';
import { dissect } from './packet-trace.ts';
import { FLOWS, measuring, NODES, scenarioYaml, startScenario } from './scenario.ts';

/** MPLS_PM_SOAK_BLOCKS=20000 makes a long run, and MPLS_PM_SOAK_SEED=7 another, or repeats one that failed. */
const BLOCKS = Number(process.env.MPLS_PM_SOAK_BLOCKS ?? 250);
const SEEDS = process.env.MPLS_PM_SOAK_SEED?.split(',').map(Number) ?? [1];
const OPTIONS = { period: '400ms', rate: 25 };
const PERIOD_NS = 400n * MILLISECOND_NS;

type Fault = (system: System, random: Random) => Promise<unknown>;

const pick = <Item>(random: Random, items: Item[]) => items[Math.floor(random() * items.length)] as Item;
const upTo = (random: Random, ms: number) => `${1 + Math.floor(random() * ms)}ms`;

/** Faults that leave every counter as it is, so that no block may be unmeasurable. */
const HARMLESS: Fault[] = [
  async (system, random) => {
    system.killController();
    await system.run(upTo(random, 3000));
    system.launchController();
  },
  async (system, random) => {
    system.process.freeze();
    await system.run(upTo(random, 2000));
    system.process.thaw();
  },
  async (system, random) => {
    const node = pick(random, NODES);
    system.process.disturbances.set(node, (deliver) => {
      if (random() < 0.6) deliver();
      if (random() < 0.3) system.clock.after(BigInt(Math.floor(random() * 1500)) * MILLISECOND_NS, deliver);
    });
    await system.run(upTo(random, 2000));
    system.process.disturbances.delete(node);
  },
  async (system, random) => {
    const release = system.process.hold(pick(random, NODES), pick(random, ['Write', 'StreamChannel']));
    await system.run(upTo(random, 1500));
    release();
  },
  async (system, random) => {
    const [from, to] = pick(random, [
      ['pe1', 'p1'],
      ['p1', 'pe2'],
      ['pe2', 'p1'],
    ]) as [string, string];
    system.impair(from, to, { down: true });
    await system.run(upTo(random, 2000));
    system.impair(from, to, { down: false });
  },
  async (system, random) =>
    system.process.stepWall(BigInt(Math.round(random() * 4000 - 2000)) * MILLISECOND_NS),
  async (system, random) => {
    const extra =
      random() < 0.5 ? { extra: `{ path: west, period: ${pick(random, ['100ms', '1s'])} }` } : undefined;
    await system.until(() => system.controller.isReady);
    await system.apply(scenarioYaml({ ...OPTIONS, flows: { ...FLOWS, ...extra } }));
  },
];

const HARMFUL: Fault[] = [
  (system, random) => system.restartSwitch(pick(random, NODES)),
  async (system, random) => {
    const node = pick(random, NODES);
    system.lab.hang(node);
    await system.run(upTo(random, random() < 0.2 ? 14_000 : 1500));
    system.lab.resume(node);
  },
  async (system, random) => {
    system.impair('p1', 'pe2', { delay: `${200 + Math.floor(random() * 180)}ms` });
    await system.run(upTo(random, 4000));
    // The delay drains like a queue, or ends like a reroute, with new packets passing old ones.
    system.impair('p1', 'pe2', { delay: '5ms', keepOrder: random() < 0.5 });
  },
];

async function soak(seed: number, faults: Fault[]) {
  const random = seededRandom(seed, 'soak');
  const switchOptions = () => ({
    controlLatencyNs: BigInt(Math.floor(random() * 2e6)),
    driftPpm: random() * 100 - 50,
  });
  let operator: Operator;
  const prepare = async (system: System) => {
    operator = await Operator.watch(system, Number(PERIOD_NS / MILLISECOND_NS));
  };
  const { system, trace } = await startScenario('embedded', { ...OPTIONS, seed, switchOptions, prepare });
  const endNs = system.clock.monotonicNs() + BigInt(BLOCKS) * PERIOD_NS;
  while (system.clock.monotonicNs() < endNs) {
    await pick(random, faults)(system, random);
    // Often so short that the next fault strikes before the last has been made good.
    await system.run(upTo(random, random() < 0.5 ? 400 : 4000));
  }
  await system.until(() => system.controller.isReady);
  await measuring(system);
  await system.finish();
  await operator.expectViewsAgreed();
  expect(Math.min(operator.seen.overdue, operator.seen.current, operator.seen.lossAlarm)).toBeGreaterThan(0);
  return trace;
}

const timeout = 180_000 + BLOCKS * 2000;

it.each(SEEDS)(
  `totals equal the truth through ${BLOCKS} blocks of faults that spare the counters, seed %i`,
  { timeout },
  async (seed) => {
    (await soak(seed, HARMLESS)).expectExact();
  },
);

it.each(SEEDS)(
  `no result is wrong in ${BLOCKS} blocks of every fault, seed %i`,
  { timeout },
  async (seed) => {
    (await soak(seed, [...HARMLESS, ...HARMFUL])).expectNoWrongNumber();
  },
);

it.each(SEEDS)(
  'sessions on segment lists that share a PSID give the true loss or none, whatever their delays, seed %i',
  { timeout },
  async (seed) => {
    const random = seededRandom(seed, 'psid');
    const lists = 'lists: { a: { segments: [up, tail] }, b: { segments: [down, tail] } }';
    const system = await startSystem(
      diamond(
        `psid: true, candidates: { main: { ${lists} } }`,
        '{ policy: { path: east, measure: loss, interval: 100ms } }',
      ),
      { start: 'controller' },
    );
    const truth = { sent: 0, lost: 0 };
    system.lab.fabric.filters.add(({ to, frame }) => {
      if (to !== 'tail' || !dissect(frame).flow) return true;
      const lost = random() < 0.03;
      truth.sent++;
      truth.lost += Number(lost);
      return !lost;
    });
    const reported = () => ['main/a', 'main/b'].map((segmentList) => lossOf(system, { segmentList }));
    for (let burst = 0; burst < BLOCKS / 25; burst++) {
      const before = { ...truth };
      for (const from of ['up', 'down']) system.impair(from, 'tail', { delay: upTo(random, 300) });
      const stop = system.lab.addTraffic({
        from: 'h1',
        to: 'h2',
        srcPort: '40000-40049',
        dstPort: 5004,
        rate: 200,
      });
      await system.run(upTo(random, 2000));
      expect(reported()).toEqual([before, before]);
      stop();
      await system.run('2s');
      expect(reported()).toEqual([truth, truth]);
    }
    expect(truth.lost).toBeGreaterThan(0);
  },
);
