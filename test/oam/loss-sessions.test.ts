import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { SessionEntry } from '../../control/config/schema/sessions.ts';
import { seededRandom } from '../../lab/random.ts';
import { EXTERNAL, MS, type Pair, pairWith, SECOND_NS } from './pair.ts';

/** Traffic both ways until `untilNs`. */
function load({ a, b }: Pair, untilNs: bigint, lost = { a: 0, b: 0 }) {
  a.pair.every(7n * MS, () => {
    if (a.pair.nowNs > untilNs) return;
    a.data(10, { lost: lost.a });
    b.data(20, { lost: lost.b });
  });
}

describe('direct loss', () => {
  it.each<[SessionEntry, number]>([
    [{}, 1],
    [{ path: 'east', measure: 'loss-delay' }, 1],
    [{ unit: 'octets' }, 100],
    [{ timestamp: 'sequence' }, 1],
    [{ timestamp: 'null' }, 1],
    [{ timestamp: 'ntp' }, 1],
  ])('is exact in each direction with %j', (entry, size) => {
    const pair = pairWith({ measure: 'loss', ...entry });
    load(pair, 700n * MS, { a: 1, b: 3 });
    pair.run(2n * SECOND_NS);
    expect(pair.a.loss('forward')).toEqual({ sent: 1000 * size, lost: 100 * size });
    expect(pair.a.loss('reverse')).toEqual({ sent: 2000 * size, lost: 300 * size });
  });

  it('gives offered and delivered throughput', () => {
    const { a } = pairWith({ measure: 'loss', reorderWindow: '0s' });
    a.pair.after(10n * MS, () => a.data(50, { lost: 10 }));
    a.pair.run(150n * MS);
    expect(a.samples[1].loss.forward).toEqual({
      sent: 50,
      received: 40,
      lost: 10,
      durationNs: 100e6,
      offeredPerSecond: 500,
      deliveredPerSecond: 400,
    });
  });

  it('counts one traffic class', () => {
    const { a } = pairWith({ measure: 'loss', trafficClass: 5 });
    a.pair.after(10n * MS, () => {
      a.data(50, { lost: 10 });
      a.data(7, { lost: 2, tc: 5 });
    });
    a.pair.run(SECOND_NS);
    expect(a.loss('forward')).toEqual({ sent: 7, lost: 2 });
  });

  it.each([32, 64])('follows counters of %d bits as they wrap', (counterBits) => {
    const pair = pairWith({ measure: 'loss', counterBits });
    const { a, b } = pair;
    [a.tx[0].packets, b.rx[0].packets, b.tx[0].packets] = [
      2n ** 64n - 300n,
      2n ** 64n - 700n,
      2n ** 32n - 5n,
    ];
    load(pair, 700n * MS, { a: 1, b: 0 });
    pair.run(2n * SECOND_NS);
    expect([a.loss('forward'), a.loss('reverse')]).toEqual([
      { sent: 1000, lost: 100 },
      { sent: 2000, lost: 0 },
    ]);
  });

  it('uses 32 bits in both directions when the responder clears X', () => {
    const pair = pairWith({ measure: 'loss' });
    const { a, b } = pair;
    b.startProcess(true);
    [a.tx[0].packets, b.rx[0].packets] = [2n ** 40n, 2n ** 32n - 100n];
    load(pair, 700n * MS);
    pair.run(SECOND_NS);
    expect([a.sent[0].message, b.sent[0].message]).toMatchObject([{ extended: true }, { extended: false }]);
    expect(a.loss('forward')).toEqual({ sent: 1000, lost: 0 });
  });

  it('measures nothing across more than MaxLMInterval', () => {
    const { a } = pairWith({ measure: 'loss', counterBits: 32, unit: 'octets' });
    a.fate = () => (a.sent.length === 3 ? [] : [MS]);
    a.pair.after(150n * MS, () => a.data(50, { lost: 10 }));
    a.pair.run(SECOND_NS);
    expect(a.samples[2].reason).toMatch(/maxLmInterval \(171ms\)/);
    expect(a.loss('forward').lost).toBe(0);
  });

  it('calls more than MaxLMIntervalLoss unmeasurable', () => {
    const { a } = pairWith({ measure: 'loss', maxLmIntervalLoss: 9 });
    a.pair.after(50n * MS, () => a.data(50, { lost: 10 }));
    a.pair.after(350n * MS, () => a.data(50, { lost: 9 }));
    a.pair.run(SECOND_NS);
    expect(a.samples[1].reason).toMatch(/maxLmIntervalLoss/);
    expect(a.loss('forward')).toEqual({ sent: 50, lost: 9 });
  });

  it('does not count data that a query overtook', () => {
    const { a } = pairWith({ measure: 'loss' });
    a.pair.after(195n * MS, () => a.data(50, { delayNs: 30n * MS }));
    a.pair.run(SECOND_NS);
    expect(a.loss('forward')).toEqual({ sent: 50, lost: 0 });
  });

  it('grows wary on a channel that keeps reordering', () => {
    const { a } = pairWith({ measure: 'loss' });
    for (const atMs of [195n, 495n, 595n, 695n])
      a.pair.after(atMs * MS, () => a.data(5, { delayNs: 30n * MS }));
    a.pair.after(950n * MS, () => a.data(5, { lost: 1 }));
    a.pair.run(3n * SECOND_NS);
    expect(a.loss('forward')).toEqual({ sent: 25, lost: 1 });
    expect(a.samples.filter(({ status }) => status !== 'ok')).toEqual([]);
  });

  it('does not count data that overtook its first query', () => {
    const { a } = pairWith({ measure: 'loss' });
    a.fate = () => [a.sent.length === 1 ? 30n * MS : MS];
    a.pair.after(5n * MS, () => a.data(50));
    a.pair.run(SECOND_NS);
    expect(a.samples[1].reason).toMatch(/overtaken/);
    expect(a.loss('forward').lost).toBe(0);
  });

  it.each([0, 1])('does not add what overtook its first query to a steady loss of %i in 10', (lost) => {
    const pair = pairWith({ measure: 'loss' });
    const { a } = pair;
    a.fate = () => [a.sent.length === 1 ? 30n * MS : MS];
    load(pair, 6n * SECOND_NS, { a: lost, b: 0 });
    pair.run(7n * SECOND_NS);
    const forward = a.loss('forward');
    expect(forward.sent).toBeGreaterThan(8000);
    expect(forward.lost).toBe((forward.sent / 10) * lost);
  });

  it('withholds nothing from a lossy link that keeps order, however slow its first query was', () => {
    const random = seededRandom(1, 'jitter');
    for (let run = 0; run < 40; run++) {
      const { a } = pairWith({ measure: 'loss', interval: '1s' });
      const truth = { sent: 0, lost: 0 };
      let arrivalNs = 0n;
      const delayNs = () => {
        const drawnNs = a.pair.nowNs + BigInt(Math.floor(10e6 + 20e6 * random()));
        arrivalNs = drawnNs > arrivalNs ? drawnNs : arrivalNs + 1n;
        return arrivalNs - a.pair.nowNs;
      };
      a.fate = () => [delayNs()];
      a.pair.every(5n * MS, () => {
        if (truth.sent === 1000) return;
        const lost = Number(random() < 0.05);
        truth.sent++;
        truth.lost += lost;
        a.data(1, { lost, delayNs: delayNs() });
      });
      a.pair.run(8n * SECOND_NS);
      expect(a.loss('forward')).toEqual(truth);
    }
  });

  it('reports what was lost while the link was down', () => {
    const { a } = pairWith({ measure: 'loss' });
    a.pair.run(SECOND_NS);
    a.fate = () => [];
    a.data(500, { lost: 500 });
    a.pair.run(3600n * SECOND_NS);
    a.fate = () => [MS];
    a.pair.run(5n * SECOND_NS);
    expect(a.loss('forward')).toEqual({ sent: 500, lost: 500 });
  });

  it('tells a querier that knows no epoch of a reset, though the counter has passed its old value', () => {
    const { a, b } = pairWith({ measure: 'loss' }, EXTERNAL);
    a.pair.after(50n * MS, () => a.data(10));
    a.pair.after(220n * MS, () => b.restartSwitch());
    a.pair.after(230n * MS, () => a.data(100));
    a.pair.run(SECOND_NS);
    expect(a.samples[3].reason).toMatch(/data reset occurred/);
    expect(a.loss('forward')).toEqual({ sent: 10, lost: 0 });
  });
});

