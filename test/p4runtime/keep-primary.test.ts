import { expect, onTestFinished, test, vi } from 'vitest';
import { MILLISECOND_NS, SECOND_NS } from '../../control/base/clock.ts';
import {
  Code,
  type ConnectionState,
  type KeepPrimaryOptions,
  keepPrimary,
} from '../../control/p4runtime/index.ts';
import { P4RUNTIME } from '../../control/p4runtime/rpc.ts';
import { fromUint128, toUint128 } from '../../control/p4runtime/stream.ts';
import { MemoryServer } from '../../control/switch/server/memory-server.ts';
import type { Responder } from '../../control/switch/server/service.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { PATIENT, startEmpty } from '../switch/exerciser/exerciser.ts';

function startController(options: Pick<KeepPrimaryOptions, 'dial'> & Partial<KeepPrimaryOptions>) {
  const abort = new AbortController();
  const states: ConnectionState[] = [];
  const terms: { signal: AbortSignal; program: string }[] = [];
  const done = keepPrimary({
    ...PATIENT,
    signal: abort.signal,
    onState: (state) => states.push(state),
    onPrimary: async (client, signal) => void terms.push({ signal, program: await client.ensureProgram() }),
    ...options,
  });
  const stop = () => {
    abort.abort();
    return done;
  };
  onTestFinished(stop);
  return { states, terms, stop };
}

const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 120_000 });

describeOnSwitches('keepPrimary', (kind) => {
  test('a standby takes over when the primary goes, and gives way when it returns', async () => {
    const { dial } = await startEmpty({ kind });
    const first = startController({ dial, electionId: 2n });
    await until(() => first.terms[0]);
    const second = startController({ dial, electionId: 1n });
    await until(() => second.states[0]);
    expect(second.states).toEqual([{ kind: 'standby', primaryElectionId: 2n }]);

    await first.stop();
    await until(() => second.terms[0]);
    expect(first.terms[0].signal.aborted).toBe(true);
    expect(second.terms).toMatchObject([{ program: 'kept', signal: { aborted: false } }]);

    startController({ dial, electionId: 2n });
    await until(() => second.terms[0].signal.aborted);
    expect(second.states.map(({ kind }) => kind)).toEqual(['standby', 'primary', 'standby']);
  });

  test('programs a switch again after it restarts', async () => {
    const device = await startEmpty({ kind });
    const { terms } = startController({ dial: device.dial });
    await until(() => terms[0]);
    await device.restart();
    await until(() => terms[1]);
    expect(terms.map(({ program, signal }) => [program, signal.aborted])).toEqual([
      ['loaded', true],
      ['loaded', false],
    ]);
  });
});

async function onVirtualClock(options: Partial<KeepPrimaryOptions> = {}) {
  const clock = new VirtualClock();
  const device = await startEmpty({ kind: 'embedded', inMemory: true, clock, controlLatencyNs: 100_000n });
  return {
    clock,
    device,
    ...startController({ dial: device.dial, clock, timeoutNs: 2n * SECOND_NS, ...options }),
  };
}

const retriesMs = (states: ConnectionState[]) =>
  states.flatMap((state) => (state.kind === 'down' ? Number(state.retryInNs / MILLISECOND_NS) : []));

test('backs off while the switch is away, and starts afresh after a sound connection', async () => {
  const { clock, device, states, terms } = await onVirtualClock();
  await device.stop();
  await clock.advance(15n * SECOND_NS);
  expect(retriesMs(states)).toEqual([100, 200, 400, 800, 1600, 3200, 5000, 5000]);
  await device.restart();
  await clock.advance(60n * SECOND_NS);
  expect(terms).toHaveLength(1);
  await device.restart();
  await clock.advance(SECOND_NS);
  expect(retriesMs(states).slice(8)).toEqual([100]);
});

test('notices a hang with no call of its own in progress, and recovers', async () => {
  const { clock, device, states, terms } = await onVirtualClock();
  await clock.advance(SECOND_NS / 2n);
  device.hang();
  await clock.advance(3n * SECOND_NS);
  expect(states[1]).toMatchObject({ kind: 'down', error: { code: Code.DEADLINE_EXCEEDED } });
  expect(terms[0].signal.aborted).toBe(true);
  await clock.advance(20n * SECOND_NS);
  device.resume();
  await clock.advance(10n * SECOND_NS);
  expect(terms[1]).toMatchObject({ program: 'kept', signal: { aborted: false } });
});

test('reports a failure of the ready routine, and runs it again', async () => {
  const error = new Error('no CPU port');
  const onPrimary = vi.fn().mockRejectedValueOnce(error).mockResolvedValue(undefined);
  const { clock, states } = await onVirtualClock({ onPrimary });
  await clock.advance(SECOND_NS);
  expect(states).toMatchObject([{ kind: 'primary' }, { kind: 'down', error }, { kind: 'primary' }]);
  expect(onPrimary).toHaveBeenCalledTimes(2);
});

/** Arbitration by the specification, which BMv2 predates: only a bid of at least the highest ever seen wins. */
function specifiedSwitch() {
  const bids = new Map<Responder, bigint>();
  let highest = 0n;
  const announce = () => {
    const otherwise = [...bids.values()].includes(highest) ? Code.ALREADY_EXISTS : Code.NOT_FOUND;
    for (const [stream, id] of bids) {
      const status = { code: id === highest ? Code.OK : otherwise };
      stream.send(
        P4RUNTIME.stream.response.encode({ arbitration: { electionId: toUint128(highest), status } }),
      );
    }
  };
  const server = new MemoryServer('specified', queueMicrotask, (work) => work());
  server.listen({
    [P4RUNTIME.stream.path]: (stream) => ({
      message(bytes) {
        const id = fromUint128(P4RUNTIME.stream.request.decode(bytes).arbitration?.electionId ?? null);
        bids.set(stream, id);
        if (id > highest) highest = id;
        announce();
      },
      close: () => bids.delete(stream) && announce(),
    }),
  });
  return () => server.dial();
}

test('where the switch promotes nobody, the best standby outbids the departed primary', async () => {
  const clock = new VirtualClock();
  const options = { dial: specifiedSwitch(), clock, onPrimary: async () => {} };
  const [best, second, third] = [3n, 2n, 1n].map((electionId) => startController({ ...options, electionId }));
  await clock.advance(SECOND_NS);
  await best.stop();
  await clock.advance(MILLISECOND_NS);
  expect(second.states.at(-1)).toEqual({ kind: 'primary' });
  expect(third.states.at(-1)).toEqual({ kind: 'standby', primaryElectionId: 2n ** 64n + 2n });
});
