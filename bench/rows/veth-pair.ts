/**
 * Two switches joined by veth, under a running controller. Call it only in a network namespace of its own.
 *
 *   host ─ a1 [a] a2 ─ b2 [b] b1 ─ sink
 *                          b3 ─ peer, another vendor's router
 */

import { ethernet, ipv4, packet, payload, udp } from '../../lab/ptf/index.ts';
import { freeAddresses, killSwitch, spawnSwitch } from '../../lab/switches/bmv2.ts';
import { type Run, startRun } from './product.ts';
import { addVeth, PROGRAMS } from './veth-rig.ts';

const CABLES = [
  ['host', 'a1'],
  ['a2', 'b2'],
  ['b1', 'sink'],
  ['b3', 'peer'],
] as const;
const PORTS = { a: [1, 2], b: [1, 2, 3] };

/** A UDP packet from the host to the sink. */
export function hostFrame(dstPort: number, content: Buffer = Buffer.alloc(32)): Buffer {
  return packet(
    ethernet({ src: '02:00:00:00:00:01', dst: '02:00:00:00:00:02' }),
    ipv4({ src: '10.0.1.1', dst: '10.0.2.2' }),
    udp({ srcPort: 1024, dstPort }),
    payload(content),
  ).bytes;
}

let cabled = false;

export async function startPair(
  rest: object,
  program: string[] = PROGRAMS.bmv2,
): Promise<Run & { stop(): Promise<void> }> {
  if (!cabled) for (const [one, other] of CABLES) addVeth(one, other);
  cabled = true;
  const addresses = await freeAddresses(2);
  const switches = await Promise.all(
    Object.entries(PORTS).map(([node, ports], index) => {
      const interfaces = ports.map((port) => `-i ${port}@${node}${port}`).join(' ');
      const address = addresses[index] ?? '';
      const flags = `--no-p4 ${interfaces} --device-id ${index + 1} -- --grpc-server-addr ${address} --cpu-port 510`;
      return spawnSwitch([...program, ...flags.split(' ')], address);
    }),
  );
  const run = await startRun({
    version: 1,
    nodes: {
      a: { address: '192.0.2.1', p4runtime: addresses[0], deviceId: 1 },
      b: { address: '192.0.2.2', p4runtime: addresses[1], deviceId: 2 },
      peer: { address: '192.0.2.3', external: true },
    },
    hosts: { h1: { at: 'a:1', address: '10.0.1.1/24' }, h2: { at: 'b:1', address: '10.0.2.2/24' } },
    links: [{ between: ['a:2', 'b:2'] }, { between: ['b:3', 'peer:1'] }],
    paths: {
      east: { via: ['a', 'b'], to: ['10.0.2.0/24'], reverse: 'west' },
      west: { via: ['b', 'a'], to: ['10.0.1.0/24'], reverse: 'east' },
    },
    ...rest,
  });
  return {
    ...run,
    async stop(): Promise<void> {
      await run.controller.stop();
      await Promise.all(switches.map(killSwitch));
    },
  };
}
