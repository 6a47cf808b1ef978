import { describe, expect, it } from 'vitest';
import * as wire from '../../control/wire/index.ts';
import { hex } from './hex.ts';

const header = {
  version: 0,
  response: false,
  classSpecific: false,
  controlCode: 0,
  sessionId: 0x1234567,
  ds: 0x28,
  tlvs: [],
};
// 0x1234567 in 26 bits, then 101000 in 6.
const ID = '48d159e8';

describe('messages, against bytes worked out from the figures', () => {
  const vectors: [string, wire.Message, string][] = [
    [
      'RFC 6374 §3.1, a query of octets in one class',
      {
        ...header,
        type: 'direct-loss',
        classSpecific: true,
        controlCode: 1,
        extended: true,
        octets: true,
        otf: 3,
        originTimestamp: 0x6b49d200_00000001n,
        counters: [2n ** 64n - 1n, 0n, 3n, 4n],
      },
      `04 01 0034  c3 000000  ${ID}  6b49d200 00000001
       ffffffffffffffff 0000000000000000 0000000000000003 0000000000000004`,
    ],
    [
      'RFC 6374 §3.1, a 32-bit response with a TLV',
      {
        ...header,
        type: 'inferred-loss',
        response: true,
        controlCode: 4,
        extended: false,
        octets: false,
        otf: 1,
        originTimestamp: 9n,
        counters: [1n, 0n, 3n, 4n],
        tlvs: [{ kind: 'query-interval', intervalMs: 100 }],
      },
      `08 04 003a  01 000000  ${ID}  0000000000000009
       0000000000000001 0000000000000000 0000000000000003 0000000000000004  02 04 00000064`,
    ],
    [
      'RFC 6374 §3.2',
      {
        ...header,
        type: 'delay',
        response: true,
        classSpecific: true,
        controlCode: 1,
        qtf: 1,
        rtf: 2,
        rptf: 3,
        timestamps: [1n, 2n, 3n, 4n],
      },
      `0c 01 002c  123 00000  ${ID}  0000000000000001 0000000000000002 0000000000000003 0000000000000004`,
    ],
    [
      'RFC 6374 §3.3',
      {
        ...header,
        type: 'direct-loss-delay',
        extended: true,
        octets: false,
        qtf: 1,
        rtf: 2,
        rptf: 3,
        timestamps: [1n, 2n, 3n, 4n],
        counters: [5n, 6n, 7n, 8n],
      },
      `00 00 004c  8123 0000  ${ID}
       0000000000000001 0000000000000002 0000000000000003 0000000000000004
       0000000000000005 0000000000000006 0000000000000007 0000000000000008`,
    ],
    [
      'RFC 9571 Figure 2',
      {
        ...header,
        type: 'time-buckets',
        qtf: 3,
        rtf: 0,
        rptf: 0,
        buckets: [
          { interval: 100_000n, packets: 7n },
          { interval: 2n ** 64n - 1n, packets: 9n },
        ],
      },
      `00 00 0030  300 00000  ${ID}  02 000000
       00000000000186a0 0000000000000007  ffffffffffffffff 0000000000000009`,
    ],
    [
      'RFC 9571 Figure 3',
      {
        ...header,
        type: 'multi-packet-delay',
        qtf: 3,
        rtf: 3,
        rptf: 2,
        packets: 1n,
        sum: 2n,
        minimum: 3n,
        maximum: 4n,
        sumOfSquares: 5n,
      },
      `00 00 0034  332 00000  ${ID}
       0000000000000001 0000000000000002 0000000000000003 0000000000000004 0000000000000005`,
    ],
    [
      'RFC 9571 Figure 4',
      {
        ...header,
        type: 'average-delay',
        qtf: 2,
        rtf: 2,
        rptf: 3,
        packets: 1n,
        first: 2n,
        last: 3n,
        sum: 4n,
      },
      `00 00 002c  223 00000  ${ID}  0000000000000001 0000000000000002 0000000000000003 0000000000000004`,
    ],
  ];
  it.each(vectors)('%s', (_, message, bytes) => {
    expect(wire.encodeMessage(message)).toEqual(hex(bytes));
    expect(wire.decodeMessage(message.type, hex(bytes))).toEqual(message);
    expect(wire.decodeMessage(message.type, hex(`${bytes} 0000 ffff`)), 'with Ethernet padding').toEqual(
      message,
    );
  });

  it('ignores reserved bits', () => {
    const message = wire.decodeMessage('direct-loss', hex(`03 00 0034 33 ffffff ${ID} ${'00'.repeat(40)}`));
    expect(wire.encodeMessage(message).subarray(0, 8)).toEqual(hex('00 00 0034 03 000000'));
  });

  it.each([
    [`00 00 002c 00000000 ${ID} ${'00'.repeat(31)}`, /needs 44 octets, but has 43/],
    [`00 00 002b 00000000 ${ID} ${'00'.repeat(32)}`, /Message Length is 43/],
    [`00 00 002d 00000000 ${ID} ${'00'.repeat(32)}`, /Message Length is 45/],
    [`00 00 002f 00000000 ${ID} ${'00'.repeat(32)} 80 02 00 00`, /type 128 runs past the end/],
    [`00 00 002f 00000000 ${ID} ${'00'.repeat(32)} 03 01 00`, /loopback TLV cannot be 1 octets/],
  ])('says what is wrong with a malformed message (%#)', (bytes, why) => {
    expect(() => wire.decodeMessage('delay', hex(bytes))).toThrow(why);
  });

  it('takes a field that is too large as our own mistake', () => {
    expect(() => wire.encodeMessage(wire.blankMessage('delay', { sessionId: 2 ** 26 }))).toThrow(RangeError);
    expect(() => wire.encodeLabelStack([{ label: 2 ** 20, tc: 0, ttl: 1 }])).toThrow(RangeError);
  });
});

