import { expect } from 'vitest';
import { fieldName, NetworkError } from '../../control/config/problems.ts';
import { checkNetwork, planNetwork } from '../../control/controller/planning.ts';
import type { Forwarding } from '../../control/model/forwarding.ts';
import type { Plan } from '../../control/plan/plan.ts';

type Entries = Record<string, object>;

/** h1 at the first node and h2 at the last. A link's port is 10 plus the index of the node at its other end. */
export function topology(links: string, nodeKeys: Entries = {}) {
  const pairs = links.split(' ').flatMap((chain) => {
    const names = chain.split('-');
    return names.slice(1).map((name, index) => [names[index] as string, name] as const);
  });
  const names = [...new Set(pairs.flat())].sort();
  const port = (name: string) => 10 + names.indexOf(name);
  return {
    nodes: Object.fromEntries(
      names.map((name, index) => [name, { address: `192.0.2.${index + 1}`, ...nodeKeys[name] }]),
    ),
    links: pairs.map(([a, b]) => ({ between: [`${a}:${port(b)}`, `${b}:${port(a)}`] })) as object[],
    hosts: {
      h1: { at: `${names[0]}:1`, address: '10.0.1.1/24' },
      h2: { at: `${names.at(-1)}:1`, address: '10.0.2.2/24' },
    } as Entries,
  };
}

export const TO_H2 = '10.0.2.0/24';

/** a – b – c, with a path each way. */
export function line(rest: object = {}, east: object = {}, nodeKeys: Entries = {}) {
  const paths = {
    east: { via: ['a', 'b', 'c'], to: TO_H2, reverse: 'west', ...east },
    west: { via: ['c', 'b', 'a'], to: '10.0.1.0/24', reverse: 'east' },
  };
  return { ...topology('a-b-c', nodeKeys), paths, ...rest };
}

export const plan = (spec: object) => planNetwork(checkNetwork(spec));

export function errorOf(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error instanceof NetworkError) return error;
    throw error;
  }
  return expect.fail('it was accepted');
}

/** Each problem as `field: message`. */
export const problemsOf = (spec: object) =>
  errorOf(() => plan(spec)).problems.map(({ at, message }) => `${fieldName(at)}: ${message}`);

export function nodeOf(planned: Plan, name: string) {
  return planned.nodes.get(name) ?? expect.fail(`${name} has no plan`);
}

export function flowOf(planned: Plan, name: string) {
  return planned.flows.get(name) ?? expect.fail(`${name} has no plan`);
}

/** Every journey of a path's packets, found by following the nodes' tables: `a [1 2] b [3] c`. */
export function journeys(planned: Plan, ingress: string, prefix = TO_H2) {
  const tablesOf = (node: string): Forwarding => nodeOf(planned, node).forwarding;
  const send = (node: string, id: number, stack: number[]): string[] => {
    const port = tablesOf(node).interfaces.find((each) => each.id === id)?.port;
    const next = planned.network.nodes.get(node)?.adjacencies.find(({ from }) => from.port === port)?.to.node;
    return receive(next ?? expect.fail(`${node} has no link ${id}`), stack).map(
      (rest) => `${node} [${stack.join(' ')}] ${rest}`,
    );
  };
  const receive = (node: string, [top, ...below]: number[]): string[] => {
    if (top === undefined) return [node];
    if (top === 0 || top === 2) return receive(node, below);
    const entry =
      tablesOf(node).labels.find(({ label }) => label === top) ?? expect.fail(`${node} lacks label ${top}`);
    if (entry.kind !== 'switch') return receive(node, below);
    return entry.nextHops.flatMap((hop) =>
      send(node, hop.interface, hop.label === 'pop' ? below : [hop.label, ...below]),
    );
  };
  const to = tablesOf(ingress).routes.find((route) => route.prefix === prefix && 'path' in route.to)?.to;
  if (!to || !('path' in to)) return expect.fail(`${ingress} has no path to ${prefix}`);
  const lists = tablesOf(ingress).paths.find(({ id }) => id === to.path)?.segmentLists ?? [];
  return lists.flatMap((list) =>
    send(ingress, list.interface, to.serviceLabel ? [...list.labels, to.serviceLabel] : list.labels),
  );
}
