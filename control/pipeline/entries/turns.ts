import type { TableEntry } from '../../p4runtime/index.ts';
import type { Turn } from '../pipeline.ts';

export function turnEntry(table: string, { cadence, colour, armed, delayBatch }: Turn): TableEntry {
  return {
    table,
    match: { cadence },
    action: table.replace('cadences', 'turn'),
    params: { loss_colour: colour, armed, delay_open: delayBatch !== null, delay_batch: delayBatch ?? 0 },
  };
}

export function turnOf({ match, params }: TableEntry): Turn {
  const bit = (name: string): 0 | 1 => (params?.[name] ? 1 : 0);
  return {
    cadence: Number(match.cadence),
    colour: bit('loss_colour'),
    armed: bit('armed') === 1,
    delayBatch: bit('delay_open') ? bit('delay_batch') : null,
  };
}
