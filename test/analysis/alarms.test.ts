import { describe, expect, test } from 'vitest';
import { AlarmLog } from '../../control/analysis/alarms/log.ts';
import { alarmRules } from '../../control/analysis/alarms/rules.ts';
import { Thresholds } from '../../control/analysis/alarms/thresholds.ts';
import { blockAt, unmeasurableAt } from '../support/results.ts';

/** Feeds one block a second, and notes the second at which each alarm changed. */
function watch(spec, figures, hopByHop = true) {
  const changes = [];
  let second = 0;
  const log = new AlarmLog([], { changed: ({ alarm }) => changes.push({ second, ...alarm }), expired() {} });
  const thresholds = new Thresholds(log, () => 'now');
  const blocks = figures.map((each, at) =>
    each ? { ...blockAt(at, each), blocks: each.blocks ?? 1 } : unmeasurableAt(at),
  );
  for (second = 0; second < blocks.length; second++) {
    thresholds.block(blocks[second], blocks[second - 1], alarmRules(spec), hopByHop);
    thresholds.measurability(blocks[second]);
  }
  return changes;
}

const losing = (...percents) => percents.map((lost) => (lost === null ? null : { lost: [0, lost] }));
const timeline = (changes) => changes.map(({ second, state }) => `${state} ${second}`);
const loss = { loss: { raise: '5%', clear: '1%', blocks: 2 } };

describe('levels', () => {
  test('raising and clearing each take a run of blocks, and the band between them does neither', () => {
    const changes = watch(loss, losing(9, 5, 9, 9, 3, 3, 3, 1, 3, 1, 0, 0));
    expect(timeline(changes)).toEqual(['raised 3', 'cleared 10']);
  });

  test('an unknown figure neither counts nor breaks a run', () => {
    const idle = { sent: 0 };
    const changes = watch(loss, [...losing(9, null), idle, ...losing(9, null, null), idle, idle]);
    expect(timeline(changes)).toEqual(['raised 3']);
  });

  test('by default, three blocks that lose over 1% raise an alarm', () => {
    expect(timeline(watch(undefined, losing(1, 2, 2, 2)))).toEqual(['raised 3']);
  });

  test('a merged result weighs as much as the blocks that it covers, in raising and in clearing', () => {
    const merged = [{ lost: [0, 50], blocks: 25 }, { blocks: 3 }];
    expect(timeline(watch(undefined, merged))).toEqual(['raised 0', 'cleared 1']);
    expect(timeline(watch(undefined, [{ lost: [0, 50], blocks: 2 }]))).toEqual([]);
  });

  test("a flow's own thresholds replace the file's, kind by kind", () => {
    expect(alarmRules({ ...loss, delay: { raise: '1ms' } }, { delay: { raise: '5ms', blocks: 1 } })).toEqual({
      loss: { raise: 0.05, clear: 0.01, blocks: 2 },
      delay: { raise: 5e6, clear: 4e6, blocks: 1 },
    });
  });

  test('a flow that stays unmeasurable raises an alarm with the reason', () => {
    expect(watch({}, Array(12).fill(null))).toMatchObject([
      { second: 9, kind: 'unmeasurable', message: 'flow voice cannot be measured: b restarted' },
    ]);
  });
});

describe('the hop that is named', () => {
  test('for loss, the one that lost most over the run', () => {
    expect(watch(loss, [{ lost: [0, 20] }, { lost: [7, 1] }])).toMatchObject([
      {
        hop: { from: 'b', to: 'c' },
        value: 0.08,
        threshold: 0.05,
        message: 'flow voice: loss of 8% is above 5%, on the hop from b to c',
      },
    ]);
  });

  test('for delay, the one that rose, not the longest', () => {
    const figures = [1e6, 3e6, 3e6].map((ns) => ({ delayNs: [ns, 20e6] }));
    expect(watch({ delay: { raise: '22ms', blocks: 2 } }, figures)).toMatchObject([
      { hop: { from: 'a', to: 'b' } },
    ]);
  });

  test('for jitter, the one that varies', () => {
    const figures = [1e6, 3e6, 1e6].map((ns) => ({ delayNs: [20e6, ns] }));
    expect(watch({ jitter: { raise: '1ms', blocks: 2 } }, figures)).toMatchObject([
      { second: 2, value: 2e6, hop: { from: 'b', to: 'c' } },
    ]);
  });

  test('it follows the loss to another hop, but does not flap between two that both lose', () => {
    const figures = [
      [9, 0],
      [9, 0],
      [8, 9],
      [8, 9],
      [0, 9],
      [0, 9],
    ].map((lost) => ({ lost }));
    const changes = watch(loss, figures).map(({ second, state, hop }) => `${second} ${state} ${hop.from}`);
    expect(changes).toEqual(['1 raised a', '5 cleared a', '5 raised b']);
  });

  test('none on an edge-to-edge flow', () => {
    expect(watch(loss, losing(9, 9), false)).toMatchObject([{ hop: null }]);
  });
});

test('the log takes up stored alarms, and forgets cleared ones when they are old', () => {
  const stored = new Map();
  const listener = {
    changed: (entry) => stored.set(entry.alarm.id, entry),
    expired: (entry) => stored.delete(entry.alarm.id),
  };
  const first = new AlarmLog([], listener);
  for (const key of ['x', 'y']) first.raise(key, { kind: 'store', message: key }, '2030-01-01');
  first.clear('x', '2030-01-02');

  const second = new AlarmLog([...stored.values()], listener);
  for (const key of ['y', 'z']) second.raise(key, { kind: 'store', message: key }, '2030-01-03');
  expect(second.list('all').map(({ id, state }) => `${id} ${state}`)).toEqual([
    '3 raised',
    '2 raised',
    '1 cleared',
  ]);
  second.expire('2030-01-03');
  expect([...stored.keys()]).toEqual([2, 3]);
});
