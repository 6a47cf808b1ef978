import { overview } from '../../control/cli/output/overview.ts';
import type { Served } from './service.ts';

/** The value of each series in Prometheus' text, by its name and labels without the `mpls_pm_`. */
export function parseMetrics(text: string): Record<string, number> {
  const series = [...text.matchAll(/^mpls_pm_(\S+) (\S+)$/gm)];
  return Object.fromEntries(series.map(([, name, value]) => [name, Number(value)]));
}

const byName = (items) => Object.fromEntries(items.map((item) => [item.name, item]));

/** All that an operator can look at but the page, which shows these routes. Links are keyed `from>to`. */
export async function viewsOf(served: Served) {
  const table = overview(served.service, 50).map((line) => line.replace(/ +/g, ' '));
  const [summary, flows, sessions, topology, te, alarms, metrics] = await Promise.all([
    ...['summary', 'flows', 'sessions', 'topology', 'links', 'alarms'].map((name) =>
      served.get(`/v1/${name}`),
    ),
    served.fetch('/metrics').then((response) => response.text()),
  ]);
  const links = topology.links.flatMap(({ a, b, forward, reverse }) => [
    [`${a.node}>${b.node}`, forward],
    [`${b.node}>${a.node}`, reverse],
  ]);
  return {
    row: (name: string) => table.find((line) => line.startsWith(`${name} `)),
    summary: byName(summary.items),
    flows: byName(flows.items),
    sessions: byName(sessions.items),
    links: Object.fromEntries(links),
    te: Object.fromEntries(te.items.map((link) => [`${link.from}>${link.to}`, link])),
    alarms: alarms.items,
    metrics: parseMetrics(metrics),
  };
}
