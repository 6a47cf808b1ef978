/**
 * Two BMv2 switches joined by veth, under a running controller. Call it only in a network namespace of its own.
 *
 *   host ─ a1 [a] a2 ─ b2 [b] b1 ─ sink
 *                          b3 ─ peer, another vendor's router
 */
import { freeAddresses, killSwitch, spawnSwitch } from '../../lab/bmv2.ts';
import { type Run, startRun } from './product.ts';
import { addVeth } from './veth-rig.ts';

const CABLES = [
  ['host', 'a1'],
  ['a2', 'b2'],
  ['b1', 'sink'],
  ['b3', 'peer'],
] as const;
const PORTS = { a: [1, 2], b: [1, 2, 3] };

let cabled = false;

export async function startPair(rest: object): Promise<Run & { stop(): Promise<void> }> {
  if (!cabled) for (const [one, other] of CABLES) addVeth(one, other);
  cabled = true;
  const addresses = await freeAddresses(2);
  const switches = await Promise.all(
    Object.entries(PORTS).map(([node, ports], index) => {
      const interfaces = ports.map((port) => `-i ${port}@${node}${port}`).join(' ');
      const address = addresses[index] ?? '';
      const line = `simple_switch_grpc --no-p4 ${interfaces} --device-id ${index + 1} -- --grpc-server-addr ${address} --cpu-port 510`;
      return spawnSwitch(line.split(' '), address);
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
    paths: { east: { via: ['a', 'b'], to: ['10.0.2.0/24'] } },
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
