import { describe, expect, it } from 'vitest';
import type { EgressReading, EgressRequest } from '../../control/oam/flows/egress-reading.ts';
import type { QueriedFlow } from '../../control/plan/oam-plan.ts';
import { hex } from '../wire/hex.ts';
import { ADDRESS, EXTERNAL, LABEL, MS, Pair, planOf, SECOND_NS, START_NS } from './pair.ts';

const VIDEO: QueriedFlow = {
  name: 'video',
  marking: 'sfl',
  route: { port: 1, labels: [LABEL.east, LABEL.sfls[0]] },
  markAt: 1,
  sfls: LABEL.sfls,
  fec: '10.0.2.0/24',
  bucketsNs: [1n * MS, 2n * MS],
  messages: ['time-buckets', 'multi-packet-delay', 'average-delay'],
  sampled: false,
  bidirectional: true,
  peer: { address: ADDRESS.b, external: false, ptp: false },
};

/** Packets that came at 0, 1, 3 and 6 ms after `fromNs`. */
const cellOf = (fromNs: bigint) => ({
  packets: 40n,
  octets: 4000n,
  batch: {
    arrivals: { packets: 4n, firstNs: fromNs, lastNs: fromNs + 6n * MS, sumNs: 4n * fromNs + 10n * MS },
    gaps: { packets: 4n, sumNs: 6n * MS, minNs: MS, maxNs: 3n * MS, sumSquaresNs2: 14n * MS * MS },
    buckets: [1n, 1n, 1n, 0n, 0n],
    errorNs: 0n,
  },
});
const FIRST_NS = START_NS - SECOND_NS / 2n;
const REQUEST: EgressRequest = {
  flow: 'video',
  cell: 2,
  block: 1_800_000_001,
  packets: 41n,
  octets: 4100n,
  batch: true,
};

function flowPair(flow: Partial<QueriedFlow> = {}, b = planOf('b'), settings = {}) {
  const pair = new Pair(planOf('a', { queriedFlows: [{ ...VIDEO, ...flow }] }, settings), b);
  pair.b.cells.set(2, cellOf(FIRST_NS));
  const read = (requests = [REQUEST]) => {
    let readings: EgressReading[] = [];
    pair.a.endpoint.egresses.read(requests, 400n * MS, pair.a.now, (each) => {
      readings = each;
    });
    pair.run(401n * MS);
    return readings;
  };
  return { a: pair.a, b: pair.b, read };
}

