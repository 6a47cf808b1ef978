import { join } from 'node:path';
import type { Network, Port } from '../../control/config/network.ts';
import { captureFiles } from '../capture/recorder.ts';

const LONGEST_INTERFACE_NAME = 15;

/** What run_lab.py builds; its `Topology` has the same shape. */
export interface Topology {
  folder: string;
  command: string[];
  switches: { name: string; deviceId: number; cpuPort: number; grpcAddress: string }[];
  routers: string[];
  hosts: {
    name: string;
    interface: string;
    vlans: number[];
    addresses: { address: string; prefixLength: number; gateway: string }[];
  }[];
  links: [End, End][];
  /** An interface and its file. */
  captures: [string, string][];
  exec: string[] | null;
}

export interface End extends Port {
  interface: string;
}

/** Mininet's usual `p1-eth2`, unless Linux would refuse that or a shell, which Mininet uses, would act on it. */
function interfaceNamer(): (node: string, port: number) => string {
  let standIns = 0;
  return (node, port) => {
    const usual = `${node}-eth${port}`;
    return /^[a-z][\w-]*$/i.test(usual) && usual.length <= LONGEST_INTERFACE_NAME
      ? usual
      : `link${++standIns}`;
  };
}

/** The switches serve P4Runtime on sockets in `folder`, which reach across network namespaces. */
export function topologyOf(
  network: Network,
  rest: Pick<Topology, 'folder' | 'command' | 'exec'>,
  pcapFolder?: string,
): Topology {
  const nameOf = interfaceNamer();
  const end = (port: Port): End => ({ ...port, interface: nameOf(port.node, port.port) });
  const nodes = [...network.nodes.values()];
  const topology: Topology = {
    ...rest,
    switches: nodes
      .filter(({ external }) => !external)
      .map(({ name, settings: { deviceId, cpuPort } }, index) => ({
        name,
        deviceId,
        cpuPort,
        grpcAddress: `unix:${join(rest.folder, `${index}.socket`)}`,
      })),
    routers: nodes.filter(({ external }) => external).map(({ name }) => name),
    hosts: [],
    captures: [],
    links: network.links.map(({ ends }) => [end(ends[0]), end(ends[1])]),
  };
  for (const { name, at, mac, vlans, addresses } of network.hosts.values()) {
    const own = end({ node: name, port: 0, mac });
    topology.hosts.push({ name, interface: own.interface, vlans, addresses });
    topology.links.push([own, end(at)]);
  }
  if (pcapFolder !== undefined) {
    const fileFor = captureFiles(pcapFolder);
    for (const [a, b] of topology.links) {
      const onSwitch = [a, b].find(({ node }) => network.nodes.get(node)?.external === false);
      if (onSwitch) topology.captures.push([onSwitch.interface, fileFor(`${a.node}-${b.node}`)]);
    }
  }
  return topology;
}
