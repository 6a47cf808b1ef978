/** What the forwarding benchmarks share: a three-node network, its frames, and a switch set up as one of its nodes. */
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { parseNetwork, planNetwork } from '../../control/controller/planning.ts';
import { P4RuntimeClient, type Transport } from '../../control/p4runtime/index.ts';
import type { NodePlan } from '../../control/plan/plan.ts';
import { openPipeline } from '../../control/targets/pipeline/open.ts';
import type { Pipeline } from '../../control/targets/pipeline/pipeline.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { startLabSwitch } from '../../lab/switches/lab-switch.ts';
import { writePacket } from '../../lab/traffic/ip.ts';

export const ROLES = ['ingress', 'transit', 'egress'] as const;
export type Role = (typeof ROLES)[number];

/** At every node, frames come in by the first port and leave by the second. */
export const IN_PORT = 1;
export const OUT_PORT = 2;

const MEASURED_PORT = 5004;
const PLAIN_PORT = 5005;
const IP_OCTETS = 100;

const plan = planNetwork(
  parseNetwork(`
version: 1
nodes:
  ingress: { address: 192.0.2.1 }
  transit: { address: 192.0.2.2 }
  egress: { address: 192.0.2.3 }
hosts:
  h1: { at: "ingress:1", address: 10.0.1.1/24 }
  h2: { at: "egress:2", address: 10.0.2.2/24 }
links:
  - { between: ["ingress:2", "transit:1"] }
  - { between: ["transit:2", "egress:1"] }
paths:
  east: { via: [ingress, transit, egress], to: 10.0.2.0/24 }
flows:
  voice:
    path: east
    match: { protocol: udp, dstPort: ${MEASURED_PORT} }
    hopByHop: true
    buckets: [1us, 2us, 5us, 10us, 20us, 50us, 100us, 200us, 500us, 1ms, 2ms]
`),
);

export interface Node {
  /** The packets in the measured flow's cell. */
  counted(): Promise<number>;
  close(): void;
}

/** Loads the program into device 1, and installs the tables of a role. */
export async function programAs(role: Role, transport: Transport): Promise<Node> {
  const target = v1modelTarget();
  const { forwarding, points } = plan.nodes.get(role) as NodePlan;
  const client = await P4RuntimeClient.connect(transport, { deviceId: 1, program: target.program() });
  await client.loadProgram();
  const pipeline: Pipeline = await openPipeline({ client, target, clock: systemClock, log: silentLog });
  await pipeline.install(forwarding);
  await pipeline.setColours(
    forwarding.schedules.map((schedule) => ({ schedule, colour: 0, armed: true, delayBatch: null })),
  );
  return {
    async counted(): Promise<number> {
      const [cell] = await pipeline.readCells(
        points.map((point) => point.cell),
        { seal: false },
      );
      return Number(cell?.packets);
    },
    close: () => client.close(),
  };
}

/** The frame that reaches a role: one of the measured flow, or one of the same path that is only label switched. */
export async function frameAt(role: Role, flow: 'measured' | 'plain'): Promise<Buffer> {
  const packet = Buffer.alloc(IP_OCTETS);
  const dstPort = flow === 'measured' ? MEASURED_PORT : PLAIN_PORT;
  writePacket(packet, {
    src: Buffer.of(10, 0, 1, 1),
    dst: Buffer.of(10, 0, 2, 2),
    protocol: 17,
    srcPort: 1024,
    dstPort,
    dscp: 0,
  });
  let frame: Buffer = Buffer.concat([Buffer.from('0200000000010200000000020800', 'hex'), packet]);
  for (const upstream of ROLES.slice(0, ROLES.indexOf(role))) {
    const device = await startLabSwitch({ kind: 'embedded', deviceId: 1, inMemory: true });
    const node = await programAs(upstream, device.dial());
    const arriving = frame;
    device.onFrame((_port, leaving) => {
      frame = leaving;
    });
    // The first packet of a block gets the D bit; the second is the ordinary kind.
    device.send(IN_PORT, arriving);
    device.send(IN_PORT, arriving);
    node.close();
    await device.stop();
  }
  return frame;
}
