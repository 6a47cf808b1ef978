import { expect, test } from 'vitest';
import { MILLISECOND_NS, SECOND_NS } from '../../control/base/clock.ts';
import { impairmentOf, UNIMPAIRED } from '../../lab/impairment.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { Wire } from '../../lab/wire.ts';
import { hex, MACS } from './capture-files.ts';

const QUERY = hex(`${MACS} 8847 0000d101 1000000c`);

/** Sends numbered frames a millisecond apart. */
async function cross(
  spec: Parameters<typeof impairmentOf>[0],
  { seed = 1, frames = 2000, queries = false } = {},
) {
  const clock = new VirtualClock();
  const arrivals: { number: number; delayMs: number }[] = [];
  const dropped: number[] = [];
  const wire = new Wire({
    clock,
    seed,
    name: 'a:1',
    deliver(frame) {
      const number = frame.readUInt16BE(0);
      if (frame !== QUERY) arrivals.push({ number, delayMs: Number(clock.monotonicNs()) / 1e6 - number });
    },
    drop: (frame) => frame !== QUERY && dropped.push(frame.readUInt16BE(0)),
  });
  wire.impairment = { ...UNIMPAIRED, ...impairmentOf(spec) };
  for (let number = 0; number < frames; number++) {
    clock.after(BigInt(number) * MILLISECOND_NS, () => {
      wire.send(Buffer.from([number >> 8, number & 0xff]));
      if (queries) wire.send(QUERY);
    });
  }
  await clock.advance(10n * SECOND_NS);
  const overtaken = arrivals.filter(({ number }, at) => number < (arrivals[at - 1]?.number ?? 0)).length;
  return { arrivals, dropped, overtaken, delaysMs: arrivals.map(({ delayMs }) => delayMs) };
}

test('delay alone holds every frame equally', async () => {
  const { delaysMs, overtaken } = await cross({ delay: '7ms' });
  expect([delaysMs.length, new Set(delaysMs), overtaken]).toEqual([2000, new Set([7]), 0]);
});

test('jitter spreads the delay over its whole range, and reorders close frames', async () => {
  const { delaysMs, overtaken } = await cross({ delay: '7ms', jitter: '2ms' });
  expect(Math.min(...delaysMs)).toSatisfy((least: number) => least >= 5 && least < 5.05);
  expect(Math.max(...delaysMs)).toSatisfy((most: number) => most <= 9 && most > 8.95);
  expect(overtaken).toBeGreaterThan(100);
});

test('keepOrder stops jitter from reordering', async () => {
  expect((await cross({ delay: '7ms', jitter: '5ms', keepOrder: true })).overtaken).toBe(0);
});

test('reorder holds back its share of the frames', async () => {
  const { delaysMs } = await cross({ delay: '1ms', reorder: '10%', reorderBy: '20ms' });
  expect(new Set(delaysMs)).toEqual(new Set([1, 21]));
  // Three standard deviations of a binomial count.
  expect(Math.abs(delaysMs.filter((ms) => ms === 21).length - 200)).toBeLessThan(40);
});

test('loss takes its share, and the seed alone decides which frames', async () => {
  const { dropped, arrivals } = await cross({ loss: '10%' });
  expect(Math.abs(dropped.length - 200)).toBeLessThan(40);
  expect(dropped.length + arrivals.length).toBe(2000);
  expect((await cross({ loss: '10%' }, { queries: true })).dropped).toEqual(dropped);
  expect((await cross({ loss: '10%' }, { seed: 2 })).dropped).not.toEqual(dropped);
});

test('a link that is down drops everything', async () => {
  expect((await cross({ down: true }, { frames: 10 })).dropped).toHaveLength(10);
});
