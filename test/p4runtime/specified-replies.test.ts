/** Replies that the P4Runtime specification allows, and that neither BMv2 nor the embedded switch gives. */
import { expect, test } from 'vitest';
import { Code, RpcError } from '../../control/p4runtime/index.ts';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { detailsOf } from '../../control/p4runtime/status.ts';
import { MemoryServer } from '../../control/switch/server/memory-server.ts';
import { OK, type Service, unary } from '../../control/switch/server/service.ts';
import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { connect, exerciser } from '../switch/exerciser/exerciser.ts';

function clientOf(service: Service) {
  const server = new MemoryServer('mock', queueMicrotask, (work) => work());
  server.listen({
    [P4RUNTIME.stream.path]: (stream) => ({
      message(bytes) {
        const { arbitration } = P4RUNTIME.stream.request.decode(bytes);
        const error = { canonicalCode: Code.INVALID_ARGUMENT, message: 'no such port' };
        stream.send(P4RUNTIME.stream.response.encode(arbitration ? { arbitration } : { error }));
      },
      close() {},
    }),
    ...service,
  });
  return connect({ dial: () => server.dial() });
}

/** Answers a read with a message for each entity. */
const reading = (...entities: Draft<pb.Entity>[]): Service => ({
  [P4RUNTIME.read.path]: (stream) => ({
    message() {
      for (const entity of entities) stream.send(P4RUNTIME.read.response.encode({ entities: [entity] }));
      stream.end(OK);
    },
    close() {},
  }),
});

const failing = (details: Buffer) => () => {
  throw new RpcError(Code.UNKNOWN, 'see the details', details);
};

test('an empty reply from a switch with no program', async () => {
  const client = await clientOf(unary(P4RUNTIME.getPipeline, () => ({})));
  expect(await client.readCookie()).toBeNull();
});

test('a read that ends without a message', async () => {
  const client = await clientOf(reading());
  expect(await client.readTable('by_id')).toEqual([]);
  expect(await client.readDefaultEntry('by_id')).toBeNull();
});

test('a read in many messages, out of order, with an index left out and a count past 2^63', async () => {
  const count = (index: bigint, byteCount: bigint) => ({
    counterEntry: { index: { index }, data: { packetCount: 1n, byteCount } },
  });
  const client = await clientOf(reading(count(3n, -1n), count(0n, 60n), count(1n, 70n)));
  expect((await client.readCounter('visits')).map(({ octets }) => octets)).toEqual([
    60n,
    70n,
    0n,
    2n ** 64n - 1n,
  ]);
});

test('values that are padded to their width', async () => {
  const params = [{ paramId: 1, value: Buffer.of(0, 0, 0, 0, 0, 0, 0, 9) }];
  const tableEntry = {
    tableId: exerciser.tables.get('by_id').id,
    match: [{ fieldId: 1, exact: { value: Buffer.of(0, 7) } }],
    action: { action: { actionId: exerciser.actions.get('id_found').id, params } },
  };
  const client = await clientOf(reading({ tableEntry }));
  expect(await client.readTable('by_id')).toEqual([
    { table: 'by_id', match: { id: 7n }, action: 'id_found', params: { value: 9n } },
  ]);
});

test('a read that fails as UNKNOWN, with its cause in the details', async () => {
  const details = detailsOf([{ code: Code.UNIMPLEMENTED, message: 'no wildcards' }]);
  const client = await clientOf(unary(P4RUNTIME.read, failing(details)));
  await expect(client.readTable('by_id')).rejects.toThrow(
    'Read on mock failed with UNIMPLEMENTED: no wildcards',
  );
});

test.each([
  ['too few', detailsOf([{ code: Code.NOT_FOUND, message: '' }])],
  ['all good', detailsOf([OK, OK])],
  ['cut short', detailsOf([OK, OK]).subarray(0, 9)],
])('a failed write whose outcomes are %s is not taken as partly applied', async (_, details) => {
  const client = await clientOf(unary(P4RUNTIME.write, failing(details)));
  const update = { type: 'delete', entry: { table: 'by_id', match: { id: 1 }, action: 'drop' } } as const;
  await expect(client.write([update, update])).rejects.toMatchObject({
    name: 'RpcError',
    code: Code.UNKNOWN,
  });
});

test('a packet-out that is refused on the stream, which stays open', async () => {
  const client = await clientOf({});
  const rejected = new Promise<RpcError>((resolve) => client.once('rejected', resolve));
  client.sendPacket({ payload: Buffer.of(1) });
  expect((await rejected).message).toBe('a packet-out on mock failed with INVALID_ARGUMENT: no such port');
  expect(client.isPrimary).toBe(true);
});