describe('inferred loss', () => {
  it('takes no loss from starting at the answer to a repeated query', () => {
    const { a, b } = pairWith({ measure: 'loss', mode: 'inferred' });
    a.fate = () => (a.sent.length === 1 ? [2n * MS, 7n * MS] : [MS]);
    b.fate = () => (b.sent.length === 1 ? [54n * MS] : [MS]);
    a.pair.run(2n * SECOND_NS);
    expect(a.loss('forward').sent).toBeGreaterThan(15);
    expect(a.loss('forward').lost).toBe(0);
  });

  it.each([
    ['packets', 1],
    ['octets', 4 + 52],
  ] as const)('counts the %s of the messages themselves', (unit, size) => {
    const { a, b } = pairWith(
      { measure: 'loss', mode: 'inferred', unit, negotiateInterval: false },
      EXTERNAL,
    );
    a.fate = () => ([3, 4].includes(a.sent.length) ? [] : [MS]);
    b.fate = () => (b.sent.length === 9 ? [] : [MS]);
    a.pair.run(2n * SECOND_NS);
    expect(b.sent[0].message.counters).toEqual([0n, 0n, 0n, 0n]);
    expect(a.loss('forward')).toEqual({ sent: 19 * size, lost: 2 * size });
    expect(a.loss('reverse')).toEqual({ sent: 17 * size, lost: 1 * size });
  });

  it.each([
    ['ours', {}],
    ['external', EXTERNAL],
  ])('does not blame the link for queries that came while the responder was cut off, to %s', (_, peer) => {
    const { a, b } = pairWith({ measure: 'loss', mode: 'inferred' }, peer);
    a.pair.run(SECOND_NS);
    a.fate = () => [];
    a.pair.run(500n * MS);
    a.fate = () => [MS];
    b.endpoint.resume({ epoch: b.epoch, narrowCounters: false }, b.now);
    a.pair.run(2n * SECOND_NS);
    expect(a.loss('forward').lost).toBe(0);
    expect(a.samples.some(({ status }) => status === 'unmeasurable')).toBe(true);
    expect(a.samples.at(-1).loss.forward).toMatchObject({ sent: 1, lost: 0 });
  });
});

