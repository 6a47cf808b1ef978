import { Command, Option } from 'commander';
import { printable } from '../../base/log.ts';
import { MARKING_NAMES } from '../../model/markings.ts';
import type { FlowView, SummaryView } from '../../model/views.ts';
import { ApiClient, type ApiFlags, addApiOptions } from '../api-client.ts';
import { FLOW_COLUMNS } from '../output/columns.ts';
import { printRows } from '../output/table.ts';

type Flags = ApiFlags & { json?: boolean };

interface AddFlags extends Flags {
  path: string;
  src?: string;
  dst?: string;
  protocol?: string;
  srcPort?: string;
  dstPort?: string;
  dscp?: string;
  marking?: string;
  hopByHop?: boolean;
  period?: string;
  priority?: string;
  buckets?: string;
}

export const flowUrl = (name: string): string => `/v1/flows/${encodeURIComponent(name)}`;

async function list(flags: Flags): Promise<void> {
  const client = new ApiClient(flags);
  if (flags.json) {
    for await (const flow of client.items('/v1/flows')) console.log(JSON.stringify(flow));
    return;
  }
  const { items } = await client.json<SummaryView>('GET', '/v1/summary');
  printRows(FLOW_COLUMNS, items, 'There are no flows. Add one with "mpls-pm flows add".');
}

/** The values go as typed, for the controller to read as it would in the network file. */
async function add(name: string, flags: AddFlags): Promise<void> {
  const { path, src, dst, protocol, srcPort, dstPort, dscp, marking, hopByHop, period, priority } = flags;
  const match = { src, dst, protocol, srcPort, dstPort, dscp };
  const body = { path, match, marking, hopByHop, period, priority, buckets: flags.buckets?.split(',') };
  const response = await new ApiClient(flags).request('PUT', flowUrl(name), body);
  const flow = (await response.json()) as FlowView;
  const { flowIds, sfls, nodes } = flow.state;
  const marks = sfls.length > 0 ? `SFLs ${sfls.join(', ')}` : `Flow-ID ${flowIds.join(' and ')}`;
  const done = `${response.status === 201 ? 'Added' : 'Replaced'} ${name}: ${marks}, counted at ${nodes.join(', ')}.`;
  console.log(flags.json ? JSON.stringify(flow) : printable(done));
}

async function remove(names: string[], flags: Flags): Promise<void> {
  for (const name of names) {
    await new ApiClient(flags).request('DELETE', flowUrl(name));
    console.log(printable(`Removed ${name}. Its history is kept.`));
  }
}

export function flowsCommand(): Command {
  const flows = new Command('flows').description('list, add and remove the flows of a running controller');

  addApiOptions(flows.command('list', { isDefault: true }))
    .description('list flows with their latest figures')
    .option('--json', 'print each flow as one JSON object a line')
    .action(list);

  const addCommand = flows
    .command('add')
    .description('add or replace a flow, and return once the switches count it')
    .argument('<name>', "the flow's name")
    .requiredOption('--path <name>', 'the path that carries it')
    .option('--src <prefix>', 'match this source address or prefix')
    .option('--dst <prefix>', 'match this destination address or prefix')
    .option('--protocol <name>', 'match this IP protocol, such as udp or 17')
    .option('--src-port <ports>', 'match this source port, or a range such as 5000-5099')
    .option('--dst-port <ports>', 'match this destination port or range')
    .option('--dscp <value>', 'match this DSCP, such as ef or 46')
    .addOption(new Option('--marking <kind>', 'how it is marked (default: flow-id)').choices(MARKING_NAMES))
    .option('--hop-by-hop', 'count a flow-id flow at every node, not only at the edges')
    .option('--period <time>', "its block length (default: the network's)")
    .option('--priority <n>', 'where two flows overlap, the higher takes the packet')
    .option('--buckets <times>', 'the bounds of its gap histogram, such as 1ms,2ms,4ms')
    .option('--json', 'print the flow as JSON')
    .addHelpText(
      'after',
      '\nExample:\n  mpls-pm flows add dns --path east --protocol udp --dst-port 53 --hop-by-hop',
    );
  addApiOptions(addCommand).action(add);

  addApiOptions(flows.command('remove').alias('rm'))
    .description('remove flows that were added over the API')
    .argument('<name...>', 'their names')
    .action(remove);
  return flows;
}
