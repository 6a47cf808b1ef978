import { rollUp } from './intervals.ts';
import { type Retention, TIER_SHARES, TIERS, type Tier } from './retention.ts';
import type { Sqlite } from './sqlite.ts';

const CHUNKS_AT_ONCE = 256;
/** Leaves room for what arrives before the next trim. */
const FULL = 0.9;

export function fileOctets(db: Sqlite): number {
  return Number(db.pragma('page_count')) * Number(db.pragma('page_size'));
}

function usedOctets(db: Sqlite): number {
  return fileOctets(db) - Number(db.pragma('freelist_count')) * Number(db.pragma('page_size'));
}

/** Deletes those of a tier's `count` oldest chunks that end before `beforeMs`, and returns how many. */
function deleteOldest(db: Sqlite, tier: Tier, count: number, beforeMs: number): number {
  const oldest = `id IN (SELECT id FROM ${tier} ORDER BY id LIMIT ?) AND last_ms < ?`;
  if (tier === 'blocks') {
    const waiting = db.prepare(
      `SELECT DISTINCT shard FROM blocks LEFT JOIN rolled_up USING (shard)
       WHERE ${oldest} AND id > coalesce(last_id, 0)`,
    );
    for (const { shard } of waiting.all(count, beforeMs)) rollUp(db, shard);
  }
  return Number(db.prepare(`DELETE FROM ${tier} WHERE ${oldest}`).run(count, beforeMs).changes);
}

export function trimByAge(db: Sqlite, { keepMs }: Retention, nowMs: number): void {
  for (const tier of TIERS) {
    // Each upkeep deletes a bounded amount, which is still more than one second can add.
    if (deleteOldest(db, tier, CHUNKS_AT_ONCE, nowMs - keepMs[tier]) === CHUNKS_AT_ONCE) {
      deleteOldest(db, tier, 16 * CHUNKS_AT_ONCE, nowMs - keepMs[tier]);
    }
  }
}

/** While the store is full, the tier that is furthest over its share loses its oldest chunks. */
export function trimBySize(db: Sqlite, { maxOctets }: Retention): void {
  while (usedOctets(db) > FULL * maxOctets) {
    const sizes = db.prepare('SELECT tier, octets FROM sizes WHERE octets > 0').all() as {
      tier: Tier;
      octets: number;
    }[];
    const [fullest] = sizes.sort((a, b) => b.octets / TIER_SHARES[b.tier] - a.octets / TIER_SHARES[a.tier]);
    if (!fullest) break;
    const count = Math.min(Math.ceil(fullest.octets / 50_000), CHUNKS_AT_ONCE);
    deleteOldest(db, fullest.tier, count, Number.MAX_SAFE_INTEGER);
  }
  if (fileOctets(db) > maxOctets) db.exec('PRAGMA incremental_vacuum(4096)');
}
