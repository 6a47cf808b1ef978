import type { TableEntry } from '../../p4runtime/index.ts';
import type { ColourState } from '../pipeline/pipeline.ts';

export function scheduleEntry(
  table: string,
  { schedule, colour, armed, delayBatch }: ColourState,
): TableEntry {
  return {
    table,
    match: { schedule },
    action: table.replace('schedules', 'set_colour'),
    params: { loss_colour: colour, armed, delay_open: delayBatch !== null, delay_batch: delayBatch ?? 0 },
  };
}

export function colourStateOf({ match, params }: TableEntry): ColourState {
  const bit = (name: string): 0 | 1 => (params?.[name] ? 1 : 0);
  return {
    schedule: Number(match.schedule),
    colour: bit('loss_colour'),
    armed: bit('armed') === 1,
    delayBatch: bit('delay_open') ? bit('delay_batch') : null,
  };
}
