import { describe, expect, it } from 'vitest';
import { ADDRESS, EXTERNAL, LABEL, MS, pairWith, SECOND_NS } from './pair.ts';

const lopsided = (...args: Parameters<typeof pairWith>) => {
  const pair = pairWith(...args);
  pair.a.fate = () => [3n * MS];
  pair.b.latencyNs = 50n * MS;
  return pair;
};

describe('delay', () => {
  it.each(['ptp', 'ntp'] as const)("leaves the responder's time out of two-way delay, in %s", (timestamp) => {
    const { a, b } = lopsided({ timestamp });
    b.skewNs = 7_000n;
    a.pair.run(SECOND_NS);
    expect(a.samples).toHaveLength(10);
    for (const { delay } of a.samples) {
      expect(delay).toMatchObject({
        twoWayNs: 4e6,
        roundTripNs: 54e6,
        forwardNs: 3_007_000,
        reverseNs: 993_000,
        errorNs: 20_000,
      });
    }
  });

  it('gives no one-way delay for an unknown clock, but still its variation', () => {
    const { a, b } = pairWith({}, EXTERNAL);
    const delays = [5n, 2n, 9n, null, 4n];
    b.skewNs = -3600n * SECOND_NS;
    a.fate = () => delays.splice(0, 1).flatMap((ms) => (ms === null ? [] : [ms * MS]));
    a.pair.run(450n * MS);
    expect(
      a.samples.map(({ delay }) => [
        delay.forwardNs,
        delay.twoWayNs,
        delay.forwardIpdvNs,
        delay.forwardPdvNs,
      ]),
    ).toEqual([
      [null, 6e6, null, 0],
      [null, 3e6, -3e6, 0],
      [null, 10e6, 7e6, 7e6],
      [null, 5e6, null, 2e6],
    ]);
    expect(a.sent.flatMap(({ message }) => message.tlvs).map(({ kind }) => kind)).not.toContain('node-state');
  });

  it('gives zero for a one-way delay that the clocks put below it, within their bound', () => {
    const { a, b } = pairWith({});
    [b.skewNs, b.errorNs] = [-2n * MS, 3n * MS];
    a.pair.run(SECOND_NS);
    expect(a.samples.at(-1).delay).toMatchObject({ forwardNs: 0, reverseNs: 3e6, twoWayNs: 2e6 });
  });

  it('trusts a PTP peer, until its times are impossible', () => {
    const { a, b } = pairWith({}, { peer: { ...EXTERNAL.peer, ptp: true } });
    a.pair.run(50n * MS);
    b.skewNs = 37n * SECOND_NS;
    a.pair.run(100n * MS);
    expect(a.samples).toMatchObject([
      { status: 'ok', delay: { forwardNs: 1e6, errorNs: 10_000 } },
      { status: 'unmeasurable', delay: { forwardNs: null, twoWayNs: 2e6 } },
    ]);
  });

  it.each([-3600_000n, -30n, 30n, 3600_000n])(
    'gives no wrong figure when real time steps by %d ms',
    (stepMs) => {
      const { a, b } = pairWith({ interval: '10ms' });
      a.fate = () => [80n * MS];
      a.pair.after(505n * MS, () => {
        a.skewNs = b.skewNs = stepMs * MS;
      });
      a.pair.run(3n * SECOND_NS);
      expect(a.samples.length).toBeGreaterThan(180);
      expect(new Set(a.samples.map(({ delay }) => delay.twoWayNs))).toEqual(new Set([81e6]));
      expect(new Set(a.samples.map(({ delay }) => delay.forwardNs ?? 80e6))).toEqual(new Set([80e6]));
    },
  );

  it('reconciles formats, and moves to the one that the responder writes', () => {
    const { a, b } = pairWith({}, {}, { timestamps: ['ntp'] });
    a.pair.run(150n * MS);
    expect(b.sent.map(({ message }) => message)).toMatchObject([
      { qtf: 3, rtf: 2, rptf: 2 },
      { qtf: 2, rtf: 2, rptf: 2 },
    ]);
    expect(a.samples.map(({ delay }) => delay.forwardNs)).toEqual([1e6, 1e6]);
  });

  it('takes each response once, however often it comes', () => {
    const { a, b } = pairWith({});
    b.fate = () => [MS, 2n * MS, 250n * MS];
    a.pair.run(SECOND_NS);
    expect(a.samples.map(({ delay }) => delay.roundTripNs)).toEqual(Array(10).fill(2e6));
  });
});

