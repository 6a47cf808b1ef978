import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { networkInterfaces } from 'node:os';
import { expect, it, onTestFinished } from 'vitest';
import { LINE } from '../../support/networks.ts';
import { expectDelays, moreSamples } from '../../support/sessions.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { startSystem } from '../../support/system.ts';
import { hex } from '../../wire/hex.ts';

const Z = '0000000000000000';
const hostAddresses = Object.values(networkInterfaces()).flatMap((all) => all.map(({ address }) => address));

describeOnSwitches('responses over real UDP sockets', (kind) => {
  it.for([
    { type: 'udp4', address: '127.0.0.1', listen: '127.0.0.1:0', prefix: '127.0.0.1/32', octets: '7f000001' },
    { type: 'udp6', address: '::1', listen: '[::1]:0', prefix: '::1/128', octets: '1'.padStart(32, '0') },
  ] as const)("reach our querier and another vendor's, by $type", async (family, { skip }) => {
    const { type, address, listen, prefix, octets } = family;
    skip(!hostAddresses.includes(address), `this host has no ${address}`);
    const system = await startSystem(
      `${LINE}
oam: { udp: "${listen}", allowUdp: ["${prefix}"] }
sessions: { east: { path: east, response: udp, interval: 50ms } }
lab: { impair: [{ from: p1, to: pe2, delay: 3ms }] }`,
      { kind, realTime: true },
    );
    await moreSamples(system, ['east'], 3);
    expectDelays(system, 'east', { forwardNs: 3, twoWayNs: null });

    const socket = createSocket(type);
    onTestFinished(() => void socket.close());
    await once(socket.bind(0, address), 'listening');
    const returnObject = hex(`83 00 0000 ${octets}`);
    returnObject[1] = returnObject.length - 2;
    returnObject.writeUInt16BE(socket.address().port, 2);
    const query = Buffer.concat([
      hex(`04 01 0000 30000000 00000040 1111111122222222 ${Z.repeat(3)}`),
      returnObject,
    ]);
    query.writeUInt16BE(query.length, 2);
    system.lab
      .switchOf('pe2')
      .send(2, Buffer.concat([Buffer.alloc(12, 2), hex('8847 0000d1ff 1000000c'), query]));

    const [response] = await once(socket, 'message');
    expect(response.subarray(0, 36)).toEqual(hex(`0c 01 002c 33300000 00000040 ${Z} ${Z} 1111111122222222`));
    expect(response).toHaveLength(44);
  });
});
