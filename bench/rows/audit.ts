import type { Figure } from '../harness.ts';
import type { Run } from './product.ts';

/** The JavaScript compiler has yet to warm up in a run's first blocks. */
export const WARM_UP_SECONDS = 5;

export interface Audit {
  results: number;
  /** Blocks with no `ok` result of their own. */
  faulty: number;
  /** Results that say why they have no delay or gaps. */
  untimed: number;
  sent: number;
  lost: number;
}

/** Follows a run's results. Blocks that begin before `fromMs` count towards the totals alone. */
export function auditBlocks({ results }: Run, fromMs: number = 0): Audit {
  const nextBlocks = new Map<string, number>();
  const audit = { results: 0, faulty: 0, untimed: 0, sent: 0, lost: 0 };
  results.on('block', ({ flow, block, blocks, periodNs, status, tx, lost, notes }) => {
    const first = Math.max(nextBlocks.get(flow) ?? block, Math.ceil((fromMs * 1e6) / periodNs));
    nextBlocks.set(flow, block + blocks);
    audit.sent += tx?.packets ?? 0;
    audit.lost += lost?.packets ?? 0;
    if (block + blocks <= first) return;
    audit.results++;
    const sound = blocks === 1 && status === 'ok';
    audit.faulty += block + blocks - first - (sound ? 1 : 0);
    if (sound && notes) audit.untimed++;
  });
  return audit;
}

export function auditFigures(what: string, audit: Audit, truth: { sent: number; lost: number }): Figure[] {
  const error = Math.abs(audit.sent - truth.sent) + Math.abs(audit.lost - truth.lost);
  const target = { atMost: 0 };
  return [
    { what: `${what}: results`, unit: '', values: [audit.results] },
    { what: `${what}: blocks merged, missed or unmeasurable`, unit: '', values: [audit.faulty], target },
    { what: `${what}: totals' distance from the truth`, unit: 'packets', values: [error], target },
  ];
}
