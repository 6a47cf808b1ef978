import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as wire from '../../control/wire/index.ts';
import { anyDamage, anyMessage, anyStack, anyType, FUZZ } from './arbitraries.ts';

const check = (property: fc.IProperty<unknown>) => fc.assert(property, FUZZ);

/** Null for a WireError. Any other error fails the test. */
function valueOrRefusal<T>(decode: () => T) {
  try {
    return decode();
  } catch (error) {
    expect(error).toBeInstanceOf(wire.WireError);
    return null;
  }
}

describe('round trips', () => {
  it('of messages', () => {
    check(
      fc.property(anyMessage, (message) => {
        expect(wire.decodeMessage(message.type, wire.encodeMessage(message))).toEqual(message);
      }),
    );
  });

  it('of label stacks', () => {
    check(
      fc.property(anyStack, (stack) => {
        expect(wire.decodeLabelStack(wire.encodeLabelStack(stack)).stack).toEqual(stack);
      }),
    );
  });

  it('of timestamps, to the nanosecond, in any era', () => {
    const format = fc.constantFrom(wire.TimestampFormat.ptp, wire.TimestampFormat.ntp);
    check(
      fc.property(
        format,
        fc.bigInt(0n, 2n ** 63n),
        fc.bigInt(-(10n ** 18n), 10n ** 18n),
        (each, ns, awayNs) => {
          expect(wire.decodeTimestamp(each, wire.encodeTimestamp(each, ns, 37n), ns + awayNs, 37n)).toBe(ns);
        },
      ),
    );
  });
});

describe('any bytes give a value or a WireError', () => {
  it('as a damaged message, whose value then survives a round trip', () => {
    check(
      fc.property(anyMessage, anyDamage, fc.option(anyType, { freq: 2 }), (message, damage, otherType) => {
        const type = otherType ?? message.type;
        const bytes = damage(wire.encodeMessage(message));
        const decoded = valueOrRefusal(() => wire.decodeMessage(type, bytes));
        if (decoded) expect(wire.decodeMessage(type, wire.encodeMessage(decoded))).toEqual(decoded);
        else expect(wire.salvageMessage(type, bytes) === null).toBe(bytes.length < 12);
      }),
    );
  });

  it('as a TLV of each type', () => {
    const type = fc.constantFrom(...Object.values(wire.TlvType));
    const value = fc.uint8Array({ maxLength: 24, size: 'max', max: 12 });
    check(
      fc.property(type, value, (each, octets) => {
        const tlvs = valueOrRefusal(() => wire.decodeTlvs(Uint8Array.of(each, octets.length, ...octets)));
        if (tlvs) expect(wire.decodeTlvs(wire.encodeTlvs(tlvs))).toEqual(tlvs);
      }),
    );
  });

  it('as a label stack, an ACH and a FEC', () => {
    check(
      fc.property(fc.uint8Array({ maxLength: 64, size: 'max' }), (bytes) => {
        const decoded = valueOrRefusal(() => wire.decodeLabelStack(bytes));
        if (decoded) {
          expect(Buffer.concat([wire.encodeLabelStack(decoded.stack), decoded.payload])).toEqual(
            Buffer.from(bytes),
          );
          expect(wire.partsOfStack(decoded.stack).labels.length).toBeLessThanOrEqual(decoded.stack.length);
        }
        valueOrRefusal(() => wire.decodeAch(bytes));
        expect(wire.decodePrefixFec(bytes.map((octet) => octet % 3)) ?? '/').toContain('/');
      }),
    );
  });
});
