/** Writes numbered blocks, each with a checkpoint that holds its number, until it is killed. */
import { systemClock } from '../../control/base/clock.ts';
import { Store } from '../../control/store/store.ts';
import { blockAt } from '../support/results.ts';
import { EVERYTHING } from './query.ts';

const store = await Store.open({ folder: process.argv[2], clock: systemClock });
for (let second = Number(store.loadCheckpoints()[0]?.state ?? -1) + 1; ; second++) {
  const blocks = ['voice', 'video', 'data'].map((flow) => blockAt(second, { flow }));
  store.record(blocks, [{ key: 'last', state: String(second) }]);
  await (second % 5 === 0 ? store.intervals('1h', EVERYTHING) : store.flush());
  console.log(second);
}
