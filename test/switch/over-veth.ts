/** Run in a network namespace of its own: prints the frames that it sends a switch, and those that come back. */
import { execFileSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { grpcTransport, P4RuntimeClient } from '../../control/p4runtime/index.ts';
import { PacketSocket } from '../../control/switch/native/packet-socket.ts';
import { killSwitch, spawnSwitch } from '../../lab/switches/bmv2.ts';
import { Op, PATIENT } from './exerciser/program.ts';

const ip = (line: string) => execFileSync('ip', line.split(' '));
for (const line of [
  'set lo up',
  'add near mtu 9000 type veth peer far mtu 9000',
  'set near up',
  'set far up',
])
  ip(`link ${line}`);

const address = '127.0.0.1:9559';
const flags = `--no-p4 -i 1@far --device-id 1 -- --grpc-server-addr ${address}`;
const child = await spawnSwitch([...process.argv.slice(2), ...flags.split(' ')], address);
const client = await P4RuntimeClient.connect(grpcTransport(address), PATIENT);
await client.loadProgram();

const sent: string[] = [];
const received: string[] = [];
const events = new EventEmitter();
const socket = new PacketSocket('near', {
  frame(frame) {
    // The kernel's own IPv6 chatter comes back too.
    if (frame[0] === Op.echo) events.emit('frame', received.push(Buffer.from(frame).toString('hex')));
  },
});

for (const round of ['first', 'after the link was down']) {
  for (const [types, octets] of [
    ['88b5', 46],
    ['8100 2005 88b5', 1500],
    ['88a8 0007 8100 0009 88b5', 8000],
  ] as const) {
    const frame = Buffer.concat([
      Buffer.alloc(12, Op.echo),
      Buffer.from(types.replaceAll(' ', ''), 'hex'),
      Buffer.alloc(octets, round),
    ]);
    sent.push(frame.toString('hex'));
    socket.queue(frame);
    socket.flush();
    await once(events, 'frame');
  }
  ip('link set far down');
  ip('link set far up');
  // Reading the link's state makes the kernel apply the change before it returns.
  for (const name of ['near', 'far']) ip(`link show ${name}`);
}

console.log(JSON.stringify({ sent, received }));
socket.close();
client.close();
await killSwitch(child);
