import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { blankMessage, CHANNEL_TYPE, encodeMessage } from '../../control/wire/index.ts';
import { anyDamage, anyMessage, FUZZ } from '../wire/arbitraries.ts';
import { ADDRESS, LABEL, MS, Pair, pairWith, planOf, SECOND_NS, sessionOf } from './pair.ts';

const stack = (...labels: number[]) => [...labels, 13].map((label) => ({ label, tc: 0, ttl: 255 }));
const inferred = (sessionId: number, controlCode = 0) =>
  encodeMessage(blankMessage('inferred-loss', { sessionId, controlCode }));

describe('a flood of queries', () => {
  it('is answered at no more than the rate limit, and leaves room for the queries of flows', () => {
    const { b } = new Pair(planOf('a'), planOf('b', {}, { rateLimit: 100 }));
    for (let sessionId = 0; sessionId < 1000; sessionId++) b.arrive(stack(), 0x0b, inferred(sessionId));
    b.arrive(stack(LABEL.sfls[0]), 0x0a, inferred(1));
    expect(b.endpoint.counters).toMatchObject({ queriesAnswered: 101, rateLimited: 900 });
    b.pair.run(500n * MS);
    for (let sessionId = 0; sessionId < 1000; sessionId++) b.arrive(stack(), 0x0b, inferred(sessionId));
    expect(b.endpoint.counters.queriesAnswered).toBe(151);
  });

  it('takes bounded memory however many sessions it names, and does not disturb one that was running', () => {
    const { a, b } = pairWith({ measure: 'loss', mode: 'inferred' });
    a.pair.run(SECOND_NS);
    for (let sessionId = 0; sessionId < 20_000; sessionId++) {
      b.arrive(stack(), 0x0b, inferred(sessionId));
      if (sessionId % 2) b.arrive(stack(), 0x0b, inferred(sessionId, 2));
      if (sessionId % 1000 === 0) a.pair.run(100n * MS);
      b.sent.length = 0;
    }
    expect(b.endpoint.peerSessions).toBeLessThanOrEqual(8192);
    expect(new Set(b.samples.map(({ session }) => session)).size).toBe(64);
    expect(a.samples.filter(({ status }) => status !== 'ok')).toEqual([]);
    expect(a.loss('forward')).toEqual({ sent: 29, lost: 0 });
  });
});

describe('any message, whole or damaged', () => {
  it('gets at most one well-formed response, and only where the plan allows', () => {
    const sessions = (['delay', 'loss', 'loss-delay'] as const).map((measure, id) =>
      sessionOf({ measure, id }, { name: measure }),
    );
    const { b } = new Pair(planOf('a'), planOf('b', { sessions }));
    b.fate = () => [];
    const labels = fc.constantFrom(
      [],
      [LABEL.east],
      [LABEL.oneWay],
      [LABEL.sfls[2]],
      [LABEL.east, 15, 18, LABEL.flowId],
      [15],
      [7],
    );
    const damage = fc.option(anyDamage, { freq: 2 });

    const property = fc.property(
      anyMessage,
      fc.nat(5),
      damage,
      labels,
      (message, sessionId, spoil, above) => {
        const whole = encodeMessage({ ...message, sessionId });
        const bytes = spoil ? spoil(whole) : whole;
        const before = b.endpoint.counters;
        // The harness decodes whatever is sent, so a malformed response would throw.
        b.arrive(stack(...above), CHANNEL_TYPE[message.type], bytes);
        b.endpoint.receiveUdp(bytes, b.now);
        b.pair.run(2n * MS);
        const { queriesAnswered, errorsSent } = b.endpoint.counters;
        const mayAnswer = (bytes[0] & 0x08) === 0 && bytes[1] !== 2;
        expect(queriesAnswered + errorsSent - before.queriesAnswered - before.errorsSent).toBeLessThanOrEqual(
          mayAnswer ? 1 : 0,
        );
      },
    );
    fc.assert(property, FUZZ);
    expect(b.endpoint.counters.queriesAnswered).toBeGreaterThan(20);
    expect(b.datagrams.filter(({ to }) => !Object.values(ADDRESS).includes(to.address))).toEqual([]);
  });
});
