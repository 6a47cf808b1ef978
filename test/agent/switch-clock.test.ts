import { describe, expect, it } from 'vitest';
import { SwitchClock } from '../../control/agent/clocks/switch-clock.ts';
import { seededRandom } from '../../lab/random.ts';

const SECOND = 1e9;

/** A switch whose clock is known, probed over a channel that is slower one way than the other. */
function world({ seed = 1, driftPpm = 0, tickNs = 1000, firstTick = 5e6, bits = 48, trusted = false }) {
  const random = seededRandom(seed, 'probes');
  const state = { jumpTicks: 0 };
  const ticksAt = (ns: number) =>
    BigInt.asUintN(
      bits,
      BigInt(firstTick + state.jumpTicks) + BigInt(Math.floor((ns * (1 + driftPpm / 1e6)) / tickNs)),
    );
  const probe = (ns: number) => {
    const readNs = ns + 20_000 + Math.floor(random() ** 4 * 2e6);
    const receivedNs = readNs + 90_000 + Math.floor(random() ** 4 * 2e6);
    return { ticks: ticksAt(readNs), sentNs: BigInt(ns), receivedNs: BigInt(receivedNs) };
  };
  const clock = new SwitchClock({ tickNs: BigInt(tickNs), timestampBits: bits }, trusted, probe(0));
  const miss = (ns: number) => {
    const timescale = clock.timescale(0n, 0n);
    return { offNs: Math.abs(timescale.timeNs(ticksAt(ns)) - ns), boundNs: timescale.errorNs(ticksAt(ns)) };
  };
  return { clock, probe, miss, state };
}

describe('SwitchClock', () => {
  it.each([
    { driftPpm: 0 },
    { driftPpm: 150, seed: 2 },
    { driftPpm: -150, seed: 3 },
    { driftPpm: 40, tickNs: 1, firstTick: 2 ** 48 - 50e9 },
  ])('keeps every time within its bound, and the bound near half the fastest round trip: %o', (options) => {
    const { clock, probe, miss } = world(options);
    for (let second = 1; second <= 200; second++) {
      clock.add(probe(second * SECOND));
      for (const agoNs of [-0.9e9, 0, 0.5e9, 1.5e9]) {
        const { offNs, boundNs } = miss(second * SECOND - agoNs + 1e9);
        expect(offNs).toBeLessThanOrEqual(boundNs);
      }
    }
    expect(miss(199 * SECOND).boundNs).toBeLessThan(90_000);
    expect(clock.jumpedNs).toBeNull();
  });

  it('places a packet from an hour and a half ago', () => {
    const { clock, probe, miss } = world({ driftPpm: 80 });
    for (let second = 1; second <= 5500; second++) clock.add(probe(second * SECOND));
    const { offNs, boundNs } = miss(100 * SECOND);
    expect(offNs).toBeLessThanOrEqual(boundNs);
    expect(boundNs).toBeLessThan(10e6);
  });

  it('notices a jump, and maps what comes after it', () => {
    const { clock, probe, miss, state } = world({});
    for (let second = 1; second <= 10; second++) clock.add(probe(second * SECOND));
    state.jumpTicks = 50_000;
    clock.add(probe(11 * SECOND));
    expect(clock.jumpedNs).toBeGreaterThan(11e9);
    const { offNs, boundNs } = miss(11.5 * SECOND);
    expect(offNs).toBeLessThanOrEqual(boundNs);
  });

  it('takes a PTP clock as it is, but for the 37 s between TAI and UTC', () => {
    const { miss } = world({ trusted: true, tickNs: 1, firstTick: 37e9 });
    expect(miss(3 * SECOND)).toEqual({ offNs: 0, boundNs: 0.5 });
  });
});
