import { describe, expect, it } from 'vitest';
import { checkSession } from '../../control/config/check/sessions.ts';
import { findTlv } from '../../control/wire/index.ts';
import { MS, Pair, pairWith, planOf, SECOND_NS, type Station, sessionOf } from './pair.ts';

const statesOf = (station: Station) => station.states.map(({ state }) => state);
const intervalsOf = (station: Station) =>
  station.sent.map(({ message }) => findTlv(message.tlvs, 'query-interval')?.intervalMs);

describe('the life of a session', () => {
  it('negotiates its interval in the three steps of RFC 6374 §3.5.4', () => {
    const { a, b } = pairWith({ interval: '10ms' }, {}, { minInterval: '250ms' });
    a.pair.run(600n * MS);
    expect(a.sent.map(({ atNs }) => atNs / MS)).toEqual([0n, 250n, 500n]);
    expect(intervalsOf(a)).toEqual([0, 250, undefined]);
    expect(intervalsOf(b)).toEqual([250, undefined, undefined]);
    expect(a.states.at(-1)).toMatchObject({ state: 'up', intervalNs: 250e6 });
  });

  it('slows down when the responder later raises its minimum', () => {
    const { a, b } = pairWith({ interval: '10ms' });
    a.pair.run(SECOND_NS);
    b.endpoint.apply(planOf('b', {}, { minInterval: '100ms' }), b.now);
    a.pair.run(5n * SECOND_NS);
    expect(statesOf(a)).not.toContain('failed');
    expect(a.sent.at(-1).atNs - a.sent.at(-2).atNs).toBe(100n * MS);
  });

  it('is suspended when queries go unanswered, times out, and recovers', () => {
    const { a } = pairWith({ suspendAfter: 5 });
    a.pair.run(SECOND_NS);
    a.fate = () => [];
    a.pair.run(30n * SECOND_NS);
    expect(a.sent).toHaveLength(10 + 5 + 9);
    a.fate = () => [MS];
    a.pair.run(5n * SECOND_NS);
    expect(statesOf(a)).toEqual(['starting', 'up', 'suspended', 'timed-out', 'up']);
    expect(a.sent.at(-1).atNs - a.sent.at(-2).atNs).toBe(100n * MS);
  });

  it('ends at an error, and starts afresh after the retry time', () => {
    const { a, b } = pairWith(
      { checkDestination: true },
      { peer: { address: '192.0.2.9', external: false, ptp: false } },
    );
    a.pair.run(2n * SECOND_NS);
    expect(a.sent).toHaveLength(1);
    expect(a.states.at(-1).reason).toBe(
      'the responder answered error 0x15 (invalid destination node identifier)',
    );
    b.endpoint.apply(planOf('b', {}, { addresses: ['192.0.2.9'] }), b.now);
    a.pair.run(2n * SECOND_NS);
    expect(statesOf(a)).toEqual(['starting', 'failed', 'up']);
  });

  it('ends at an invalid response', () => {
    const { a, b } = pairWith({});
    b.rewrite = (bytes) => bytes.subarray(0, 30);
    a.pair.run(SECOND_NS);
    expect(a.states.at(-1)).toMatchObject({ state: 'failed', reason: expect.stringContaining('invalid') });
  });

  it.each([2, 3, 4, 5, 0x0f])('uses nothing from notification %d, and goes on', (code) => {
    const { a, b } = pairWith({ measure: 'loss-delay' });
    b.rewrite = (bytes) => (b.sent.length === 1 ? bytes.fill(code, 1, 2) : bytes);
    a.pair.run(250n * MS);
    expect(a.samples).toMatchObject([
      { status: 'ok' },
      { status: 'unmeasurable', delay: null, loss: null },
      { status: 'ok' },
    ]);
  });

  it.each([
    [[], { state: 'finished', queries: 3, responses: 3 }],
    [[3], { state: 'finished', queries: 3, responses: 2 }],
    [[2], { state: 'finished', queries: 3, responses: 2 }],
    [[1, 2, 3], { state: 'timed-out', queries: 3, responses: 0 }],
  ])('with a count, finishes once although queries %j are lost', (lost: number[], last) => {
    const { a } = pairWith({ count: 3 });
    a.fate = () => (lost.includes(a.sent.length) ? [] : [MS]);
    a.pair.run(60n * SECOND_NS);
    expect(a.states.filter(({ final }) => final)).toMatchObject([last]);
    expect(a.endpoint.dueNs).toBeNull();
  });

  it('carries on through a new plan, unless it changed', () => {
    const sessions = [sessionOf({}), sessionOf({}, { name: 'other' })];
    const { a } = new Pair(planOf('a', { sessions }));
    a.pair.run(SECOND_NS);
    a.endpoint.apply(
      planOf('a', { sessions: [sessionOf({}), sessionOf({ padding: 9 }, { name: 'other' })] }),
      a.now,
    );
    a.pair.run(50n * MS);
    expect(a.samples.slice(-2)).toMatchObject([
      { session: 'core', queries: 11 },
      { session: 'other', queries: 1 },
    ]);
  });

  it('sends nothing of a channel type that its own node disables', () => {
    const { a } = new Pair(planOf('a', { sessions: [sessionOf({})] }, { disable: ['delay'] }));
    a.pair.run(10n * SECOND_NS);
    expect(a.sent).toEqual([]);
    expect(a.states).toMatchObject([{ state: 'failed', reason: expect.stringContaining('oam.disable') }]);
  });

  it('misses no query of 100 sessions at 10 ms, and never sends them in one burst', () => {
    const sessions = Array.from({ length: 100 }, (_, index) =>
      sessionOf({ interval: '10ms' }, { name: `s${index}` }),
    );
    const { a } = new Pair(planOf('a', { sessions }));
    a.pair.run(200n * MS);
    expect(new Set(a.sent.map(({ atNs }) => atNs)).size).toBe(2000);
  });
});

