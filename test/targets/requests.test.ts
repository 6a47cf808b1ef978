import { expect, test } from 'vitest';
import { MILLISECOND_NS, SECOND_NS } from '../../control/base/clock.ts';
import { Requests } from '../../control/targets/pipeline/cpu-requests.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';

/** Requests with names, to a CPU port that answers only when told to. */
function cpuPort() {
  const clock = new VirtualClock();
  const ids = new Map<string, number>();
  const sent: string[] = [];
  const requests = new Requests(({ payload }) => sent.push(payload.toString()), clock);
  return {
    clock,
    requests,
    sent,
    async ask(kind: 'bulk' | 'urgent' | 'probe', name: string) {
      const reply = await requests[kind]((id) => {
        ids.set(name, id);
        return { metadata: {}, payload: Buffer.from(name) };
      });
      return reply?.payload.toString() ?? null;
    },
    answer: (name: string) =>
      requests.receive(ids.get(name), { metadata: {}, payload: Buffer.from(`re: ${name}`) }),
  };
}

const names = (prefix: string, count: number) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);

test("however much is asked, less is in flight than BMv2's queue of 64 holds, and urgent reads go first", async () => {
  const { ask, answer, sent } = cpuPort();
  const all = [...names('bulk', 500), ...names('urgent', 100)];
  const replies = all.map((name) => ask(name.startsWith('bulk') ? 'bulk' : 'urgent', name));
  for (let answered = 0; answered < sent.length; answered++) {
    expect(sent.length - answered).toBeLessThan(64);
    answer(sent[answered]);
  }
  expect(await Promise.all(replies)).toEqual(all.map((name) => `re: ${name}`));
  expect(sent).toHaveLength(600);
  expect(sent.indexOf('urgent99')).toBeLessThan(sent.indexOf('bulk20'));
});

test('a request is repeated as soon as a later one is answered, and a second answer is ignored', async () => {
  const { ask, answer, sent } = cpuPort();
  const replies = ['a', 'b'].map((name) => ask('bulk', name));
  answer('b');
  expect(sent).toEqual(['a', 'b', 'a']);
  answer('a');
  answer('a');
  expect(await Promise.all(replies)).toEqual(['re: a', 're: b']);
});

test('a slow switch is not asked twice', async () => {
  const { ask, answer, sent, clock } = cpuPort();
  const all = names('r', 30);
  for (const name of all) ask('bulk', name);
  for (const name of all) {
    await clock.advance(40n * MILLISECOND_NS);
    answer(name);
  }
  expect(sent).toEqual(all);
});

test('a silent switch is asked again, and within seconds every waiting read is absent', async () => {
  const { ask, sent, clock } = cpuPort();
  const replies = Promise.all(names('r', 1000).map((name) => ask('bulk', name)));
  expect(await clock.run(replies, 5n * SECOND_NS)).toEqual(Array(1000).fill(null));
  expect(sent.filter((name) => name === 'r0').length).toBeGreaterThan(2);
});

test('a probe skips the queue and is never repeated', async () => {
  const { ask, sent, clock } = cpuPort();
  for (const name of names('r', 100)) ask('bulk', name);
  const probe = ask('probe', 'clock');
  expect(sent.at(-1)).toBe('clock');
  expect(await clock.run(probe)).toBeNull();
  expect(sent.filter((name) => name === 'clock')).toHaveLength(1);
});

test('closing ends what waits, and whatever is asked later', async () => {
  const { ask, requests } = cpuPort();
  const waiting = [ask('bulk', 'a'), ask('probe', 'b')];
  requests.close();
  expect(await Promise.all([...waiting, ask('urgent', 'c')])).toEqual([null, null, null]);
});
