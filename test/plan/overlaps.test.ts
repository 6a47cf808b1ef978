import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findOverlaps } from '../../control/config/check/overlaps.ts';
import type { Match } from '../../control/config/network.ts';
import { line, nodeOf, plan } from './support.ts';

/** A world small enough to try every packet in. */
const HOLDS: Record<string, string[]> = {
  '10.0.0.0/8': ['10.0.0.1', '10.1.0.1'],
  '10.1.0.0/16': ['10.1.0.1'],
  '11.0.0.1/32': ['11.0.0.1'],
  '::/0': ['::a00:1'],
};
const ADDRESSES = [...new Set(Object.values(HOLDS).flat())];
const PACKETS = ADDRESSES.flatMap((src) =>
  ADDRESSES.filter((dst) => dst.includes(':') === src.includes(':')).flatMap((dst) =>
    [6, 17].flatMap((protocol) => [0, 1, 2, 3].map((port) => ({ src, dst, protocol, port }))),
  ),
);

function packetsOf({ src, dst, protocol, dstPort: [low, high] = [0, 3] }: Match) {
  const within = (prefix: string | undefined, address: string) => !prefix || HOLDS[prefix]?.includes(address);
  return PACKETS.filter(
    (each) =>
      within(src, each.src) &&
      within(dst, each.dst) &&
      (protocol ?? each.protocol) === each.protocol &&
      each.port >= low &&
      each.port <= high,
  );
}

test('the overlaps found are those that some packet shows', () => {
  const prefix = fc.constantFrom(...Object.keys(HOLDS));
  const dstPort = fc.tuple(fc.nat(3), fc.nat(3)).map((ends) => ends.sort());
  const match = fc.record(
    { src: prefix, dst: prefix, protocol: fc.constantFrom(6, 17), dstPort },
    { requiredKeys: [] },
  );
  const agrees = fc.property(
    fc.array(
      match.filter((each) => packetsOf(each).length > 0),
      { maxLength: 6 },
    ),
    (matches) => {
      const items = matches.map((each, index) => ({ index, match: each, packets: packetsOf(each) }));
      const expected = items.flatMap(({ index, packets }) => {
        const earlier = items
          .slice(0, index)
          .find((other) => other.packets.some((packet) => packets.includes(packet)));
        return earlier ? `${earlier.index} ${index}` : [];
      });
      expect([...findOverlaps(items)].map(([a, b]) => `${a.index} ${b.index}`).sort()).toEqual(
        expected.sort(),
      );
    },
  );
  fc.assert(agrees, { seed: 1, numRuns: 500 });
});

test('a priority orders overlapping flows, and flows of different layers need none', () => {
  const flows = {
    rest: { path: 'east' },
    voice: { path: 'east', match: { dscp: 'EF' }, priority: 1 },
    customer: { path: 'east', placement: 'service' },
  };
  const [rest, voice, customer] = nodeOf(plan(line({ vpns: { red: {} }, flows }, { vpn: 'red' })), 'a')
    .forwarding.classifiers;
  expect(voice).toMatchObject({ layer: 'transport', match: { dscp: 46 } });
  expect(voice?.priority).toBeGreaterThan(rest?.priority ?? Infinity);
  expect(customer?.layer).toBe('service');
});
