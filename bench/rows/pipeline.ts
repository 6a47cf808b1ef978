import { Device } from '../../control/switch/device.ts';
import { MemoryServer } from '../../control/switch/server/memory-server.ts';
import { DEFAULT_CPU_PORT } from '../../lab/switches/lab-switch.ts';
import type { BenchOptions, Figure, Row } from '../harness.ts';
import { frameAt, IN_PORT, OUT_PORT, programAs, ROLES, type Role } from './three-nodes.ts';

const PACKETS = 1_000_000;
const REPEATS = 7;

async function rates(role: Role, packets: number): Promise<number[]> {
  let forwarded = 0;
  const device = new Device({
    deviceId: 1,
    cpuPort: DEFAULT_CPU_PORT,
    transmit(port: number): void {
      if (port === OUT_PORT) forwarded++;
    },
    onFault(error: Error): never {
      throw error;
    },
  });
  const server = new MemoryServer('the pipeline', queueMicrotask, (work) => work());
  server.listen(device.service);
  const node = await programAs(role, server.dial());
  const frame = await frameAt(role, 'measured');

  const values = Array.from({ length: 1 + REPEATS }, () => {
    const before = process.cpuUsage();
    for (let sent = 0; sent < packets; sent++) device.receive(IN_PORT, frame);
    const { user, system } = process.cpuUsage(before);
    return (1e6 * packets) / (user + system);
  });
  const [sent, counted] = [packets * values.length, await node.counted()];
  node.close();
  if (forwarded !== sent || counted !== sent) {
    throw new Error(`of ${sent} packets, the ${role} node forwarded ${forwarded} and counted ${counted}`);
  }
  // The first run warms up the JavaScript compiler.
  return values.slice(1);
}

export const pipelineRow: Row = {
  name: 'pipeline',
  title: 'The embedded pipeline alone, for each second of CPU time',
  obstacle: () => null,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    for (const role of ROLES) {
      const values = await rates(role, Math.ceil(PACKETS * scale));
      yield {
        what: `Measured flow, at the ${role} node`,
        unit: 'packets/s',
        values,
        target: { atLeast: 1e6 },
      };
    }
  },
};
