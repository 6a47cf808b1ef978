import { InputError } from '../../control/base/errors.ts';
import type { DiscoveredFlow } from '../../control/config/network.ts';
import { loadNetwork, parseNetwork, planNetwork } from '../../control/controller/planning.ts';
import type { Interface } from '../../control/model/forwarding.ts';
import { cellsFrom } from '../../control/model/markings.ts';
import type { NodePlan, Plan } from '../../control/plan/plan.ts';
import { type ReleasedNodePlan, toReleasedPlan } from '../../control/plan/released-names.ts';
import type { ColourState } from '../../control/targets/pipeline/pipeline.ts';
import type { SwitchKind } from '../switches/lab-switch.ts';
import { ethernet } from './layers.ts';
import type { Layer } from './packet.ts';
import {
  type Drops,
  type SwitchUnderTest,
  startSwitchUnderTest,
  withSentinels,
} from './switch-under-test.ts';
import type { PacketTester } from './tester.ts';

export interface NodeOptions {
  /** The path of a network file, or its text. */
  network: { file: string } | { yaml: string };
  /** Which of its nodes to start. */
  node: string;
  /** The default is `embedded`. */
  switch?: SwitchKind;
}

/** A plan, with its keys spelt as they were released. */
export interface ReleasedPlan extends Omit<Plan, 'nodes'> {
  network: Plan['network'] & { noticed?: DiscoveredFlow[] };
  nodes: Map<string, ReleasedNodePlan>;
}

/** A switch programmed as one node of a network. No agent runs, so its colour changes only when it is told to. */
export interface NodeUnderTest {
  /** The whole network's labels and Flow-IDs. */
  plan: ReleasedPlan;
  tester: PacketTester;
  /** The Ethernet header, without tags, of a frame that arrives at a port. */
  into(port: number): Layer;
  /** Likewise of one that leaves by it. */
  outOf(port: number): Layer;
  /** Changes the colour of every flow. What is not given is as at the start: colour 0, no D bit and no delay batch. */
  turn(state: Partial<Omit<ColourState, 'schedule'>>): Promise<void>;
  /** All that this node has counted of a flow, in both colours. */
  counts(flow: string): Promise<{ packets: number; octets: number }>;
  /** The drops, by reason, since this was last asked. */
  newDrops(): Promise<Drops>;
  stop(): Promise<void>;
}

const listed = (names: Iterable<string | number>): string => [...new Set(names)].join(', ') || 'none';

function interfaceAt({ name, forwarding: { interfaces } }: NodePlan, port: number): Interface {
  const found = interfaces.find((one) => one.port === port);
  if (found) return found;
  throw new InputError(
    `${name} has no port ${port}; its ports are ${listed(interfaces.map((one) => one.port))}.`,
  );
}

function cellsOf({ name, points }: NodePlan, flow: string): number[] {
  const point = points.find((one) => one.flow === flow);
  if (point) return cellsFrom(point.cell, point.marking);
  throw new InputError(
    `${name} does not count "${flow}"; it counts ${listed(points.map((one) => one.flow))}.`,
  );
}

function assemble(
  plan: Plan,
  node: NodePlan,
  { tester, pipeline, newDrops, stop }: SwitchUnderTest,
): NodeUnderTest {
  return {
    plan: { ...plan, nodes: new Map([...plan.nodes].map(([name, each]) => [name, toReleasedPlan(each)])) },
    tester,
    newDrops,
    stop,

    into(port: number): Layer {
      const { mac, peerMac } = interfaceAt(node, port);
      return ethernet({ src: peerMac, dst: mac });
    },

    outOf(port: number): Layer {
      const { mac, peerMac } = interfaceAt(node, port);
      return ethernet({ src: mac, dst: peerMac });
    },

    async turn({ colour = 0, armed = false, delayBatch = null }): Promise<void> {
      await tester.settle();
      await pipeline.setColours(
        node.forwarding.schedules.map((schedule) => ({ schedule, colour, armed, delayBatch })),
      );
    },

    async counts(flow: string): Promise<{ packets: number; octets: number }> {
      await tester.settle();
      const total = { packets: 0, octets: 0 };
      for (const cell of await pipeline.readCells(cellsOf(node, flow), { seal: false })) {
        if (!cell) throw new Error(`${node.name} did not answer a read of "${flow}"`);
        total.packets += Number(cell.packets);
        total.octets += Number(cell.octets);
      }
      return total;
    },
  };
}

/** Starts a switch with the tables that `run` would give this node. Stop it when done. */
export async function startNode({
  network,
  node: name,
  switch: kind = 'embedded',
}: NodeOptions): Promise<NodeUnderTest> {
  const plan = planNetwork('file' in network ? loadNetwork(network.file) : parseNetwork(network.yaml));
  const node = plan.nodes.get(name);
  if (!node)
    throw new InputError(
      `The network has no node "${name}" to program; it has ${listed(plan.nodes.keys())}.`,
    );
  const forwarding = withSentinels(node.forwarding);
  const device = await startSwitchUnderTest({ kind });
  try {
    await device.pipeline.install(forwarding);
  } catch (error) {
    await device.stop();
    throw error;
  }
  return assemble(plan, node, device);
}
