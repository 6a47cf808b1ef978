import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Forwarding } from '../../control/model/forwarding.ts';
import { flowId, mpls, packet } from '../../lab/ptf/index.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { describeOnSwitches, whySkipped } from '../support/switches.ts';
import { Bench, datagram, EAST, into, useBench, WEST } from './bench.ts';

const FLOW_ID = 70_000;
const frame = (bits = {}) => packet(into(WEST), mpls(100), flowId(FLOW_ID, bits), datagram());
const transit = (boundsNs?: bigint[]): Partial<Forwarding> => ({
  labels: [{ label: 100, kind: 'switch', nextHops: [{ interface: EAST, label: 200 }] }],
  flowIds: [{ flowId: FLOW_ID, point: 0, role: 'transit', layer: 'transport' }],
  buckets: boundsNs ? [{ point: 0, boundsNs }] : [],
});
const inBuckets = (counts: Record<number, number>) => Array.from({ length: 13 }, (_, at) => counts[at] ?? 0);

describeOnSwitches('cells', (kind) => {
  const bench = useBench(kind);
  const send = async (...frames: ReturnType<typeof frame>[]) => {
    for (const one of frames) bench.tester.send(WEST, one);
    await bench.tester.receiveAll();
  };
  const read = async (seal: boolean) => {
    const [cell] = await bench.pipeline.readCells([0], { seal });
    if (!cell?.batch) throw new Error('the cell has no batch');
    return { ...cell, batch: cell.batch };
  };

  test("the figures of three packets agree with their times, which lie between two of the clock's", async () => {
    await bench.install(transit([3_600_000_000_000n]));
    const before = await bench.pipeline.readTicks();
    for (const d of [0, 1, 0]) await send(frame({ d }));
    const { batch, readTicks } = await read(true);
    const [first, second, third] = [batch.firstTicks, batch.markedTicks, batch.lastTicks];
    const times = [before?.ticks, first, second, third, readTicks].map(Number);
    expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
    const gaps = [second - first, third - second].sort((a, b) => Number(a - b));
    expect(batch).toMatchObject({ packets: 3, marks: 1, sumOffsetTicks: second + third - 2n * first });
    expect(batch.gaps).toEqual({
      minTicks: gaps[0],
      maxTicks: gaps[1],
      sumSquares: gaps[0] ** 2n + gaps[1] ** 2n,
      buckets: inBuckets({ 0: 2 }),
    });
  });

  test('a long read, which skips idle cells, misses no packet whoever else has sealed the cell', async () => {
    const points = [0, 7, 31, 32, 8000];
    const flowIds = points.map(
      (point) => ({ flowId: FLOW_ID + point, point, role: 'transit', layer: 'transport' }) as const,
    );
    await bench.install({ ...transit(), flowIds });
    const cells = [...new Array(130).keys(), 16_000, 16_001];
    const readAll = () => bench.pipeline.readCells(cells, { seal: true });
    const expected = (await readAll()).map((cell) => cell?.packets ?? 0n);
    const sendTo = (cell: number) => {
      expected[cells.indexOf(cell)]++;
      return packet(into(WEST), mpls(100), flowId(FLOW_ID + (cell >> 1), { l: cell % 2 }), datagram());
    };
    const used = points.flatMap((point) => [2 * point, 2 * point + 1]);
    // Enough batches for every count to come round.
    for (let round = 0; round < 26; round++) {
      await send(...used.filter((_, at) => (round + at) % 3 > 0).map(sendTo));
      expect((await readAll()).map((cell) => cell?.packets)).toEqual(expected);
    }
    for (let batch = 0; batch < 16; batch++) {
      await send(sendTo(0));
      await read(true);
    }
    expect((await readAll()).map((cell) => cell?.packets)).toEqual(expected);
    const figures = (read) => read.map(({ readTicks, ...rest }) => rest);
    expect(figures([(await readAll())[14]])).toEqual(
      figures(await bench.pipeline.readCells([14], { seal: true })),
    );
  });

  test('skipping idle cells misses no packet, for any mix of periods among neighbouring cells', async () => {
    const cells = [0, 1, 2, 3];
    const flowIds = [0, 1].map(
      (point) => ({ flowId: FLOW_ID + point, point, role: 'transit', layer: 'transport' }) as const,
    );
    await bench.install({ ...transit(), flowIds });
    // Only a read of many cells looks for idle ones.
    const idle = Array.from({ length: 40 }, (_, at) => 200 + at);
    const sealedCounts = async (some: number[]) =>
      (await bench.pipeline.readCells([...some, ...idle], { seal: true }))
        .slice(0, some.length)
        .map((cell) => cell?.packets);
    const sent = await sealedCounts(cells);
    // Each cell is read every `period` steps, and has a packet every `gap` steps.
    const schedule = fc.record({
      period: fc.integer({ min: 1, max: 300 }),
      gap: fc.integer({ min: 1, max: 40 }),
    });
    const property = fc.asyncProperty(
      fc.array(schedule, { minLength: 4, maxLength: 4 }),
      async (schedules) => {
        for (let step = 0; step <= 2 * Math.max(...schedules.map(({ period }) => period)); step++) {
          const sending = cells.filter((cell) => step % schedules[cell].gap === 0);
          for (const cell of sending) sent[cell]++;
          if (sending.length > 0)
            await send(
              ...sending.map((cell) =>
                packet(into(WEST), mpls(100), flowId(FLOW_ID + (cell >> 1), { l: cell % 2 }), datagram()),
              ),
            );
          const due = cells.filter((cell) => step % schedules[cell].period === 0);
          if (due.length > 0) expect(await sealedCounts(due)).toEqual(due.map((cell) => sent[cell]));
        }
      },
    );
    // Were a count to carry, 15 carries and a batch of the neighbour's own would leave its count as it was.
    const fast = { period: 1, gap: 1 };
    const examples = [[[fast, { period: 240, gap: 7 }, fast, { period: 240, gap: 7 }]]];
    const numRuns = Number(process.env.FUZZ_RUNS ?? 8);
    await fc.assert(property, {
      seed: Number(process.env.FUZZ_SEED ?? 9341),
      numRuns,
      examples,
      endOnFailure: true,
    });
  });

  test('a read destroys nothing; after a seal the next packet starts a batch, and the totals go on', async () => {
    await bench.install(transit([0n]));
    await send(frame({ d: 1 }));
    await read(false);
    await send(frame({ d: 1 }));
    const finished = await read(true);
    expect(finished.batch).toMatchObject({
      packets: 2,
      marks: 2,
      sealed: false,
      gaps: { buckets: inBuckets({ 1: 1 }) },
    });
    expect(finished.batch.markedTicks).toBe(finished.batch.firstTicks);
    expect((await read(true)).batch).toEqual({ ...finished.batch, sealed: true });

    await send(frame());
    const next = await read(false);
    expect([next.packets - finished.packets, next.octets - finished.octets]).toEqual([1n, 100n]);
    expect(next.batch).toMatchObject({
      packets: 1,
      marks: 0,
      markedTicks: null,
      sumOffsetTicks: 0n,
      gaps: null,
    });
  });

  test('thousands of cells are read in the order asked, up to the last one', async () => {
    await bench.install({
      ...transit(),
      flowIds: [{ flowId: FLOW_ID, point: 16_383, role: 'transit', layer: 'service' }],
    });
    await send(frame({ l: 1 }), frame({ l: 1 }), frame());
    const cells = Array.from({ length: 3001 }, (_, at) => 32_767 - at);
    const read = await bench.pipeline.readCells(cells, { seal: false });
    expect(read.map((cell) => cell?.packets)).toEqual([2n, 1n, ...Array(2999).fill(0n)]);
    expect(read[2]?.batch).toBeNull();
    await expect(bench.pipeline.readCells([32_768], { seal: false })).rejects.toThrow(
      'there is no cell 32768',
    );
  });
});

