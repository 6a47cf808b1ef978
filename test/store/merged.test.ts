import { expect, test } from 'vitest';
import { blockAt, START_MS } from '../support/results.ts';
import { EVERYTHING } from './query.ts';
import { openStore } from './support.ts';

const minuteOf = ({ start }) => (Date.parse(start) - START_MS) / 60_000;

/** One result runs from 0:50 to 4:10, between two ordinary ones. */
async function storeWithOutage() {
  const store = await openStore();
  const merged = { ...blockAt(50, { sent: 20_000, lost: [0, 19_000] }), blocks: 200 };
  store.record([blockAt(49), merged, blockAt(250)]);
  return store;
}

test('history lists a merged result in every interval that it covers, and adds it to none', async () => {
  const { items } = await (await storeWithOutage()).intervals('1m', EVERYTHING);
  expect(items.map(minuteOf)).toEqual([0, 1, 2, 3, 4]);
  expect(items.map(({ lost }) => lost?.packets ?? null)).toEqual([0, null, null, null, 0]);
  const end = new Date(START_MS + 250_000).toISOString();
  for (const { shared } of items)
    expect(shared).toMatchObject([{ blocks: 200, end, lost: { packets: 19_000 } }]);
});

test('an interval that holds all of it adds it like any other', async () => {
  const { items } = await (await storeWithOutage()).intervals('15m', EVERYTHING);
  expect(items).toMatchObject([{ blocks: 202, lost: { packets: 19_000 }, shared: [] }]);
});

test.each([false, true])(
  'a range inside it is paged through once (newest first: %s)',
  async (newestFirst) => {
    const store = await storeWithOutage();
    const query = {
      ...EVERYTHING,
      sinceMs: START_MS + 60_000,
      untilMs: START_MS + 240_000,
      limit: 2,
      newestFirst,
    };
    const minutes = [];
    for (let page = { next: undefined }; page.next !== null; minutes.push(...page.items.map(minuteOf)))
      page = await store.intervals('1m', { ...query, after: page.next });
    expect(minutes).toEqual(newestFirst ? [3, 2, 1] : [1, 2, 3]);
  },
);
