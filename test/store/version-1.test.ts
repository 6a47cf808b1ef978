import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSqlite } from '../../control/store/schema.ts';
import { Sqlite } from '../../control/store/sqlite.ts';
import { blockAt } from '../support/results.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { EVERYTHING } from './query.ts';
import { blocksIn, openStore } from './support.ts';

/** The dump is of a store that version 1 wrote. It must never be made again: later versions have to read it. */
function versionOneFolder() {
  const folder = tempFolder();
  const db = new Sqlite(join(folder, 'mpls-pm.sqlite'), 0);
  db.exec(readFileSync(join(import.meta.dirname, 'version-1.sql'), 'utf8'));
  db.close();
  return folder;
}

test('everything in a version 1 store is read, and added to', async () => {
  const store = await openStore({ folder: versionOneFolder() });
  const block = (second) => blockAt(second, { lost: [0, 3] });
  expect(await blocksIn(store)).toEqual([block(0), block(1)]);
  expect((await store.results('samples', { ...EVERYTHING, name: 'core' })).items).toMatchObject([
    { delay: { twoWayNs: 2_160_000 } },
  ]);
  expect(store.loaded('flows').get('voice')).toEqual({ path: 'east' });
  expect(store.loadCheckpoints()).toEqual([{ key: '1', state: 'as it was given' }]);

  store.record([block(2)]);
  expect(store.totals('voice')).toMatchObject({
    txOctets: 30_000n,
    lostByHop: [{ from: 'b', to: 'c', packets: 9n }],
  });
  for (const resolution of ['1m', '15m', '1h']) {
    expect((await store.intervals(resolution, EVERYTHING)).items).toMatchObject([
      { blocks: 3, lost: { packets: 9 }, delay: { count: 3, p50Ns: 3000 }, gaps: { count: 9 } },
    ]);
  }
});

test('migrating it gives the schema of a new store', () => {
  const [migrated, fresh] = [join(versionOneFolder(), 'mpls-pm.sqlite'), null].map((file) => {
    const db = openSqlite(file);
    const rows = db.prepare('SELECT sql FROM sqlite_schema WHERE sql NOT NULL ORDER BY name').all();
    db.close();
    return rows.map(({ sql }) => sql.replace(/\s+/g, ' '));
  });
  expect(migrated).toEqual(fresh);
});
