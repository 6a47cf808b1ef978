import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { IpfixDecoder, IpfixEncoder, IpfixError } from '../../control/wire/ipfix/index.ts';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const message = (sets) => {
  const bytes = Buffer.concat([hex('000a 0000 00000064 00000000 00000007'), hex(sets)]);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
};

const record = fc.record(
  {
    packetDeltaCount: fc.bigInt(0n, 2n ** 64n - 1n),
    sourceIPv4Address: fc.ipV4(),
    destinationIPv6Address: fc.constantFrom('2001:db8::2', '::1'),
    applicationName: fc.string({ unit: 'grapheme', maxLength: 100, size: 'max' }),
    pathDelayMeanDeltaMicroseconds: fc.bigInt(0n, 2n ** 32n - 1n),
  },
  { requiredKeys: ['packetDeltaCount'] },
);

describe('encoding', () => {
  test('lays out the header, template and record of RFC 7011 §3', () => {
    const records = [{ sourceIPv4Address: '192.0.2.12', pathDelayMeanDeltaMicroseconds: 36n }];
    expect(new IpfixEncoder(7).encode(records, 100)).toEqual([
      message('0002 0010 0100 0002 0008 0004 0212 0004   0100 000c c000020c 00000024'),
    ]);
  });

  test('sends a template once, and again when told to', () => {
    const encoder = new IpfixEncoder(7);
    const firstSetId = () => encoder.encode([{ flowId: 1n }], 0)[0].readUInt16BE(16);
    expect([firstSetId(), firstSetId()]).toEqual([2, 256]);
    encoder.resendTemplates();
    expect(firstSetId()).toBe(2);
  });

  test('refuses a value that does not fit', () => {
    expect(() => new IpfixEncoder(1).encode([{ protocolIdentifier: 256n }], 0)).toThrow(/protocolIdentifier/);
    expect(() => new IpfixEncoder(1).encode([{ sourceIPv4Address: '::1' }], 0)).toThrow(/other IP version/);
  });

  test('records survive the trip, in datagrams whose sequence numbers count them', () => {
    const property = fc.property(fc.array(record, { maxLength: 60, size: 'max' }), (records) => {
      const decoder = new IpfixDecoder();
      const decoded = [];
      for (const bytes of new IpfixEncoder(1).encode(records, 5)) {
        expect(bytes.length).toBeLessThanOrEqual(1400);
        const { sequence, records } = decoder.decode(bytes);
        expect(sequence).toBe(decoded.length);
        decoded.push(...records);
      }
      expect(decoded).toEqual(records);
    });
    fc.assert(property, { seed: 7011, numRuns: 40 });
  });
});

describe('decoding', () => {
  test('reads RFC 9951 Appendix A.1.1, with a reduced-size count and an element that we do not know', () => {
    const bytes = message(`
      0002 0028 0100 0008 000a0004 000e0004 001c0010 01ef0010 00020004 02120004 02130004 02140004
      0100 003c 0000010f 00000114 20010db8000000000000000000000002 20010db8000000000000000000000003
      00000005 00000024 00000016 0000004a`);
    expect(new IpfixDecoder().decode(bytes).records).toEqual([
      {
        ingressInterface: 271n,
        egressInterface: 276n,
        destinationIPv6Address: '2001:db8::2',
        packetDeltaCount: 5n,
        pathDelayMeanDeltaMicroseconds: 36n,
        pathDelayMinDeltaMicroseconds: 22n,
        pathDelayMaxDeltaMicroseconds: 74n,
      },
    ]);
  });

  test('skips enterprise elements, padding and sets without a template', () => {
    const bytes = message(
      '0002 0014 0100 0002 8002 0002 00000009 0004 0001  0100 0008 ffff 11 00  0101 0005 01',
    );
    expect(new IpfixDecoder().decode(bytes)).toMatchObject({
      records: [{ protocolIdentifier: 17n }],
      unknownSets: 1,
    });
  });

  test.each([
    ['0002 0002', /set 2 has length 2/],
    ['0100 0010 00', /set 256 needs 12 octets/],
    ['0002 000c 0005 0001 0004 0001', /template ID 5 is reserved/],
    ['0002 000c 0100 0001 0008 0003', /sourceIPv4Address cannot have length 3/],
    ['0002 000c 0100 0001 0fff 0000', /length 0/],
  ])('refuses %s', (sets, reason) => {
    expect(() => new IpfixDecoder().decode(message(sets))).toThrow(reason);
  });

  test('a damaged message gives records or an IpfixError, never anything else', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 });
    const property = fc.property(
      fc.array(record, { minLength: 1 }),
      edits,
      fc.nat(8),
      (records, edits, cut) => {
        const [whole] = new IpfixEncoder(1).encode(records, 5);
        const bytes = whole.subarray(0, whole.length - cut);
        bytes.writeUInt16BE(bytes.length, 2);
        for (const [at, value] of edits) bytes[at % Math.min(bytes.length, 80)] = value;
        try {
          expect(new IpfixDecoder().decode(bytes).records.length).toBeLessThan(bytes.length);
        } catch (error) {
          expect(error).toBeInstanceOf(IpfixError);
        }
      },
    );
    fc.assert(property, { seed: 7011, numRuns: 1000 });
  });
});
