// Lets `npm start` and `npm test` work in a fresh clone: installs and builds whatever is missing or stale.
// It runs before anything is installed, so it is JavaScript and imports only from Node.js.
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCES = ['control', 'lab', 'proto'];

/** @param {string} path @returns {number} */
function changedMs(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/** @param {string} folder @returns {number} */
function lastChangeMs(folder) {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const sources = files.filter((file) => /\.(tsx?|css|html)$/.test(file));
  return Math.max(...sources.map((file) => changedMs(join(folder, file))));
}

/** @param {string} command @returns {void} */
function run(command) {
  console.error(`Running ${command}`);
  // Standard output belongs to the results, so progress goes to standard error.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) {
    console.error(`${command} failed; its messages are above.`);
    process.exit(1);
  }
}

// npm passes through here with --installed at the end of its own install.
const installed = process.argv.includes('--installed');
if (!installed && changedMs('node_modules/.package-lock.json') < changedMs('package-lock.json')) {
  run('npm ci --include=dev --no-audit --no-fund');
}
// The page is the last thing that the build writes.
if (changedMs('dist/web/index.html') < Math.max(...SOURCES.map(lastChangeMs))) run('npm run --silent build');
chmodSync('dist/control/cli/main.js', 0o755);
