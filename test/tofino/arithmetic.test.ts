/** The Tofino program's own P4 and lookup tables, against exact arithmetic on the same arrivals. */
import { beforeAll, expect, test } from 'vitest';
import { batchReading } from '../../control/agent/reading/batches.ts';
import type { Batch } from '../../control/targets/pipeline/pipeline.ts';
import { flowId, ipv4, mpls, payload, udp } from '../../lab/ptf/index.ts';
import { seededRandom } from '../../lab/random.ts';
import { HOST, WEST } from '../ptf/bench.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { FAR_HOST, useTwin } from './bench.ts';

const [MICROSECOND, MILLISECOND, SECOND] = [1_000, 1_000_000, 1_000_000_000];
const WRAP = 2n ** 48n;
const [LSP, FLOW_ID] = [1000, 70_000];
const POINTS = 16;
const BOUNDS = [100, 255, 256, 1_000, 65_535, 999_999, 1_000_000, 1_000_001, 2_500_000, 1e9, 4e9];

const sum = (values: bigint[]) => values.reduce((total, value) => total + value, 0n);
const wrapped = (ticks: bigint | undefined) => (ticks ?? 0n) % WRAP;

function arrivalsOf(first: bigint, gaps: number[]) {
  const times = [first];
  for (const gap of gaps) times.push((times.at(-1) ?? 0n) + BigInt(gap));
  return times;
}

function seededGaps(purpose: string, count: number, gap: (random: number) => number) {
  const random = seededRandom(1, purpose);
  return Array.from({ length: count }, () => Math.floor(gap(random())));
}

function exactStddev(gaps: number[]) {
  const [values, count] = [gaps.map(BigInt), gaps.length];
  const spread = BigInt(count) * sum(values.map((gap) => gap * gap)) - sum(values) ** 2n;
  return Math.sqrt(Number(spread) / (count * (count - 1)));
}

/** As the agent reports them. */
function reportedGaps(batch: Batch | null) {
  const timescale = { timeNs: () => 0, errorNs: () => 0 };
  return batchReading(batch, BOUNDS.length, { timescale, tickNs: 1, timestampBits: 48 })?.gaps;
}