describe('ways back', () => {
  it('measures one way when the response comes over UDP', () => {
    const { a, b } = lopsided({ path: 'east', measure: 'loss-delay' }, { bidirectional: false });
    a.pair.after(20n * MS, () => a.data(10));
    a.pair.run(200n * MS);
    expect(b.sent).toEqual([]);
    expect(b.datagrams[0].to).toEqual({ address: ADDRESS.a, port: 5000 });
    expect(a.samples[1]).toMatchObject({
      delay: { forwardNs: 3e6, reverseNs: null, twoWayNs: null, roundTripNs: null },
      loss: { forward: { sent: 10, lost: 0 }, reverse: null },
    });
  });

  it('has the receiver report when no response is wanted', () => {
    const { a, b } = pairWith({ path: 'east', measure: 'loss-delay', response: 'none' });
    a.pair.after(20n * MS, () => a.data(10, { lost: 3 }));
    a.pair.run(SECOND_NS);
    expect([b.sent, b.datagrams, a.samples]).toEqual([[], [], []]);
    expect(b.samples[0]).toMatchObject({ session: 'core', delay: { forwardNs: 1e6, errorNs: 20_000 } });
    expect(b.loss('forward')).toEqual({ sent: 10, lost: 3 });
  });

  it('asks for a return path', () => {
    const { a, b } = pairWith({ path: 'east', trafficClass: 5 }, { returnLabels: [LABEL.back] });
    a.pair.run(50n * MS);
    expect(a.sent[0].message.ds).toBe(0b101_000);
    expect(b.sent[0].labels).toEqual([
      { label: LABEL.back + 1, tc: 5, ttl: 255 },
      { label: 13, tc: 5, ttl: 255 },
    ]);
    expect(a.samples).toHaveLength(1);
  });

  it('measures the round trip and the loss of queries that the responder loops back', () => {
    const { a, b } = lopsided({ loopback: 'responder', measure: 'loss-delay' });
    b.fate = () => (b.sent.length === 4 ? [] : [MS]);
    a.pair.run(SECOND_NS);
    expect(b.sent.map(({ bytes }) => bytes)).toEqual(a.sent.map(({ bytes }) => bytes));
    expect(a.sent).toHaveLength(10);
    expect(a.samples[0].delay).toMatchObject({ roundTripNs: 54e6, twoWayNs: null, forwardNs: null });
    expect(a.loss('forward')).toEqual({ sent: 9, lost: 1 });
  });

  it('sends a circular query as a response, with both paths in its stack', () => {
    const { a } = pairWith({ path: 'east', loopback: 'circular' }, { returnLabels: [LABEL.back] });
    a.peer = a;
    a.pair.run(50n * MS);
    expect(a.sent).toHaveLength(1);
    expect(a.sent[0].labels.map(({ label }) => label)).toEqual([LABEL.east, LABEL.back, 13]);
    expect(a.sent[0].message).toMatchObject({
      response: true,
      tlvs: [{ kind: 'loopback' }, { kind: 'source' }],
    });
    expect(a.samples[0].delay.roundTripNs).toBe(1e6);
  });

  it('sweeps entropy labels, each in a session of its own', () => {
    const { a } = pairWith({ path: 'east', entropyLabels: [1000, 1001], count: 1 });
    a.fate = () => [BigInt(a.sent.at(-1).labels[2].label - 999) * MS];
    a.pair.run(SECOND_NS);
    expect(a.sent[0].labels.map(({ label, ttl }) => [label, ttl])).toEqual([
      [100, 255],
      [7, 255],
      [1000, 0],
      [13, 255],
    ]);
    expect(a.sent[0].message.sessionId).not.toBe(a.sent[1].message.sessionId);
    expect(a.samples.map(({ entropyLabel, delay }) => [entropyLabel, delay.forwardNs])).toEqual([
      [1000, 1e6],
      [1001, 2e6],
    ]);
  });

  it.each([2, 257, 258, 1200])('pads a query by %d octets', (padding) => {
    const { a, b } = pairWith({ padding, copyPadding: false, negotiateInterval: false }, EXTERNAL);
    a.pair.run(50n * MS);
    expect([a.sent[0].bytes.length, b.sent[0].bytes.length]).toEqual([44 + padding, 44]);
  });
});