describe('a query', () => {
  it.each([
    // The flags nibble, DS, and the traffic class of the labels.
    [{ measure: 'loss' }, 0, 0, 7],
    [{ measure: 'loss', trafficClass: 2 }, 4, 16, 2],
    [{ measure: 'loss-delay' }, 0, 0, 0],
    [{ measure: 'delay' }, 4, 0, 0],
    [{ measure: 'delay', trafficClass: 5 }, 4, 40, 5],
  ] as const)('of %j has the T flag, DS, traffic class and TTL that it must', (entry, flags, ds, tc) => {
    const { a, b } = pairWith({ path: 'east', ...entry });
    a.pair.run(10n * MS);
    const { bytes, labels } = a.sent[0];
    expect([bytes[0], bytes[11] & 0x3f]).toEqual([flags, ds]);
    expect(labels).toEqual([100, 13].map((label) => ({ label, tc, ttl: 255 })));
    expect(b.sent[0].labels).toEqual([200, 13].map((label) => ({ label, tc, ttl: 255 })));
  });
});

describe('keys that contradict each other', () => {
  it.each([
    [{}, null],
    [{ link: 'a:1', path: 'east' }, null],
    [{ link: 'a:1', unit: 'octets' }, 'unit'],
    [{ link: 'a:1', timestamp: 'sequence' }, 'timestamp'],
    [{ link: 'a:1', id: 2 ** 25 }, 'id'],
    [{ path: 'one-way', response: 'in-band' }, 'response'],
    [{ path: 'one-way', loopback: 'responder' }, 'loopback'],
    [{ path: 'east', measure: 'loss', sweep: 4 }, 'sweep'],
    [{ flow: 'video', measure: 'loss-delay' }, 'flow'],
  ] as const)('%j is refused at %s', (entry, key) => {
    expect(checkSession(entry, false).map((problem) => problem.key)).toEqual([key]);
  });
});
