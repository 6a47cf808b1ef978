import { statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { blockAt, START_MS } from '../support/results.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { EVERYTHING } from './query.ts';
import { blocksIn, openStore, sum } from './support.ts';

const range = (length) => Array.from({ length }, (_, index) => index);
const secondsOf = (blocks) => blocks.map(({ block }) => block - START_MS / 1000);

describe('blocks', () => {
  test('come back as they went in, each under its own flow, with more flows than shards', async () => {
    const store = await openStore();
    const of = (index) =>
      [0, 1].map((second) => blockAt(second, { flow: `flow ${index} é`, sent: 2 ** 40 + index }));
    store.record(range(600).flatMap(of));
    for (const index of [0, 299, 599]) expect(await blocksIn(store, `flow ${index} é`)).toEqual(of(index));
  });

  test.each([false, true])(
    'pages cover a range once, in or across chunks (newest first: %s)',
    async (newestFirst) => {
      const store = await openStore();
      for (const second of range(20)) {
        store.record([blockAt(second)]);
        if (second % 3 === 0) await store.flush();
      }
      const query = {
        ...EVERYTHING,
        sinceMs: START_MS + 2000,
        untilMs: START_MS + 14_000,
        limit: 4,
        newestFirst,
      };
      const pages = [];
      for (let page = { next: undefined }; page.next !== null; pages.push(secondsOf(page.items))) {
        page = await store.results('blocks', { ...query, after: page.next });
      }
      const ascending = [
        [2, 3, 4, 5],
        [6, 7, 8, 9],
        [10, 11, 12, 13],
      ];
      expect(pages).toEqual(newestFirst ? ascending.map((page) => page.reverse()).reverse() : ascending);
    },
  );
});

describe('intervals', () => {
  test('every resolution has exact totals, with a late block and reads in between', async () => {
    const store = await openStore();
    for (const second of [...range(400).map((step) => 10 * step), 5]) {
      store.record([blockAt(second, { lost: [1, 2] })]);
      if (second % 170 === 0) await store.intervals('1m', EVERYTHING);
    }
    const blocksPer = async (resolution) => {
      const { items } = await store.intervals(resolution, EVERYTHING);
      expect([sum(items, 'tx'), sum(items, 'lost')]).toEqual([40_100, 1203]);
      return items.map(({ blocks }) => blocks);
    };
    expect(await blocksPer('1m')).toEqual([7, ...Array(65).fill(6), 4]);
    expect(await blocksPer('15m')).toEqual([91, 90, 90, 90, 40]);
    expect(await blocksPer('1h')).toEqual([361, 40]);
  });
});

describe('retention', () => {
  test('old blocks go and then old minutes, and their packets stay in the hours', async () => {
    const clock = new VirtualClock();
    const store = await openStore({ clock, retention: { blocks: '1min', minutes: '15min' } });
    for (const second of range(120).map((step) => 10 * step)) {
      store.record([blockAt(second, { lost: [0, 1] })]);
      await clock.advance(10n * SECOND_NS);
    }
    expect(secondsOf(await blocksIn(store))).toEqual([1140, 1150, 1160, 1170, 1180, 1190]);
    expect((await store.intervals('1m', EVERYTHING)).items).toHaveLength(15);
    expect((await store.intervals('1h', EVERYTHING)).items).toMatchObject([{ lost: { packets: 120 } }]);
  });

  test('the file stays within its size, keeps the newest blocks, and loses no packet from the hours', async () => {
    const [clock, folder] = [new VirtualClock(), tempFolder()];
    const store = await openStore({ clock, folder, retention: { megabytes: 1 } });
    for (const second of range(150)) {
      store.record(range(40).map((index) => blockAt(second, { flow: `f${index}` })));
      await clock.advance(SECOND_NS);
    }
    const kept = secondsOf(await blocksIn(store, 'f7'));
    expect(kept[0]).toBeGreaterThan(50);
    expect(kept).toEqual(range(150).slice(kept[0]));
    expect(sum((await store.intervals('1h', { ...EVERYTHING, name: 'f7' })).items, 'tx')).toBe(15_000);
    await store.close();
    expect(statSync(join(folder, 'mpls-pm.sqlite')).size).toBeLessThanOrEqual(1e6);
  });
});

test('totals stay exact past 2^53, and go with their flow', async () => {
  const folder = tempFolder();
  const first = await openStore({ folder });
  const huge = (flow) => ({ ...blockAt(0, { flow }), tx: { packets: 1, octets: Number.MAX_SAFE_INTEGER } });
  first.record(['voice', 'voice', 'voice', 'video'].map(huge));
  first.keepTotals((flow) => flow === 'voice');
  await first.close();
  const second = await openStore({ folder });
  expect(second.totals('voice').txOctets).toBe(3n * (2n ** 53n - 1n));
  expect(second.totals('video').txOctets).toBe(0n);
});
