import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Deframer, frame, statusOf } from '../../control/p4runtime/grpc-framing.ts';
import { hex } from '../wire/hex.ts';

it('puts a flag and a length before each message', () => {
  expect(frame([hex('0a 0b'), hex('')])).toEqual(hex('00 00000002 0a0b 00 00000000'));
});

it('finds the same messages however the stream is cut', () => {
  const messages = fc.array(fc.uint8Array({ maxLength: 20 }).map((bytes) => Buffer.from(bytes)));
  const property = fc.property(
    messages,
    fc.infiniteStream(fc.integer({ min: 1, max: 30 })),
    (sent, sizes) => {
      const [bytes, deframer, found] = [frame(sent), new Deframer(), [] as Buffer[]];
      for (let at = 0; at < bytes.length; ) {
        const chunk = bytes.subarray(at, at + sizes.next().value);
        found.push(...deframer.take(chunk));
        at += chunk.length;
      }
      expect(found).toEqual(sent);
      expect(deframer.isMidMessage).toBe(false);
    },
  );
  fc.assert(property, { seed: 1 });
});

it.each([
  ['01 00000001 00', /compressed/],
  ['00 ffffffff', /too long/],
])('refuses %s', (bytes, why) => {
  expect(() => new Deframer().take(hex(bytes))).toThrow(why);
});

it('reads a status, with a message that is percent-encoded well or badly', () => {
  const trailers = { 'grpc-status': '5', 'grpc-message': 'no %C2%B5s', 'grpc-status-details-bin': 'CAU' };
  expect(statusOf(trailers)).toEqual({ code: 5, message: 'no µs', details: hex('08 05') });
  expect(statusOf({ 'grpc-status': 'x', 'grpc-message': '100%' })).toMatchObject({
    code: 2,
    message: '100%',
  });
  expect(statusOf({})).toBeUndefined();
});
