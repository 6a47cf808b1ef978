import { expect, it } from 'vitest';
import { silentLog } from '../../control/base/log.ts';
import { pack, unpack } from '../../control/fleet/format.ts';
import { Outbox } from '../../control/fleet/outbox.ts';

it('a backlog past its limit loses its oldest messages, and sends the rest in order', async () => {
  let brokerReturns = () => {};
  const returned = new Promise((resolve) => {
    brokerReturns = resolve;
  });
  const delivered = [];
  const outbox = new Outbox(({ subject }) => returned.then(() => delivered.push(subject)), 300, silentLog);
  for (let index = 0; index < 10; index++) outbox.post(`${index}`, new Uint8Array(100));
  brokerReturns();
  await outbox.emptied();
  // The first was already on its way.
  expect(delivered).toEqual(['0', '7', '8', '9']);
});

it('a message keeps 64-bit values, and one of another format is refused', () => {
  const message = pack({ packets: 2n ** 64n - 1n });
  expect(unpack(message)).toEqual({ packets: 18446744073709551615n });
  message[0] = 2;
  expect(() => unpack(message)).toThrow('it is in format 2');
});
