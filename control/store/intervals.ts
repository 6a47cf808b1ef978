/** Blocks rolled up by minute, quarter and hour. */

import {
  addInterval,
  addResult,
  coveredBy,
  emptyInterval,
  type Interval,
  intervalView,
  RESOLUTION_MS,
} from '../analysis/rollup/intervals.ts';
import type { BlockResult } from '../model/block-results.ts';
import type { IntervalView, Resolution } from '../model/intervals.ts';
import { compress, expand, pack } from './chunks.ts';
import { type Found, type Query, scan, timeMsOf } from './history.ts';
import type { Sqlite } from './sqlite.ts';

const TABLES = { '1m': 'minutes', '15m': 'quarters', '1h': 'hours' } as const;

/** The start of the last interval that lies wholly within a result which begins in this one, or else its own. */
function reachMs({ shared = [] }: Interval, startMs: number, resolution: Resolution): number {
  const result = shared.at(-1);
  if (!result) return startMs;
  const [, lastMs] = coveredBy(Date.parse(result.start), Date.parse(result.end), result.blocks, resolution);
  return Math.max(startMs, lastMs - RESOLUTION_MS[resolution]);
}

/** A stored interval and those that its last result fills: the ones that `query` wants, and one beyond its page. */
function viewsFrom(stored: Interval, startMs: number, resolution: Resolution, query: Query): IntervalView[] {
  const lengthMs = RESOLUTION_MS[resolution];
  const firstMs = Math.max(startMs, Math.ceil(query.sinceMs / lengthMs) * lengthMs);
  const lastMs = Math.min(reachMs(stored, startMs, resolution), query.untilMs - 1);
  const wanted = Math.max(Math.floor((lastMs - firstMs) / lengthMs) + 1, 0);
  const length = Math.min(wanted, query.limit + 1);
  const fromMs = firstMs + (query.newestFirst ? wanted - length : 0) * lengthMs;
  const filled = { ...emptyInterval(stored.flow), shared: stored.shared?.slice(-1) };
  return Array.from({ length }, (_, index) => {
    const atMs = fromMs + index * lengthMs;
    return intervalView(atMs === startMs ? stored : filled, resolution, atMs);
  });
}

/** The cursor is the start of the last interval of the page before. */
export function readIntervals(db: Sqlite, resolution: Resolution, asked: Query): Found<IntervalView> {
  const query = { ...asked, after: undefined };
  if (asked.after && asked.newestFirst) query.untilMs = Math.min(asked.untilMs, asked.after[0]);
  else if (asked.after) query.sinceMs = Math.max(asked.sinceMs, asked.after[0] + 1);
  const { items, next } = scan(db, TABLES[resolution], 'first_ms', query, (data, startMs) =>
    expand<Interval>(data).flatMap((interval) =>
      interval.flow === query.name ? viewsFrom(interval, startMs, resolution, query) : [],
    ),
  );
  const last = items.at(-1);
  return { items, next: next && [last ? Date.parse(last.start) : next[0], 0] };
}

function intervalOf(intervals: Map<string, Interval>, flow: string): Interval {
  const interval = intervals.get(flow) ?? emptyInterval(flow);
  intervals.set(flow, interval);
  return interval;
}

/** A row's `last_ms` takes in the intervals that its results fill, so that a search for those finds it. */
function addToStored(
  db: Sqlite,
  resolution: Resolution,
  shard: number,
  startMs: number,
  more: Iterable<Interval>,
): void {
  const table = TABLES[resolution];
  const row = db.prepare(`SELECT data FROM ${table} WHERE shard = ? AND first_ms = ?`).get(shard, startMs);
  const intervals = new Map((row ? expand<Interval>(row.data) : []).map((each) => [each.flow, each]));
  for (const interval of more) addInterval(intervalOf(intervals, interval.flow), interval);
  const all = [...intervals.values()];
  const lastMs = all.reduce((latest, each) => Math.max(latest, reachMs(each, startMs, resolution)), startMs);
  db.prepare(
    `INSERT INTO ${table} (shard, first_ms, last_ms, data) VALUES (?, ?, ?, ?)
     ON CONFLICT (shard, first_ms) DO UPDATE SET last_ms = excluded.last_ms, data = excluded.data`,
  ).run(shard, startMs, lastMs, compress(pack(all)));
}

/** Adds a shard's new blocks to their intervals: each exactly once, whenever we are killed. */
export function rollUp(db: Sqlite, shard: number): void {
  const chunks = db
    .prepare(
      `SELECT id, data FROM blocks
       WHERE shard = :shard AND id > coalesce((SELECT last_id FROM rolled_up WHERE shard = :shard), 0) ORDER BY id`,
    )
    .all({ shard }) as { id: number; data: Uint8Array }[];
  const lastId = chunks.at(-1)?.id;
  if (lastId === undefined) return;

  const tiers = (Object.keys(TABLES) as Resolution[]).map((resolution) => ({
    resolution,
    byStart: new Map<number, Map<string, Interval>>(),
  }));
  for (const { data } of chunks) {
    for (const block of expand<BlockResult>(data)) {
      for (const { resolution, byStart } of tiers) {
        const intervalAt = (startMs: number): Interval => {
          const intervals = byStart.get(startMs) ?? new Map<string, Interval>();
          byStart.set(startMs, intervals);
          return intervalOf(intervals, block.flow);
        };
        addResult(intervalAt, block, timeMsOf(block), resolution);
      }
    }
  }
  db.transaction(() => {
    for (const { resolution, byStart } of tiers) {
      for (const [startMs, intervals] of byStart)
        addToStored(db, resolution, shard, startMs, intervals.values());
    }
    db.prepare('INSERT OR REPLACE INTO rolled_up VALUES (?, ?)').run(shard, lastId);
  });
}
