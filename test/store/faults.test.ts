import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { InputError } from '../../control/base/errors.ts';
import { MIGRATIONS, openSqlite } from '../../control/store/schema.ts';
import { Sqlite } from '../../control/store/sqlite.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { blockAt } from '../support/results.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { EVERYTHING } from './query.ts';
import { blocksIn, openStore, sum } from './support.ts';

const fileIn = (folder) => join(folder, 'mpls-pm.sqlite');

async function usedFolder() {
  const folder = tempFolder();
  const store = await openStore({ folder });
  store.record([blockAt(0)], [{ key: 'voice', state: '0' }]);
  await store.close();
  return folder;
}

function execute(folder, sql) {
  const db = new Sqlite(fileIn(folder), 0);
  db.exec(sql);
  db.close();
}

/** Opens a store, and returns what limits its pages: SQLite then fails just as on a full disk. */
async function openOnSmallDisk(options) {
  const exec = vi.spyOn(Sqlite.prototype, 'exec');
  const store = await openStore(options);
  const db = exec.mock.contexts.at(-1);
  exec.mockRestore();
  return { store, limitPages: (pages) => db.exec(`PRAGMA max_page_count = ${pages}`) };
}

describe('start-up refuses, and changes nothing in', () => {
  const overwrite = (folder, change) => writeFileSync(fileIn(folder), change(readFileSync(fileIn(folder))));
  test.each([
    ['a newer store', (folder) => execute(folder, 'PRAGMA user_version = 99'), /newer mpls-pm .*version 99/],
    [
      "another program's database",
      (folder) => execute(folder, 'PRAGMA application_id = 1'),
      /not an mpls-pm store/,
    ],
    ['a file of another kind', (folder) => overwrite(folder, () => 'notes\n'.repeat(99)), /not a database/],
    ['a store cut short', (folder) => overwrite(folder, (bytes) => bytes.subarray(0, 20_000)), /malformed/],
    [
      'a store with a bad page',
      (folder) => overwrite(folder, (bytes) => bytes.fill(7, 40_960, 45_056)),
      /damaged|malformed/,
    ],
    ['damaged counters', (folder) => execute(folder, "UPDATE counters SET data = x'78010203'"), /damaged/],
    [
      'a damaged object',
      (folder) => execute(folder, "INSERT INTO documents VALUES (9, 'flows', 'x', '{')"),
      /damaged/,
    ],
  ])('%s', async (_, spoil, reason) => {
    const folder = await usedFolder();
    spoil(folder);
    const before = readFileSync(fileIn(folder));
    const error = await openStore({ folder }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(reason);
    expect(error.message).toContain(folder);
    expect(readFileSync(fileIn(folder)).equals(before)).toBe(true);
  });

  test('a store that is in use', async () => {
    const folder = await usedFolder();
    await openStore({ folder });
    await expect(openStore({ folder })).rejects.toThrow(/another mpls-pm is using it/);
  });
});

describe('migration', () => {
  test('keeps what was stored', async () => {
    const db = openSqlite(fileIn(await usedFolder()), [...MIGRATIONS, 'ALTER TABLE blocks ADD note TEXT']);
    expect(db.prepare('SELECT note FROM blocks').all()).toEqual([{ note: null }]);
    expect(db.pragma('user_version')).toBe(MIGRATIONS.length + 1);
    db.close();
  });

  test('that fails leaves the old version', async () => {
    const folder = await usedFolder();
    expect(() => openSqlite(fileIn(folder), [...MIGRATIONS, 'DROP TABLE blocks', 'NONSENSE'])).toThrow(
      /NONSENSE/,
    );
    expect(await blocksIn(await openStore({ folder }))).toEqual([blockAt(0)]);
  });
});

describe('a full disk', () => {
  const many = (second) => Array.from({ length: 100 }, (_, index) => blockAt(second, { flow: `f${index}` }));

  test('is reported, and what waited is written once there is room', async () => {
    const { store, limitPages } = await openOnSmallDisk({ folder: tempFolder() });
    const problems = [];
    store.onProblemChange = (problem) => problems.push(problem);
    limitPages(1);
    for (const second of [0, 1]) {
      store.record(many(second));
      await store.flush();
    }
    await expect(store.saveNow('flows', 'x', { pad: 'x'.repeat(9000) })).rejects.toThrow(/disk is full/);
    limitPages(1e6);
    expect(await blocksIn(store, 'f1')).toEqual([many(0)[1], many(1)[1]]);
    expect(problems).toEqual(['database or disk is full', null]);
  });

  test('never stores counters without their results', async () => {
    const folder = await usedFolder();
    const { store, limitPages } = await openOnSmallDisk({ folder });
    limitPages(1);
    store.record(many(1), [{ key: 'voice', state: '1' }]);
    await store.close();
    expect((await openStore({ folder })).loadCheckpoints()).toEqual([{ key: 'voice', state: '0' }]);
  });

  test('costs results rather than memory when it lasts, and the totals stay right', async () => {
    const store = await openStore();
    store.record(Array(60_000).fill(blockAt(0)));
    expect([store.droppedResults, store.totals('voice').txPackets]).toEqual([10_000, 6_000_000n]);
  });
});

test('damage found while running stops all writing, and is never read as figures', async () => {
  const [folder, clock] = [await usedFolder(), new VirtualClock()];
  execute(
    folder,
    "UPDATE blocks SET data = unhex(substr(hex(data), 1, 200) || '00' || substr(hex(data), 203))",
  );
  const store = await openStore({ folder, clock });
  await expect(blocksIn(store)).rejects.toThrow(/damaged/);
  await clock.advance(70n * SECOND_NS);
  store.record([blockAt(1, { flow: 'video' })]);
  expect(await blocksIn(store, 'video')).toEqual([]);
  expect(store.problem).toMatch(/damaged/);
});

test('after SIGKILL in the middle of writing, blocks, counters, totals and intervals agree', async () => {
  const folder = tempFolder();
  for (const lines of [4, 40]) {
    const script = join(import.meta.dirname, 'endless-writer.ts');
    const writer = spawn(process.execPath, ['--import', 'tsx', script, folder], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void writer.kill('SIGKILL'));
    const written = [];
    createInterface({ input: writer.stdout }).on('line', (line) => {
      if (written.push(Number(line)) === lines) writer.kill('SIGKILL');
    });
    await once(writer, 'close');

    const store = await openStore({ folder });
    const count = Number(store.loadCheckpoints()[0].state) + 1;
    expect(count).toBeGreaterThan(written.at(-1));
    for (const flow of ['voice', 'video', 'data']) {
      expect(await blocksIn(store, flow)).toEqual(
        Array.from({ length: count }, (_, at) => blockAt(at, { flow })),
      );
      expect(store.totals(flow).txPackets).toBe(BigInt(100 * count));
      expect(sum((await store.intervals('1h', { ...EVERYTHING, name: flow })).items, 'tx')).toBe(100 * count);
    }
    await store.close();
  }
});
