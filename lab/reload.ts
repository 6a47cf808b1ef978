import { isDeepStrictEqual } from 'node:util';
import type { Host, Network, Port } from '../control/config/network.ts';
import { NetworkError, type Problem } from '../control/config/problems.ts';

const portName = ({ node, port }: Port): string => `${node}:${port}`;
const endsOf = ({ ends }: Network['links'][number]): string => ends.map(portName).sort().join(' and ');
const attachmentOf = ({ at, mac, addresses, vlans }: Host): unknown[] => [at, mac, addresses, vlans];

/** Refuses a network file that needs a switch, link or host which the running lab was not `built` with. */
export function checkSameLab(built: Network, next: Network): void {
  const problems: Problem[] = [];
  const refuse = (at: Problem['at'], what: string): void => {
    problems.push({ at, message: `${what} while it runs; start the lab again` });
  };
  for (const { name, external, settings } of next.nodes.values()) {
    const node = built.nodes.get(name);
    if (node?.external !== external || node.settings.deviceId !== settings.deviceId)
      refuse(['nodes', name], 'the lab cannot add or change a switch');
  }
  const links = new Set(built.links.map(endsOf));
  for (const link of next.links) {
    if (!links.has(endsOf(link))) refuse(['links', link.index], `the lab cannot join ${endsOf(link)}`);
  }
  for (const [name, host] of next.hosts) {
    const earlier = built.hosts.get(name);
    if (!earlier || !isDeepStrictEqual(attachmentOf(host), attachmentOf(earlier)))
      refuse(['hosts', name], 'the lab cannot add or change a host');
  }
  if ((next.spec.lab?.seed ?? 1) !== (built.spec.lab?.seed ?? 1))
    refuse(['lab', 'seed'], 'the lab cannot change its seed');
  if (problems.length > 0) throw new NetworkError(problems, next.source);
}