describeOnSwitches("Tofino's arithmetic", (kind) => {
  const bench = useTwin(kind);
  let nextPoint = 0;

  beforeAll(async () => {
    const points = Array.from({ length: POINTS }, (_, point) => point);
    await bench.install({
      routes: [
        { vrf: 0, prefix: '10.0.2.0/24', to: { interface: HOST } },
        { vrf: 0, prefix: '10.0.3.0/24', to: { interface: FAR_HOST } },
      ],
      labels: [{ label: LSP, kind: 'end' }],
      flowIds: points.map((point) => ({
        flowId: FLOW_ID + point,
        point,
        role: 'egress',
        layer: 'transport',
      })),
      buckets: points.map((point) => ({ point, boundsNs: BOUNDS.map(BigInt) })),
    });
  }, 120_000);

  function arrive(point: number, ticks: bigint, { d = 0 as 0 | 1, dst = '10.0.2.2' } = {}) {
    bench.ticks = ticks;
    const datagram = [ipv4({ src: '10.0.1.1', dst }), udp({ srcPort: 1, dstPort: 2 }), payload(22)];
    bench.send(WEST, [mpls(LSP), flowId(FLOW_ID + point, { d }), datagram]);
  }

  async function batchOf(times: bigint[], point = nextPoint++) {
    for (const ticks of times) arrive(point, ticks);
    return (await bench.read(2 * point)).batch;
  }

  function expectTimes(batch: Batch | null, times: bigint[]) {
    expect(batch).toMatchObject({
      packets: times.length,
      firstTicks: wrapped(times[0]),
      lastTicks: wrapped(times.at(-1)),
      sumOffsetTicks: sum(times.map((ticks) => ticks - (times[0] ?? 0n))),
    });
  }

  test.each([
    [
      'Poisson arrivals',
      5n * 2n ** 40n,
      seededGaps('poisson', 400, (r) => -2 * MILLISECOND * Math.log(1 - r)),
    ],
    ['gaps of every size', 2n ** 47n - 7n, seededGaps('sizes', 400, (r) => 2 ** (28 * r))],
    [
      'gaps that carry into every high half',
      2n ** 32n - 1n,
      seededGaps('carry', 200, (r) => 4.2e9 - r * 5e7),
    ],
    ['a little jitter', 123_456_789n, seededGaps('jitter', 400, (r) => MILLISECOND + r * 200 * MICROSECOND)],
    ['a wrap of the clock', WRAP - 40_000_000n, seededGaps('wrap', 100, (r) => 2 * MILLISECOND * r)],
    [
      'gaps on and around each bound',
      0n,
      BOUNDS.slice(0, -2).flatMap((bound) => [bound - 1, bound, bound + 1, 0]),
    ],
  ])('%s', async (_, first, gaps) => {
    const times = arrivalsOf(first, gaps);
    const batch = await batchOf(times);
    expectTimes(batch, times);

    const reported = reportedGaps(batch);
    expect(reported).toMatchObject({
      minNs: Math.min(...gaps),
      maxNs: Math.max(...gaps),
      buckets: [...BOUNDS, Infinity].map(
        (bound, at) => gaps.filter((gap) => gap <= bound && gap > (BOUNDS[at - 1] ?? -1)).length,
      ),
    });
    // Only squares that overflow 64 bits and cannot be widened again may be absent.
    if (reported?.stddevNs === null)
      expect(sum(gaps.map((gap) => BigInt(gap) ** 2n))).toBeGreaterThan(2n ** 64n);
    else {
      const { stddevNs = NaN, stddevErrorNs = NaN } = reported ?? {};
      expect(Math.abs(stddevNs - exactStddev(gaps))).toBeLessThanOrEqual(stddevErrorNs);
      expect(stddevErrorNs).toBeLessThan(Math.max(...gaps) / 250);
    }
  });

  test('evenly paced traffic has no deviation, even when its squares pass 64 bits', async () => {
    const point = nextPoint++;
    for (const gap of [1, 255, 257, 20 * MILLISECOND, 4 * SECOND]) {
      const batch = await batchOf(arrivalsOf(2n ** 33n, new Array(30).fill(gap)), point);
      expect(reportedGaps(batch)).toMatchObject({ count: 30, minNs: gap, maxNs: gap, stddevNs: 0 });
    }
  });

  test('a gap too long for 32 bits leaves the gap figures absent, and the times exact', async () => {
    const point = nextPoint++;
    for (const gap of [2 ** 32 - 1, 2 ** 32, 2 ** 32 + MILLISECOND, 3600 * SECOND]) {
      const times = arrivalsOf(2n ** 20n + 5n, [MILLISECOND, gap, MILLISECOND]);
      const batch = await batchOf(times, point);
      expectTimes(batch, times);
      expect(batch?.gaps).toBeNull();
    }
  });

  test('so do packets that pass each other', async () => {
    const batch = await batchOf([1_000_900n, 1_000_100n]);
    expect(batch).toMatchObject({
      firstTicks: 1_000_100n,
      lastTicks: 1_000_900n,
      sumOffsetTicks: 800n,
      gaps: null,
    });
  });

  test('the sum of times is absent if a wrap of the clock makes it ambiguous', async () => {
    const batch = await batchOf(arrivalsOf(WRAP - 2n ** 44n, new Array(19).fill(2 ** 41)));
    expect(batch).toMatchObject({ packets: 20, sumOffsetTicks: null });
  });

  test('a read changes nothing, and the packet after a sealing read starts a batch', async () => {
    const point = nextPoint++;
    arrive(point, 1_000n);
    arrive(point, 3_000n, { d: 1 });
    const open = await bench.read(2 * point, false);
    arrive(point, 7_000n, { d: 1 });
    const sealing = await bench.read(2 * point);
    expect(open.batch).toMatchObject({ packets: 2, marks: 1, sealed: false });
    expect(sealing.batch).toMatchObject({ packets: 3, marks: 2, markedTicks: 3_000n, sealed: false });
    expect(await bench.read(2 * point)).toEqual({ ...sealing, batch: { ...sealing.batch, sealed: true } });

    const next = await batchOf([9_000n, 9_500n], point);
    expect(next).toMatchObject({ packets: 2, firstTicks: 9_000n, marks: 0, markedTicks: null });
    expect(reportedGaps(next)).toMatchObject({
      minNs: 500,
      maxNs: 500,
      buckets: [0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0],
    });
    expect(await bench.read(2 * point)).toMatchObject({ packets: 5n, octets: 250n });
  });

  test('a flow that leaves by two pipes is added up, without gaps', async () => {
    const point = nextPoint++;
    const times = arrivalsOf(WRAP - 3_000n, [1_000, 1_500, 2_000, 2_500]);
    for (const [at, ticks] of times.entries())
      arrive(point, ticks, { dst: at % 2 ? '10.0.2.2' : '10.0.3.3', d: at === 3 ? 1 : 0 });
    const cell = await bench.read(2 * point);
    expectTimes(cell.batch, times);
    expect(cell).toMatchObject({ packets: 5n, octets: 250n, batch: { markedTicks: 1_500n, gaps: null } });
    expect((await bench.read(2 * point)).batch).toEqual({ ...cell.batch, sealed: true });

    // The other pipe still holds its share of the old batch.
    const later = [10_000n, 10_200n];
    const batch = await batchOf(later, point);
    expectTimes(batch, later);
    expect(batch?.gaps).toMatchObject({ minTicks: 200n });
    expectTimes((await bench.read(2 * point)).batch, later);
  });

  test.runIf(kind === 'embedded')('octets carry into their high half', async () => {
    const point = nextPoint++;
    // The program believes the IP header's length, so the frames can be short.
    const frame = [
      mpls(LSP),
      flowId(FLOW_ID + point),
      ipv4({ src: '10.0.1.1', dst: '10.0.2.2', protocol: 253, totalLength: 65_535 }),
    ];
    const count = 66_000;
    for (let sent = 0; sent < count; sent += 1_000) {
      for (let each = 0; each < 1_000; each++) bench.send(WEST, frame);
      await bench.frames();
    }
    expect(await bench.read(2 * point)).toMatchObject({
      packets: BigInt(count),
      octets: BigInt(count) * 65_535n,
    });
  });
});