describe.skipIf(whySkipped('embedded'))(
  'cells on a virtual clock, which only the embedded switch can have',
  () => {
    const clock = new VirtualClock();
    const bench = new Bench();
    const WRAP = 2n ** 48n;
    beforeAll(() => clock.run(bench.start({ kind: 'embedded', clock, tickNs: 1, firstTick: 2 ** 48 - 1e9 })));
    afterAll(() => bench.device.stop());

    /** The batch of packets that arrive with these gaps between them. */
    const batchOf = async (gapsNs: bigint[], boundsNs?: bigint[]) => {
      await clock.run(bench.install(transit(boundsNs)));
      for (const gapNs of [0n, ...gapsNs]) {
        await clock.advance(gapNs);
        bench.tester.send(WEST, frame());
      }
      const [cell] = await clock.run(bench.pipeline.readCells([0], { seal: true }));
      return cell?.batch;
    };

    test("a batch is exact across the clock's wrap", async () => {
      const batch = await batchOf([600_000_000n, 700_000_000n, 5n]);
      expect(batch.firstTicks + 1_300_000_005n - WRAP).toBe(batch.lastTicks);
      expect(batch.sumOffsetTicks).toBe(600_000_000n + 1_300_000_000n + 1_300_000_005n);
      expect(batch.gaps).toEqual({
        minTicks: 5n,
        maxTicks: 700_000_000n,
        sumSquares: 850_000_000_000_000_025n,
        buckets: inBuckets({ 0: 3 }),
      });
    });

    test('each of twelve bounds is inclusive, and the last bucket is open', async () => {
      const bounds = Array.from({ length: 12 }, (_, at) => 1000n * BigInt(at + 1));
      // Bucket n gets n + 1 gaps on its bound, and one just past the bound before.
      const gaps = bounds.flatMap((bound, at) => [...Array(at + 1).fill(bound), bound + 1n]);
      expect((await batchOf(gaps, bounds)).gaps.buckets).toEqual([1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 1]);
    });

    test.each([
      ['one square', [2n ** 32n, 1n]],
      ['their sum', [2n ** 32n - 1n, 2n ** 32n - 1n, 1n]],
    ])('the sum of squares is unknown once %s outgrows 64 bits', async (_, gaps) => {
      expect((await batchOf(gaps)).gaps).toMatchObject({ sumSquares: null, minTicks: 1n });
    });
  },
);