describe('TLVs', () => {
  const vectors: [wire.Tlv, string][] = [
    [{ kind: 'padding', copy: true, value: hex('aabbcc') }, '00 03 aabbcc'],
    [{ kind: 'padding', copy: false, value: hex('') }, '80 00'],
    [{ kind: 'return-address', address: '192.0.2.1' }, '01 06 0001 c0000201'],
    [{ kind: 'destination', address: '2001:db8::1' }, '81 12 0002 20010db8000000000000000000000001'],
    [{ kind: 'source', address: '10.0.0.9' }, '82 06 0001 0a000009'],
    [{ kind: 'loopback' }, '03 00'],
    [{ kind: 'udp-return', port: 6374, address: '192.0.2.1' }, '83 06 18e6 c0000201'],
    [{ kind: 'udp-return', port: 1, address: '::1' }, '83 12 0001 00000000000000000000000000000001'],
    [
      { kind: 'sfl', batch: 63, index: 2, label: 0xfffff, fec: wire.encodePrefixFec('10.0.2.0/24') },
      '04 11 3f 02 fffff000  0100 0007  02 0001 18 0a0002',
    ],
    [
      {
        kind: 'return-path',
        stack: [
          { label: 16001, tc: 5, ttl: 255 },
          { label: 17, tc: 0, ttl: 1 },
        ],
      },
      '05 0e 0000  01 0a 0000  03e81aff 00011101',
    ],
    [{ kind: 'block-number', response: true, block: 200 }, '06 02 01 c8'],
    [{ kind: 'node-state', epoch: 1, errorNs: 2 }, 'ff 0c 4d50504d 00000001 00000002'],
    [{ kind: 'unknown', type: 255, value: hex('01') }, 'ff 01 01'],
    [{ kind: 'unknown', type: 129, value: hex('0006 001122334455') }, '81 08 0006 001122334455'],
  ];
  it.each(vectors)('%o', (tlv, bytes) => {
    expect(wire.encodeTlvs([tlv])).toEqual(hex(bytes));
    expect(wire.decodeTlvs(hex(bytes))).toEqual([tlv]);
  });

  it('reads a FEC with or without its header', () => {
    expect(wire.decodePrefixFec(hex('0100 0007 02 0001 18 0a0002'))).toBe('10.0.2.0/24');
    expect(wire.decodePrefixFec(hex('02 0002 20 20010db8'))).toBe('2001:db8::/32');
    expect(wire.decodePrefixFec(hex('01'))).toBeNull();
  });

  it('reads only the first sub-TLV of a return path', () => {
    expect(wire.decodeTlvs(hex('05 12 0000  01 06 0000 000640ff  01 06 0000 000c81ff'))).toEqual([
      { kind: 'return-path', stack: [{ label: 100, tc: 0, ttl: 255 }] },
    ]);
  });
});

describe('timestamps', () => {
  const { ptp, ntp } = wire.TimestampFormat;
  const SECOND = 1_000_000_000n;
  const utcNs = 1_800_000_000n * SECOND + 500_000_000n;

  it('writes PTP as TAI seconds and nanoseconds, and NTP as seconds since 1900 and a fraction', () => {
    expect(wire.encodeTimestamp(ptp, utcNs, 37n * SECOND)).toBe(0x6b49d225_1dcd6500n);
    expect(wire.encodeTimestamp(ntp, utcNs, 37n * SECOND)).toBe(0xeef45080_80000000n);
  });

  it('follows NTP into the era that starts in 2036', () => {
    const rolloverNs = BigInt(Date.parse('2036-02-07T06:28:16Z')) * 1_000_000n;
    expect(wire.encodeTimestamp(ntp, rolloverNs + SECOND)).toBe(0x1_00000000n);
    expect(wire.decodeTimestamp(ntp, 0x1_00000000n, rolloverNs - 5n * SECOND)).toBe(rolloverNs + SECOND);
  });

  it('finds no time in a sequence number, or in a PTP field of a billion nanoseconds', () => {
    expect(wire.decodeTimestamp(wire.TimestampFormat.sequence, 5n, utcNs)).toBeNull();
    expect(wire.decodeTimestamp(ptp, 0x6b49d200_3b9aca00n, utcNs)).toBeNull();
  });
});

describe('label stacks and the ACH', () => {
  it('reads a stack by role, where 18 is special only under 15', () => {
    const { stack, payload } = wire.decodeLabelStack(
      hex('00012040 0000f040 00012040 003e8a00 00007040 0000f000 0000d101  1000000c'),
    );
    expect(wire.partsOfStack(stack)).toEqual({
      labels: [{ label: 18, tc: 0, ttl: 64 }],
      flowIds: [{ flowId: 1000, colour: 1, delay: false, edgeToEdge: true }],
    });
    expect(wire.decodeAch(payload)).toEqual({ channelType: 0x0c, message: hex('') });
    expect(wire.encodeAch(0x12, hex('aa'))).toEqual(hex('10 00 0012 aa'));
  });

  it('refuses a stack with no bottom, and a control word in place of an ACH', () => {
    expect(() => wire.decodeLabelStack(hex('00012040 0000'))).toThrow(wire.WireError);
    expect(() => wire.decodeAch(hex('0000000a'))).toThrow(wire.WireError);
  });
});
