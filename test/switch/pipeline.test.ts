import { once } from 'node:events';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { describeOnSwitches } from '../support/switches.ts';
import { connect, nextFrame, Op, pack, startExerciser, unpack } from './exerciser/exerciser.ts';

const stateRequest = (index: number, amount: bigint) =>
  pack([Op.state, 8], [index, 32], [amount, 72], [0, 88]);

function stateOf(reply: Buffer) {
  const [, total, colour, crc, ticks] = unpack(reply, [40, 72, 8, 32, 48]);
  return { total, colour, crc, ticks };
}

describeOnSwitches('the pipeline', (kind) => {
  test('parses stacks and varbit fields, and hands a packet with an error to ingress intact', async () => {
    const { exchange } = await startExerciser({ kind });
    const [none, packetTooShort, stackOutOfBounds, headerTooShort, invalidArgument] = [0, 1, 2, 3, 4];
    const cases: [body: string, problem: number, lastValue: number][] = [
      ['0002 0005 ffee', none, 2],
      ['0002 0004 0007', none, 3],
      ['0002 0004 0006 0009', stackOutOfBounds, 3],
      ['0002 00', packetTooShort, 1],
      ['8001', packetTooShort, 0x4000],
      ['8001 00 aa', none, 0x4000],
      ['8001 28 0102030405 aabb', none, 0x4000],
      ['8001 40 0102030405060708', none, 0x4000],
      ['8001 40 01020304050607', packetTooShort, 0x4000],
      ['8001 48 010203040506070809', headerTooShort, 0x4000],
      ['8001 09 0102', invalidArgument, 0x4000],
    ];
    for (const [hex, problem, lastValue] of cases) {
      const body = Buffer.from(hex.replaceAll(' ', ''), 'hex');
      const reply = await exchange(Buffer.concat([Buffer.of(Op.stack), body]));
      expect(reply, hex).toEqual(Buffer.concat([pack([Op.stack, 8], [problem, 8], [lastValue, 16]), body]));
    }
  });

  test('keeps wide registers and counters for each index, and hashes as zlib does', async () => {
    const { client, exchange } = await startExerciser({ kind });
    await exchange(stateRequest(1, 2n ** 64n - 1n));
    await exchange(stateRequest(3, 7n));
    const { total, crc } = stateOf(await exchange(stateRequest(1, 2n)));
    expect(total).toBe(2n ** 64n + 1n);
    expect(Number(crc)).toBe(crc32(pack([Op.state, 8], [total, 72])));
    expect(await client.readCounter('visits')).toEqual(
      [0n, 2n, 0n, 1n].map((packets) => ({ packets, octets: 25n * packets })),
    );
  });

  test('verifies and updates an Internet checksum over an odd number of octets', async () => {
    const { exchange } = await startExerciser({ kind });
    // f203 + f4f5 + f600 = 2dcf8, which folds to dcfa, whose complement is 2305.
    const frame = (sum: number, wasWrong: number) =>
      pack([Op.checksum, 8], [0xf203f4f5f6, 40], [sum, 16], [wasWrong, 8]);
    expect(await exchange(frame(0x2305, 9))).toEqual(frame(0x2305, 0));
    expect(await exchange(frame(0x2306, 9))).toEqual(frame(0x2305, 1));
  });

  test('a meter passes its committed burst as green, the rest of its peak burst as yellow, then red', async () => {
    const { client, exchange } = await startExerciser({ kind });
    const entry = {
      meter: 'limits',
      index: 2,
      committedRate: 0,
      committedBurst: 2,
      peakRate: 0,
      peakBurst: 3,
    };
    await client.write([{ type: 'modify', entry }]);
    const colours = [];
    for (const index of [2, 2, 2, 2, 0])
      colours.push(stateOf(await exchange(stateRequest(index, 0n))).colour);
    expect(colours).toEqual([0n, 0n, 1n, 2n, 0n]);
    expect(await client.readMeter('limits')).toEqual([entry]);
  });

  test('carries packets to and from the controller, with their metadata', async () => {
    const { client, device } = await startExerciser({ kind });
    const punted = once(client, 'packet');
    device.send(300, Buffer.of(Op.punt, 1, 2));
    expect(await punted).toEqual([{ payload: Buffer.of(Op.punt, 1, 2), metadata: { pad: 0n, port: 300n } }]);

    const sent = nextFrame(device);
    client.sendPacket({ payload: Buffer.of(9, 8), metadata: { port: 257 } });
    expect(await sent).toEqual({ port: 257, frame: Buffer.of(9, 8) });
  });

  test('a packet may grow by 512 octets, and one more aborts the switch', async () => {
    const { client, device, exchange } = await startExerciser({ kind });
    expect(await exchange(Buffer.of(Op.grow))).toEqual(pack([Op.grow, 8], [1, 2048], [2, 2048]));
    const closed = once(client, 'close');
    device.send(1, Buffer.of(Op.grow, 0));
    await closed;
    await expect(client.readCookie()).rejects.toThrow();
  });

  test('a restart forgets the program and the registers', async () => {
    const { client, device, exchange } = await startExerciser({ kind });
    await exchange(stateRequest(0, 5n));
    const closed = once(client, 'close');
    await device.restart();
    await closed;
    expect(await (await connect(device)).ensureProgram()).toBe('loaded');
    await device.dataPlaneReady();
    expect(stateOf(await exchange(stateRequest(0, 1n))).total).toBe(1n);
  });
});