describe('querying the egress of an sfl flow', () => {
  it.each([
    ['in band', {}, {}],
    ['in NTP', {}, { timestamps: ['ntp'] }],
    ['over UDP', { bidirectional: false }, {}],
  ])('gives every figure of a batch, %s', (_, flow, settings) => {
    const { b, read } = flowPair(flow, planOf('b'), settings);
    expect(read()).toEqual([
      {
        packets: 40n,
        octets: 4000n,
        counterBits: 64,
        epoch: b.epoch,
        answeredNs: START_NS + 2n * MS,
        batch: {
          arrivals: {
            packets: 4n,
            firstNs: FIRST_NS,
            lastNs: FIRST_NS + 6n * MS,
            sumNs: 4n * FIRST_NS + 10n * MS,
          },
          gaps: { packets: 4n, sumNs: 6n * MS, minNs: MS, maxNs: 3n * MS, sumSquaresNs2: 14n * MS * MS },
          buckets: [1n, 1n, 1n],
          errorNs: 10_000n,
        },
      },
    ]);
  });

  it("asks on the batch's own SFL, loss first, and both ends name it in a TLV", () => {
    const { a, b, read } = flowPair(EXTERNAL);
    read();
    expect(a.sent.map(({ message }) => message.type)).toEqual([
      'direct-loss',
      'direct-loss',
      ...VIDEO.messages,
    ]);
    expect(a.sent[0].labels.map(({ label }) => label)).toEqual([LABEL.east, 503, 13]);
    expect(a.sent[0].bytes.readBigUInt64BE(20)).toBe(41n);
    for (const { sent } of [a, b])
      expect(sent[0].bytes.subarray(52)).toEqual(hex('04 11 00 02 001f7000 0100 0007 02 0001 18 0a0002'));
  });

  it('writes durations in the timestamp format, and the sum of times in nanoseconds modulo 2⁶⁴', () => {
    const { b, read } = flowPair();
    const cell = cellOf(FIRST_NS);
    Object.assign(cell.batch.arrivals, {
      packets: 20n,
      lastNs: FIRST_NS + 1500n * MS,
      sumNs: 20n * FIRST_NS,
    });
    Object.assign(cell.batch.gaps, { packets: 20n, sumNs: 1500n * MS });
    b.cells.set(2, cell);
    read();
    expect(b.sent[3].message).toMatchObject({ sum: 0x1_1dcd6500n, minimum: 1_000_000n });
    expect(b.sent[4].message).toMatchObject({
      first: 0x6b49d1ff_1dcd6500n,
      sum: (20n * FIRST_NS) % 2n ** 64n,
    });
  });

  it('accepts an average-delay response with only the sum, or without it', () => {
    const { b, read } = flowPair({ messages: ['average-delay'] });
    b.rewrite = (bytes) => (bytes[4] === 0x33 ? bytes.fill(0, 20, 36) : bytes);
    expect(read()[0].batch.arrivals).toEqual({
      packets: 4n,
      firstNs: null,
      lastNs: null,
      sumNs: 4n * FIRST_NS + 10n * MS,
    });
    b.rewrite = (bytes) => (bytes[4] === 0x33 ? bytes.fill(0, 36, 44) : bytes);
    expect(read()[0].batch.arrivals).toMatchObject({ firstNs: FIRST_NS, sumNs: null });
  });

  it('sets other buckets by query, and gets zeros until they held for a whole batch', () => {
    const { b, read } = flowPair({ bucketsNs: [MS, 2n * MS, 5n * MS] });
    expect(read()[0].batch.buckets).toBeNull();
    expect(read()[0].batch.buckets).toBeNull();
    const counts = b.sent.flatMap(({ message }) => message.buckets ?? []).map(({ packets }) => packets);
    expect(counts).toEqual(Array(8).fill(0n));
    b.cells.set(2, cellOf(b.now.wallNs));
    expect(read()[0].batch.buckets).toEqual([1n, 1n, 1n, 0n]);
    expect(b.bounds).toEqual([[MS, 2n * MS, 5n * MS]]);
  });

  it('keeps the rest when the egress cannot have that many buckets', () => {
    const { a, read } = flowPair({ bucketsNs: Array.from({ length: 13 }, (_, at) => BigInt(at + 1) * MS) });
    expect(read()[0]).toMatchObject({ packets: 40n, batch: { buckets: null, gaps: { packets: 4n } } });
    expect(a.warnings).toEqual([expect.stringContaining('0x1a (resource unavailable)')]);
  });

  it('measures only the first packet when sampled', () => {
    const plan = planOf('b');
    plan.answeredFlows[0].sampled = true;
    const { a, read } = flowPair({ sampled: true }, plan);
    expect(read()[0].batch).toMatchObject({
      arrivals: { packets: 1n, sumNs: FIRST_NS },
      gaps: null,
      buckets: null,
    });
    expect(a.sent).toHaveLength(3);
  });

  it('repeats what is lost', () => {
    const { a, b, read } = flowPair();
    a.fate = () => (a.sent.length % 2 ? [] : [MS]);
    b.fate = () => (b.sent.length % 3 ? [MS, 2n * MS] : []);
    expect(read()[0]).toMatchObject({ packets: 40n, octets: 4000n, batch: { buckets: [1n, 1n, 1n] } });
  });

  it('takes no late response for the next batch', () => {
    const { b, read } = flowPair();
    b.fate = () => [450n * MS];
    expect(read()).toEqual([{ reason: 'the egress did not answer' }]);
    b.fate = () => [];
    expect(read()).toEqual([{ reason: 'the egress did not answer' }]);
  });

  it('asks an idle cell one question, and for octets only if a packet came after all', () => {
    const { a, b, read } = flowPair();
    const idle = [{ ...REQUEST, batch: false }];
    read(idle);
    expect([read(idle)[0].octets, a.sent.length]).toEqual([4000n, 3]);
    b.cells.set(2, { packets: 41n, octets: 4100n, batch: null });
    expect([read(idle)[0].octets, a.sent.length]).toEqual([4100n, 5]);
  });

  it('does without octets at an egress that refuses them, and ends that session', () => {
    const { a, b, read } = flowPair({ messages: [] });
    b.rewrite = (bytes) => (bytes[4] & 0x40 ? bytes.fill(0x13, 1, 2) : bytes);
    expect([...read(), ...read()]).toMatchObject([
      { packets: 40n, octets: null },
      { packets: 40n, octets: null },
    ]);
    expect(a.sent).toHaveLength(3);
  });

  it('changes the epoch when an external egress announces a reset', () => {
    const { b, read } = flowPair({ ...EXTERNAL, messages: [] });
    const [before] = read();
    b.restartSwitch();
    read();
    const [[after], [later]] = [read(), read()];
    expect(after.epoch).not.toBe(before.epoch);
    expect(later).toMatchObject({ packets: 40n, epoch: after.epoch });
  });

  function thousandFlows() {
    const sflsOf = (index: number) => [0, 1, 2, 3].map((at) => 1000 + 4 * index + at);
    const names = Array.from({ length: 1000 }, (_, index) => `f${index}`);
    const [answered] = planOf('b').answeredFlows;
    const { a, b } = new Pair(
      planOf('a', { queriedFlows: names.map((name, index) => ({ ...VIDEO, name, sfls: sflsOf(index) })) }),
      planOf('b', {
        answeredFlows: names.map((name, index) => ({ ...answered, name, labels: sflsOf(index) })),
      }),
    );
    const read = () => {
      let readings: EgressReading[] = [];
      a.endpoint.egresses.read(
        names.map((flow) => ({ ...REQUEST, flow })),
        450n * MS,
        a.now,
        (each) => {
          readings = each;
        },
      );
      a.pair.run(SECOND_NS);
      return readings;
    };
    return { a, b, read };
  }

  it('keeps a path that serves 1,000 queries a second busy, but never fills its queue', () => {
    const { a, read } = thousandFlows();
    // Its first answer is slow, as if the path were long.
    let freeNs = a.pair.nowNs + 60n * MS;
    const queued: bigint[] = [];
    a.fate = () => {
      freeNs = (freeNs > a.pair.nowNs ? freeNs : a.pair.nowNs) + MS;
      queued.push((freeNs - a.pair.nowNs) / MS);
      return [freeNs - a.pair.nowNs];
    };
    for (let block = 0; block < 3; block++) read();
    queued.length = 0;
    expect(read().filter((reading) => 'packets' in reading).length).toBeGreaterThan(200);
    expect(Math.max(...queued.map(Number))).toBeLessThan(64);
  });

  it('reads 1,000 flows over a 40 ms path in time, in bursts that a CPU port can queue', () => {
    const { a, b, read } = thousandFlows();
    a.fate = b.fate = () => [20n * MS];
    // The first block opens the window.
    read();
    a.sent.length = 0;
    expect(read().filter((reading) => reading.batch?.arrivals && reading.batch.gaps)).toHaveLength(1000);
    // Nothing more was sent, so octets are not asked for again.
    expect(a.sent).toHaveLength(4000);
    expect(a.sent.some(({ atNs }, index) => atNs === a.sent[index + 64]?.atNs)).toBe(false);
  });
});

