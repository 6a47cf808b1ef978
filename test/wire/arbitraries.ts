import fc from 'fast-check';
import { CHANNEL_TYPE, type Message, type MessageType, type Tlv } from '../../control/wire/index.ts';

const { boolean, constant, constantFrom, record } = fc;
const bits = (count: number) => fc.nat(2 ** count - 1);
const u64 = fc.bigInt(0n, 2n ** 64n - 1n);
const slots = fc.tuple(u64, u64, u64, u64);
const bytes = (maxLength: number) => fc.uint8Array({ maxLength }).map((each) => Buffer.from(each));
const address = fc.oneof(
  fc.ipV4(),
  bits(16).map((group) => `2001:db8::1:${group.toString(16)}`),
);

export const anyType = constantFrom(...(Object.keys(CHANNEL_TYPE) as MessageType[]));
export const anyStack = fc.array(record({ label: bits(20), tc: bits(3), ttl: bits(8) }), {
  minLength: 1,
  maxLength: 30,
});

export const anyTlv: fc.Arbitrary<Tlv> = fc.oneof(
  record({ kind: constant('padding'), copy: boolean(), value: bytes(255) }),
  record({ kind: constantFrom('return-address', 'destination', 'source'), address }),
  record({ kind: constant('query-interval'), intervalMs: bits(32) }),
  record({ kind: constant('loopback') }),
  record({ kind: constant('sfl'), batch: bits(6), index: bits(8), label: bits(20), fec: bytes(40) }),
  record({ kind: constant('return-path'), stack: anyStack }),
  record({ kind: constant('block-number'), response: boolean(), block: bits(8) }),
  record({ kind: constant('udp-return'), port: bits(16), address }),
  record({ kind: constant('node-state'), epoch: bits(32), errorNs: bits(32) }),
  record({ kind: constant('unknown'), type: constantFrom(7, 127, 132, 254), value: bytes(20) }),
);

const header = {
  version: fc.oneof({ arbitrary: constant(0), weight: 9 }, bits(4)),
  response: boolean(),
  classSpecific: boolean(),
  controlCode: fc.oneof({ arbitrary: bits(1), weight: 4 }, bits(2), bits(8)),
  sessionId: bits(26),
  ds: bits(6),
  tlvs: fc.array(anyTlv, { maxLength: 3 }),
};
const format = fc.oneof(bits(2), bits(4));
const formats = { qtf: format, rtf: format, rptf: format };
const counters = { extended: boolean(), octets: boolean(), counters: slots };

export const anyMessage: fc.Arbitrary<Message> = fc.oneof(
  record({
    type: constantFrom('direct-loss', 'inferred-loss'),
    ...header,
    ...counters,
    otf: format,
    originTimestamp: u64,
  }),
  record({ type: constant('delay'), ...header, ...formats, timestamps: slots }),
  record({
    type: constantFrom('direct-loss-delay', 'inferred-loss-delay'),
    ...header,
    ...formats,
    ...counters,
    timestamps: slots,
  }),
  record({
    type: constant('time-buckets'),
    ...header,
    ...formats,
    buckets: fc.array(record({ interval: u64, packets: u64 })),
  }),
  record({
    type: constant('multi-packet-delay'),
    ...header,
    ...formats,
    packets: u64,
    sum: u64,
    minimum: u64,
    maximum: u64,
    sumOfSquares: u64,
  }),
  record({
    type: constant('average-delay'),
    ...header,
    ...formats,
    packets: u64,
    first: u64,
    last: u64,
    sum: u64,
  }),
);

/** Overwrites a few octets and perhaps cuts the end off, which reaches deeper than random bytes do. */
export const anyDamage = fc
  .tuple(fc.array(fc.tuple(fc.nat(), bits(8)), { maxLength: 4 }), fc.option(fc.nat(), { freq: 2 }))
  .map(([changes, cut]) => (original: Uint8Array) => {
    const copy = Buffer.from(original);
    for (const [at, value] of changes) copy[at % copy.length] = value;
    return cut === null ? copy : copy.subarray(0, cut % (copy.length + 1));
  });

/** `FUZZ_SEED=7 FUZZ_RUNS=1000000` searches further. */
export const FUZZ = {
  seed: Number(process.env.FUZZ_SEED ?? 6374),
  numRuns: Number(process.env.FUZZ_RUNS ?? 2000),
};
