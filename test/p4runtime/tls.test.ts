import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { grpcTransport, type TlsOptions } from '../../control/p4runtime/index.ts';
import { freeAddresses, killSwitch, spawnSwitch } from '../../lab/switches/bmv2.ts';
import { describeOnSwitches, switchProgram } from '../support/switches.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { connect } from '../switch/exerciser/exerciser.ts';

function makeCertificate(folder: string, name: string) {
  const [cert, key] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -addext subjectAltName=DNS:${name}`;
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  return { files: { cert, key }, cert: readFileSync(cert), key: readFileSync(key) };
}

describeOnSwitches('TLS', (kind) => {
  test('connects only when each end trusts the other', async ({ skip }) => {
    skip(spawnSync('openssl', ['version']).status !== 0, 'openssl is not installed');
    const folder = tempFolder();
    const [server, controller, stranger] = ['switch.test', 'controller.test', 'stranger.test'].map((name) =>
      makeCertificate(folder, name),
    );
    const [address] = await freeAddresses(1);
    const child = await spawnSwitch(
      [
        ...switchProgram(kind),
        ...['--no-p4', '--device-id', '1', '--', '--grpc-server-addr', address, '--grpc-server-ssl'],
        ...['--grpc-server-cert', server.files.cert, '--grpc-server-key', server.files.key],
        ...['--grpc-server-with-client-auth', '--grpc-server-cacert', controller.files.cert],
      ],
      address,
    );
    onTestFinished(() => killSwitch(child));
    const attempt = (tls?: TlsOptions) => connect({ dial: () => grpcTransport(address, tls) });
    const trusted = {
      ca: server.cert,
      serverName: 'switch.test',
      cert: controller.cert,
      key: controller.key,
    };

    await expect(attempt()).rejects.toThrow(/cannot reach.*TLS/);
    await expect(attempt({ ...trusted, cert: undefined, key: undefined })).rejects.toThrow(/cannot reach/);
    await expect(attempt({ ...trusted, cert: stranger.cert, key: stranger.key })).rejects.toThrow(
      /cannot reach/,
    );
    await expect(attempt({ ...trusted, ca: stranger.cert })).rejects.toThrow(/self.signed certificate/);
    await expect(attempt({ ...trusted, serverName: 'other.test' })).rejects.toThrow(/other\.test/);
    expect(await (await attempt(trusted)).ensureProgram()).toBe('loaded');
  });
});
