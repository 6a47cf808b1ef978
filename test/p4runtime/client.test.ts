import { on, once } from 'node:events';
import { type AddressInfo, createConnection, createServer } from 'node:net';
import { PassThrough, pipeline } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { SECOND_NS, systemClock } from '../../control/base/clock.ts';
import {
  Code,
  createProgram,
  diffEntries,
  grpcTransport,
  P4InfoError,
  P4RuntimeClient,
  type TableEntry,
  type Update,
  WriteError,
} from '../../control/p4runtime/index.ts';
import { invoke, P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { freeAddresses } from '../../lab/switches/bmv2.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { describeOnSwitches } from '../support/switches.ts';
import {
  connect,
  exerciser,
  nextFrame,
  Op,
  PATIENT,
  startEmpty,
  startExerciser,
} from '../switch/exerciser/exerciser.ts';

const byId = (id: number, value = 1): TableEntry => ({
  table: 'by_id',
  match: { id },
  action: 'id_found',
  params: { value },
});
const inserts = (entries: TableEntry[]): Update[] => entries.map((entry) => ({ type: 'insert', entry }));
const upTo = (count: number) => [...Array(count).keys()];
const refusal = (work: Promise<unknown>) =>
  work.then(
    () => expect.unreachable(),
    (error: WriteError) => error,
  );

/** Stands between a client and a switch. While stalled, it keeps what the switch sends as a socket's buffer would. */
async function startRelay(switchAddress: string) {
  const toSwitch = createConnection(Number(switchAddress.split(':')[1]), '127.0.0.1');
  const buffer = new PassThrough({ highWaterMark: 2 ** 20 });
  const server = createServer((socket) => pipeline(socket, toSwitch, buffer, socket, () => {}));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { address, stall: () => buffer.cork(), resume: () => buffer.uncork() };
}

describeOnSwitches('the P4Runtime client', (kind) => {
  test('loads the program only when its cookie differs', async () => {
    const device = await startEmpty({ kind });
    const client = await connect(device);
    expect(await client.readCookie()).toBeNull();
    await expect(client.readTable('by_id')).rejects.toMatchObject({ code: Code.FAILED_PRECONDITION });
    expect(await client.ensureProgram()).toBe('loaded');
    await client.write(inserts([byId(1)]));
    expect(await client.ensureProgram()).toBe('kept');
    expect(await client.readTable('by_id')).toHaveLength(1);
    const cookie = await client.readCookie();
    await client.loadProgram();
    expect(await client.readCookie()).not.toBe(cookie);

    const program = createProgram(
      exerciser.p4info,
      Buffer.concat([exerciser.deviceConfig, Buffer.from(' ')]),
    );
    const successor = await connect(device, { program, electionId: 2n });
    expect(await successor.ensureProgram()).toBe('loaded');
    expect(await successor.readTable('by_id')).toEqual([]);
  });

  test('what it reads back needs no update, in whichever form it was written', async () => {
    const { client } = await startExerciser({ kind });
    const rule = { table: 'Exercise.by_rule', action: 'rule_found', params: { value: 0 } };
    const prefix = { table: 'by_prefix', action: 'prefix_found', params: { value: 2n ** 63n } };
    const desired: TableEntry[] = [
      byId(0, 0),
      byId(256),
      { ...prefix, match: { address: 1 } },
      { ...prefix, match: { address: { value: 0, prefixLength: 0 } } },
      { ...prefix, match: { address: { value: 0, prefixLength: 1 } } },
      { ...rule, priority: 1, match: { id: 5, time: 9, class: 0 } },
      { ...rule, priority: 2, match: { id: { value: 0, mask: 0 }, time: { low: 0, high: 2 ** 48 - 1 } } },
      { ...rule, priority: 3, match: { time: { low: 0, high: 255 } } },
      { ...rule, priority: 2 ** 31 - 1, match: { id: { value: 0, mask: 0x100 }, time: { low: 0, high: 7 } } },
    ];
    const readAll = async () =>
      (await Promise.all(['by_id', 'by_prefix', 'by_rule'].map((table) => client.readTable(table)))).flat();
    await client.write(diffEntries(exerciser, await readAll(), desired));
    expect(diffEntries(exerciser, await readAll(), desired)).toEqual([]);

    const changed = [byId(0, 4), byId(3), ...desired.slice(3)];
    const updates = diffEntries(exerciser, await readAll(), changed);
    expect(updates.map(({ type }) => type)).toEqual(['delete', 'delete', 'modify', 'insert']);
    await client.write(updates);
    expect(diffEntries(exerciser, await readAll(), changed)).toEqual([]);
  });

  test('names the one bad update of 1,000, and applies the rest', async () => {
    const { client } = await startExerciser({ kind });
    const updates = inserts(upTo(1000).map((id) => byId(id)));
    updates[777] = { type: 'delete', entry: byId(5000) };
    const error = await refusal(client.write(updates));
    expect(error).toBeInstanceOf(WriteError);
    expect(error.failures).toMatchObject([{ update: updates[777], code: Code.NOT_FOUND }]);
    expect(error.message).toContain('refused 1 of 1000 updates: delete by_id[id=5000]: NOT_FOUND');
    expect(await client.readTable('by_id')).toHaveLength(999);
  });

  test('sends none of 1,000 updates when one does not fit the program', async () => {
    const { client } = await startExerciser({ kind });
    const updates = inserts(upTo(1000).map((id) => byId(id === 777 ? 65536 : id)));
    await expect(client.write(updates)).rejects.toThrow(P4InfoError);
    expect(await client.readTable('by_id')).toEqual([]);
  });

  test('reports every update when thousands fail, which one trailer could not hold', async () => {
    const { client } = await startExerciser({ kind });
    await client.write(inserts(upTo(2000).map((id) => byId(id))));
    const { failures } = await refusal(client.write(inserts(upTo(2500).map((id) => byId(id)))));
    expect(failures.map(({ code }) => code)).toEqual([
      ...Array(2000).fill(Code.ALREADY_EXISTS),
      ...Array(500).fill(Code.UNKNOWN),
    ]);
    await expect(client.write(inserts([byId(2000)]))).rejects.toThrow('the table may be full');
  });

  test('reads a reply of over 4 MB', async () => {
    const { client } = await startExerciser({ kind });
    const entry = (address: number): TableEntry => ({
      table: 'by_prefix',
      match: { address: 2n ** 127n + BigInt(address) },
      action: 'prefix_found',
      params: { value: 2n ** 63n },
    });
    await client.write(inserts(upTo(1000).map(entry)));
    // Each entry takes over 50 octets, and a read may ask for a table many times.
    const tableEntry = { tableId: exerciser.tables.get('by_prefix').id };
    expect((await client.read(...Array(85).fill({ tableEntry }))).length).toBe(85_000);
  });

  test('a rate may read back lower by one', async () => {
    const { client } = await startExerciser({ kind });
    // In doubles, 249 / 1e6 * 1e6 is just under 249.
    const entry = {
      meter: 'limits',
      index: 0,
      committedRate: 249,
      committedBurst: 1,
      peakRate: 250,
      peakBurst: 1,
    };
    await client.write([{ type: 'modify', entry }]);
    expect(await client.readMeter('limits')).toEqual([{ ...entry, committedRate: 248 }]);
  });

  test('a switch goes on forwarding while its controller stalls under packet-ins', async () => {
    const device = await startEmpty({ kind });
    const relay = await startRelay(device.address);
    const client = await connect({ dial: () => grpcTransport(relay.address) });
    await client.loadProgram();
    await device.dataPlaneReady();
    const packets = on(client, 'packet');
    relay.stall();
    // Twice HTTP/2's default window.
    for (const _ of upTo(32)) {
      const echo = nextFrame(device);
      device.send(1, Buffer.alloc(4096, Op.punt));
      device.send(1, Buffer.of(Op.echo));
      await echo;
    }
    relay.resume();
    for (const _ of upTo(32)) expect((await packets.next()).value[0].payload).toHaveLength(4096);
  });

  test('registers cannot be read', async () => {
    const { client } = await startExerciser({ kind });
    const registerEntry = { registerId: exerciser.registers.get('totals').id };
    await expect(client.read({ registerEntry })).rejects.toMatchObject({ code: Code.UNIMPLEMENTED });
  });

  test('a deposed primary stops writing and sending, and can still read', async () => {
    const { client, device } = await startExerciser({ kind });
    const deposed = once(client, 'arbitration');
    await connect(device, { electionId: 2n ** 64n });
    expect(await deposed).toEqual([{ role: 'standby', highestElectionId: 2n ** 64n }]);
    await expect(client.write(inserts([byId(1)]))).rejects.toMatchObject({ code: Code.PERMISSION_DENIED });
    expect(client.sendPacket({ payload: Buffer.of(1) })).toBe(false);
    expect(await client.readTable('by_id')).toEqual([]);
  });

  test("a visitor with election ID 0 makes p4runtime-shell's calls and displaces nobody", async () => {
    const { client, device } = await startExerciser({ kind });
    const visitor = await connect(device, { electionId: 0n });
    expect(visitor.isPrimary).toBe(false);
    await client.write(inserts([byId(1)]));
    const peer = { transport: device.dial(), clock: systemClock, timeoutNs: PATIENT.timeoutNs };
    onTestFinished(() => peer.transport.close());
    const request = { deviceId: 1n, responseType: 'P4INFO_AND_COOKIE' } as const;
    const [{ config }] = await invoke(peer, P4RUNTIME.getPipeline, request);
    expect(config?.p4info).toEqual(exerciser.p4info);
    expect(await visitor.readTable('by_id')).toHaveLength(1);
    expect(await visitor.readCounter('visits')).toHaveLength(4);
  });

  test('explains an equal election ID', async () => {
    const { device } = await startExerciser({ kind });
    await expect(connect(device)).rejects.toThrow(/another controller .* same election ID, 1/);
  });

  test('explains a wrong device ID', async () => {
    const device = await startEmpty({ kind });
    const attempt = connect(device, { deviceId: 9 }).then((client) => client.ensureProgram());
    await expect(attempt).rejects.toThrow(/device ID/);
  });

  test('gives up on a switch that hangs with its connection open', async () => {
    const clock = new VirtualClock();
    const device = await startEmpty({ kind });
    const client = await connect(device, { clock, timeoutNs: 4n * SECOND_NS });
    const closed = once(client, 'close');
    device.hang();
    const error = refusal(client.readCookie());
    await clock.advance(4n * SECOND_NS);
    expect((await error).message).toMatch(/did not answer GetForwardingPipelineConfig within 4 s/);
    await closed;
  });

  test('does not take silence after a repeated bid for a hang', async () => {
    const clock = new VirtualClock();
    const client = await connect(await startEmpty({ kind }), { clock, timeoutNs: SECOND_NS });
    client.arbitrate(1n);
    await clock.advance(2n * SECOND_NS);
    expect(client.isPrimary).toBe(true);
  });
});

test('says what to check when nothing listens', async () => {
  const [address] = await freeAddresses(1);
  await expect(P4RuntimeClient.connect(grpcTransport(address), PATIENT)).rejects.toThrow(
    `cannot reach the switch at ${address}: check that it is running`,
  );
});