describe('through lost, repeated and reordered messages, counter wrap and restarts', () => {
  const scenario = fc.record({
    mode: fc.constantFrom('direct', 'inferred'),
    measure: fc.constantFrom('loss', 'loss-delay'),
    counterBits: fc.constantFrom(32, 64),
    response: fc.constantFrom('in-band', 'in-band', 'udp', 'none'),
    restarts: fc.array(
      fc.record({ atMs: fc.nat(2500), process: fc.boolean(), side: fc.constantFrom('a', 'b') }),
      { maxLength: 3 },
    ),
    // For each message, the delay of each copy: up to 90 ms, where queries are 20 ms apart.
    fates: fc.array(
      fc.oneof(
        { arbitrary: fc.constant([1]), weight: 4 },
        fc.array(fc.integer({ min: 1, max: 90 }), { maxLength: 2 }),
      ),
      { minLength: 100, maxLength: 200 },
    ),
    dataLost: fc.nat(2),
  });

  it('never reports a false loss', () => {
    let measured = 0;
    const property = fc.property(scenario, ({ restarts, fates, dataLost, ...entry }) => {
      const pair = pairWith({ interval: '20ms', ...entry });
      const truth = { a: 0, b: 0 };
      let messages = 0;
      for (const side of ['a', 'b'] as const) {
        pair[side].tx[0].packets = 2n ** BigInt(entry.counterBits) - 1000n;
        pair[side].fate = () => {
          const copies = fates[messages++ % fates.length];
          if (entry.mode === 'inferred' && copies.length === 0) truth[side]++;
          return copies.map((ms) => BigInt(ms) * MS);
        };
      }
      load(pair, 2800n * MS, { a: dataLost, b: 0 });
      if (entry.mode === 'direct') truth.a = 400 * dataLost;
      for (const { atMs, process, side } of restarts) {
        pair.after(BigInt(atMs) * MS + 1n, () => {
          pair[side].restartSwitch();
          if (process) pair[side].startProcess();
        });
      }
      pair.run(4n * SECOND_NS);

      const reporter = entry.response === 'none' ? pair.b : pair.a;
      expect(reporter.loss('forward').lost).toBeLessThanOrEqual(truth.a);
      expect(reporter.loss('reverse').lost).toBeLessThanOrEqual(truth.b);
      expect(reporter.samples.filter(({ loss }) => (loss?.forward?.lost ?? 0) < 0)).toEqual([]);
      if (reporter.loss('forward').sent > 0) measured++;
    });
    const numRuns = Number(process.env.FUZZ_RUNS ?? 150);
    fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 6374), numRuns, endOnFailure: true });
    expect(measured).toBeGreaterThan(0.95 * numRuns);
  });
});
