import { Command } from 'commander';
import type { AlarmView } from '../../model/alarms.ts';
import type { NodeView } from '../../model/views.ts';
import { ApiClient, type ApiFlags, addApiOptions } from '../api-client.ts';
import { figure } from '../output/columns.ts';
import { type Column, printRows, show } from '../output/table.ts';

type Flags = ApiFlags & { json?: boolean; all?: boolean };

const ALARM_COLUMNS: Column<AlarmView>[] = [
  { title: 'RAISED', cell: ({ raisedAt }) => raisedAt },
  { title: 'CLEARED', cell: ({ clearedAt }) => clearedAt ?? 'not yet' },
  { title: 'ALARM', cell: ({ message }) => message },
];

function dropsOf({ drops }: NodeView): string | null {
  const reasons = Object.entries(drops ?? {}).flatMap(([reason, packets]) =>
    packets !== 0 ? `${packets} ${reason}` : [],
  );
  return drops && (reasons.join(', ') || 'none');
}

const NODE_COLUMNS: Column<NodeView>[] = [
  { title: 'NODE', cell: ({ name }) => name },
  { title: 'STATE', cell: ({ state }) => state },
  figure('CLOCK ±', ({ clockErrorNs }) => show.ns(clockErrorNs)),
  { title: 'DROPPED', cell: dropsOf },
  { title: '', cell: ({ reason }) => reason ?? '' },
];

async function printList<Row>(
  route: string,
  flags: Flags,
  columns: Column<Row>[],
  ifNone: string,
): Promise<void> {
  const rows: Row[] = [];
  for await (const row of new ApiClient(flags).items<Row>(route)) rows.push(row);
  if (flags.json) for (const row of rows) console.log(JSON.stringify(row));
  else printRows(columns, rows, ifNone);
}

export function alarmsCommand(): Command {
  const command = new Command('alarms')
    .description('list the alarms of a running controller, newest first')
    .option('--all', 'include those that have cleared')
    .option('--json', 'print one JSON object a line');
  return addApiOptions(command).action((flags: Flags) =>
    printList(
      `/v1/alarms?state=${flags.all ? 'all' : 'raised'}`,
      flags,
      ALARM_COLUMNS,
      'There are no alarms.',
    ),
  );
}

export function nodesCommand(): Command {
  const command = new Command('nodes')
    .description('list the switches of a running controller, and why they dropped packets')
    .option('--json', 'print one JSON object a line');
  return addApiOptions(command).action((flags: Flags) =>
    printList('/v1/nodes', flags, NODE_COLUMNS, 'There are no nodes.'),
  );
}
