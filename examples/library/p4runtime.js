// Loads a program into the switch at HOST:PORT, and makes one of its tables hold exactly one entry.
import { readFileSync } from 'node:fs';
import { createProgram, diffEntries, grpcTransport, P4RuntimeClient, parseP4Info } from 'mpls-pm/p4runtime';

const built = (file) => readFileSync(new URL(import.meta.resolve(`mpls-pm/p4/build/v1model/${file}`)));
const program = createProgram(parseP4Info(built('mpls_pm.p4info.json').toString()), built('mpls_pm.json'));

const transport = grpcTransport(process.argv[2] ?? '127.0.0.1:9559');
const client = await P4RuntimeClient.connect(transport, { deviceId: 1, program });
console.log(`program ${await client.ensureProgram()}`);

const wanted = [
  {
    table: 'next_hops',
    match: { interface: 2 },
    action: 'send',
    params: { port: 2, src: 0x020000000001, dst: 0x020000000002, mpls: true, is_boundary: false },
  },
];
const updates = diffEntries(program, await client.readTable('next_hops'), wanted);
await client.write(updates);
console.log(`updates written: ${updates.length}`);
client.close();
