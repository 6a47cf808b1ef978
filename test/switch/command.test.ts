import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { switchCommand } from '../../control/cli/commands/switch.ts';
import { grpcTransport } from '../../control/p4runtime/index.ts';
import { addonObstacle } from '../../control/switch/native/addon.ts';
import { freeAddresses, killSwitch, spawnSwitch, startBmv2 } from '../../lab/switches/bmv2.ts';
import { DataplaneStream } from '../../lab/switches/dataplane-stream.ts';
import { describeOnSwitches, switchProgram } from '../support/switches.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { connect, Op } from './exerciser/exerciser.ts';

const TSX = ['--import', 'tsx'];

describeOnSwitches('the command line of a switch', (kind) => {
  test('serves frames over gRPC once there is a program', async () => {
    const [address, dataAddress] = await freeAddresses(2);
    const flags = `--no-p4 --device-id 1 -- --grpc-server-addr ${address} --cpu-port 510 --dp-grpc-server-addr ${dataAddress}`;
    const child = await spawnSwitch([...switchProgram(kind), ...flags.split(' ')], address);
    onTestFinished(() => killSwitch(child));
    const onFrame = vi.fn();
    const frames = new DataplaneStream(dataAddress, 1, onFrame);
    onTestFinished(() => frames.close());
    frames.open();
    await (await connect({ dial: () => grpcTransport(address) })).loadProgram();
    await frames.ready();
    frames.send(4, Buffer.of(Op.echo, 1));
    await vi.waitFor(() => expect(onFrame.mock.calls).toEqual([[4, Buffer.of(Op.echo, 1)]]), 60_000);
  });

  test('forwards between network interfaces, with VLAN tags, and after a link comes back', async ({
    skip,
  }) => {
    skip(
      spawnSync('unshare', ['--net', 'ip', 'link']).status !== 0,
      'a network namespace needs root and iproute2',
    );
    skip(addonObstacle() !== null, addonObstacle() ?? '');
    const script = [
      process.execPath,
      ...TSX,
      packageFile('test/switch/over-veth.ts'),
      ...switchProgram(kind),
    ];
    const { stdout } = await promisify(execFile)('unshare', ['--net', ...script], { timeout: 150_000 });
    const { sent, received } = JSON.parse(stdout);
    expect(sent).toHaveLength(6);
    expect(received).toEqual(sent);
  });
});

test('a switch dies with a parent that is killed outright', async () => {
  const [address] = await freeAddresses(1);
  const stay = `require('net').createServer().listen(${address.split(':')[1]}, '127.0.0.1')`;
  const script = `import { spawnSwitch } from './lab/switches/bmv2.ts';
    await spawnSwitch([process.execPath, '-e', ${JSON.stringify(stay)}], '${address}'); console.log('started');`;
  const parent = spawn(process.execPath, [...TSX, '--input-type=module', '-e', script], {
    cwd: packageFile(),
  });
  await once(parent.stdout, 'data');
  const socket = createConnection(Number(address.split(':')[1]), '127.0.0.1');
  await once(socket, 'connect');
  const closed = new Promise((resolve) =>
    socket
      .on('error', () => {})
      .on('close', resolve)
      .resume(),
  );
  parent.kill('SIGKILL');
  await closed;
  expect(socket.destroyed).toBe(true);
});

test.each([
  ['--thrift-port arg', /--device-id 7 --thrift-port \d+ -- /],
  ['--device-id arg', /--device-id 7 -- /],
])('a BMv2 whose help lists %s gets the flags that it knows', async (help, line) => {
  const folder = tempFolder();
  const script = `#!/bin/sh\nif [ "$1" = --help ]; then echo '${help}'; else echo "$@"; fi\n`;
  writeFileSync(join(folder, 'simple_switch_grpc'), script, { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(startBmv2({ kind: 'bmv2', deviceId: 7 })).rejects.toThrow(line);
});

test.each([
  ['program.json', 'give --no-p4 and no JSON file'],
  ['--no-p4 -i veth0', 'Expected PORT@INTERFACE'],
  ['--no-p4 -i 1@a -i 1@b', 'Port 1 is given twice'],
  ['--no-p4 -- --cpu-port 511', 'Expected a number from 1 to 510'],
  ['--no-p4 -i 3@a -- --cpu-port 3', 'port 3 cannot be both the CPU port and an interface'],
  ['--no-p4 -- --grpc-server-addr 9559', 'Expected HOST:PORT'],
  ['--no-p4 -- --priority-queues 2', 'has no flag --priority-queues'],
  ['--no-p4 -- --grpc-server-ssl', 'TLS needs --grpc-server-cert'],
])('mpls-pm switch %s is refused', async (line, message) => {
  const command = switchCommand()
    .exitOverride()
    .configureOutput({ writeErr() {} });
  await expect(command.parseAsync(line.split(' '), { from: 'user' })).rejects.toThrow(message);
});

test('without a C compiler, attaching an interface says what to install', () => {
  vi.stubEnv('CC', 'no-such-compiler');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(addonObstacle()).toMatch(/needs a C compiler|Linux only/);
});