describe('querying the egress of a Flow-ID flow', () => {
  it("sends the finished block's colour and number (RFC 9779 §5.5)", () => {
    const route = { port: 1, labels: [LABEL.east, 15, 18, LABEL.flowId] };
    const { a, b, read } = flowPair({ ...EXTERNAL, marking: 'flow-id', route, markAt: 3, sfls: [] });
    b.cells.set(5, { packets: 7n, octets: 700n, batch: null });
    expect(read([{ ...REQUEST, cell: 1, batch: false }])).toMatchObject([
      { packets: 7n, octets: 700n, batch: null },
    ]);
    expect(a.sent[0].labels.at(-2)).toEqual({ label: LABEL.flowId, tc: 0b101, ttl: 0 });
    expect(a.sent[0].bytes.subarray(52)).toEqual(hex('06 02 00 01'));
  });
});

it('an egress that has stopped answering is asked once in three seconds, and in full once it answers', () => {
  const { a, read } = flowPair();
  a.fate = () => [];
  for (let reads = 0; reads < 15; reads++) read();
  const before = a.sent.length;
  // 30 reads take 12 s.
  for (let reads = 0; reads < 30; reads++)
    expect(read()).toEqual([{ reason: 'the egress has stopped answering' }]);
  expect(a.sent.length - before).toBeGreaterThanOrEqual(3);
  expect(a.sent.length - before).toBeLessThanOrEqual(4);

  a.fate = () => [MS];
  for (let reads = 0; reads < 8; reads++) read();
  expect(read()).toMatchObject([{ packets: 40n, octets: 4000n }]);
});
