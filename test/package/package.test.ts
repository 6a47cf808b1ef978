import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { startLabSwitch } from '../../lab/switches/lab-switch.ts';
import { startProcess } from '../support/command.ts';

const run = promisify(execFile);
const project = mkdtempSync(join(tmpdir(), 'mpls-pm-package-'));
const installed = join(project, 'node_modules/mpls-pm');
const manifest = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
const command = join(installed, manifest.bin['mpls-pm']);

// What `npm install` would leave, made without a registry: the packed files, and only the declared dependencies.
beforeAll(async () => {
  const { stdout } = await run('npm', ['pack', '--silent', '--pack-destination', project], {
    cwd: packageFile(),
  });
  mkdirSync(installed, { recursive: true });
  await run('tar', ['-xzf', join(project, stdout.trim()), '-C', installed, '--strip-components=1']);
  for (const name of Object.keys(manifest.dependencies)) {
    const link = join(project, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(packageFile('node_modules', name), link);
  }
  for (const file of readdirSync(join(installed, 'examples/library'))) {
    cpSync(join(installed, 'examples/library', file), join(project, file.replace(/\.js$/, '.mjs')));
  }
});
afterAll(() => rmSync(project, { recursive: true, force: true }));

const example = async (name, ...args) =>
  (await run(process.execPath, [`${name}.mjs`, ...args], { cwd: project })).stdout;

it('the lab runs outside the checkout, with its page', async () => {
  const lab = startProcess([command, 'lab', '--json', '--listen', '127.0.0.1:0'], { cwd: project });
  const { url } = await lab.until(() => lab.ofType('ready')[0]);
  const [, script] = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(url)).text());
  expect((await fetch(new URL(script, url))).headers.get('content-type')).toContain('javascript');
  await lab.until(() => lab.ofType('block').some(({ rx }) => rx?.packets > 0));
});

it('every export is there, and the typed ones have their types', () => {
  const files = Object.values(manifest.exports)
    .flatMap((target) => (typeof target === 'string' ? target : Object.values(target)))
    .filter((file) => !file.includes('*'));
  expect(files.filter((file) => file.endsWith('.d.ts'))).toHaveLength(3);
  for (const file of files) expect(readFileSync(join(installed, file)).length, file).toBeGreaterThan(0);
});

it('the codec example builds the query of RFC 6374 §3.2', async () => {
  const stack = '003e80ff0000d101';
  const header = '1000000c' + '0000002c' + '30000000' + '000001c0';
  expect(await example('codecs')).toBe(
    `${stack}${header}${'00'.repeat(32)}\ndelay query of session 7 on label 1000\n`,
  );
});

it('the P4Runtime example programs a switch, and the second time writes nothing', async () => {
  const device = await startLabSwitch({ kind: 'embedded', deviceId: 1 });
  onTestFinished(() => device.stop());
  expect(await example('p4runtime', device.address)).toBe('program loaded\nupdates written: 1\n');
  expect(await example('p4runtime', device.address)).toBe('program kept\nupdates written: 0\n');
});

it('the packet-test example passes', async () => {
  expect(await example('packet-test')).toBe('pe1 marks and counts the voice flow\n');
});
