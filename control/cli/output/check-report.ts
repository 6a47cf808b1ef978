import { formatProblem } from '../../config/problems.ts';
import { formatDuration } from '../../config/units.ts';
import { MARKINGS } from '../../model/markings.ts';
import { type FlowPlan, type HopPlan, labelsOf, type PathPlan, type Plan } from '../../plan/plan.ts';
import { tableLines } from './table.ts';

function table(titles: string[], rows: string[][]): string[] {
  const columns = titles.map((title, index) => ({ title, cell: (row: string[]) => row[index] ?? null }));
  return rows.length === 0 ? [] : ['', ...tableLines(columns, rows)];
}

function pathRows({ path, routes, serviceLabel }: PathPlan): string[][] {
  const { service, lastLabel, entropy, prefixes, spec } = path;
  const carried =
    service.kind === 'pseudowire' ? `${service.from.name} to ${service.to.name}` : prefixes.join(', ');
  return routes.map(({ name, weight, nodes, labels, psid }) => [
    name,
    spec.via
      ? nodes.join(' > ')
      : `${path.ingress} > ${path.egress} (${nodes.slice(1, -1).join(', ') || 'direct'})`,
    [
      spec.via
        ? [...labels, ...(lastLabel === 'popped' ? ['pop'] : [])].join(' > ')
        : `[${labels.join(' ')}]`,
      psid && `PSID ${psid}`,
      entropy && 'entropy',
      serviceLabel && `${service.kind === 'vpn' ? `VPN ${service.vpn}` : 'pseudowire'} ${serviceLabel}`,
    ]
      .filter(Boolean)
      .join(', '),
    weight === 0 ? '(standby)' : carried,
  ]);
}

function describeHops(hops: HopPlan[]): string {
  const side = (nodes: string[]): string => nodes.join('|');
  return hops
    .map(({ from, to }, index) => {
      const continues = side(hops[index - 1]?.to ?? []) === side(from);
      return `${continues ? '' : `${index > 0 ? ', ' : ''}${side(from)}`} > ${side(to)}`;
    })
    .join('');
}

function flowRow(plan: FlowPlan): string[] {
  const { name, flow, marking, periodNs, edges, hops } = plan;
  const labels = labelsOf(plan);
  const marks = `${MARKINGS[marking].labelName}${labels.length > 1 ? 's' : ''} ${labels.join(' ')}`;
  return [
    name,
    flow.path.name,
    formatDuration(periodNs),
    marks,
    describeHops(hops.length > 0 ? hops : [edges]),
  ];
}

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** What `mpls-pm check` prints. */
export function reportPlan({ network, paths, flows, notes }: Plan): string {
  const sessions = Object.entries(network.spec.sessions ?? {});
  const sizes = {
    node: network.nodes.size,
    link: network.links.length,
    path: paths.size,
    flow: network.flows.size,
    session: sessions.length,
  };
  const lines = [
    `OK: ${Object.entries(sizes)
      .map(([noun, count]) => counted(count, noun))
      .join(', ')}`,
    ...table(['PATH', 'ROUTE', 'LABELS', 'CARRIES'], [...paths.values()].flatMap(pathRows)),
    ...table(['FLOW', 'PATH', 'PERIOD', 'MARKS', 'MEASURED AT'], [...flows.values()].map(flowRow)),
    ...table(
      ['AUTOMATIC FLOWS', 'PATH', 'AT MOST', 'RETIRED AFTER'],
      [...network.autoFlows.values()].map(({ name, template, max, idleNs }) => [
        name,
        template.path.name,
        String(max),
        formatDuration(idleNs),
      ]),
    ),
    ...table(
      ['SESSION', 'ON', 'MEASURES'],
      sessions.map(([name, { link, path, flow, measure = 'delay' }]) => [
        name,
        link ? `link ${link}` : path ? `path ${path}` : `flow ${flow}`,
        measure,
      ]),
    ),
    ...notes.flatMap((note) => ['', `Note: ${formatProblem(note, network.source?.file)}`]),
  ];
  return `${lines.join('\n')}\n`;
}

/** The same for a program to read. */
export function planAsJson({ paths, flows, notes }: Plan): object {
  return {
    paths: [...paths.values()].map(({ name, routes, serviceLabel = null }) => ({
      name,
      routes,
      serviceLabel,
    })),
    flows: [...flows.values()].map(
      ({ name, flow, marking, periodNs, flowId = null, sfls = null, bucketsNs, edges, hops }) => ({
        name,
        path: flow.path.name,
        match: flow.match,
        marking,
        periodNs: Number(periodNs),
        bucketsNs: bucketsNs.map(Number),
        flowId,
        sfls,
        edges,
        hops,
      }),
    ),
    notes: notes.map((note) => formatProblem({ at: note.at, message: note.message })),
  };
}
