import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProcess } from '../support/command.ts';
import { tempFolder } from '../support/temp-folder.ts';

const env = { PATH: `${process.env.PATH}:/usr/sbin` };
const missing = ['nats-server', 'openssl'].find((tool) => spawnSync(tool, ['--help'], { env }).error);
export const whyNoNats = missing && `${missing} is not installed`;

/** A real server on loopback that wants TLS and a password. */
export async function startNats() {
  const folder = tempFolder();
  const [cert, key, config] = ['cert.pem', 'key.pem', 'nats.conf'].map((name) => join(folder, name));
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', key];
  execFileSync('openssl', ['req', '-x509', ...newKey, ...subject, '-out', cert], { stdio: 'ignore' });
  writeFileSync(
    config,
    `jetstream { store_dir: "${folder}" }
     tls { cert_file: "${cert}", key_file: "${key}" }
     authorization { user: fleet, password: test-password }`,
  );
  let server: ReturnType<typeof startProcess>;
  let port = '-1';
  const start = async () => {
    server = startProcess(['nats-server', '-c', config, '-a', '127.0.0.1', '-p', port], { env });
    await server.until(() => server.stderr.includes('Server is ready'));
    port = /client connections on 127\.0\.0\.1:(\d+)/.exec(server.stderr)[1];
  };
  await start();
  return {
    options: ['--nats', `tls://127.0.0.1:${port}`, '--nats-ca', cert],
    env: { MPLS_PM_NATS_USER: 'fleet', MPLS_PM_NATS_PASSWORD: 'test-password' },
    kill: () => server.end('SIGKILL'),
    start,
  };
}
