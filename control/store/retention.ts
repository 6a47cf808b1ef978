import type { RetentionSpec } from '../config/schema/operations.ts';
import { durationNs } from '../config/units.ts';

/** The tables of chunks, each with its share of the store once that is full. */
export const TIER_SHARES = { blocks: 0.45, samples: 0.1, minutes: 0.2, quarters: 0.1, hours: 0.15 };
export type Tier = keyof typeof TIER_SHARES;
export const TIERS = Object.keys(TIER_SHARES) as Tier[];

export interface Retention {
  keepMs: Record<Tier, number>;
  maxOctets: number;
}

export function retentionOf(spec: RetentionSpec | undefined, persistent: boolean): Retention {
  const ms = (text: string): number => Number(durationNs(text) / 1_000_000n);
  const blocks = ms(spec?.blocks ?? '1d');
  return {
    keepMs: {
      blocks,
      samples: blocks,
      minutes: ms(spec?.minutes ?? '7d'),
      quarters: ms(spec?.quarters ?? '35d'),
      hours: ms(spec?.hours ?? '400d'),
    },
    maxOctets: 1e6 * (spec?.megabytes ?? (persistent ? 2000 : 32)),
  };
}
