import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(dirname(fileURLToPath(import.meta.url)));
mkdirSync('generated', { recursive: true });
const [config, p4info] = ['generated/exerciser.json', 'generated/exerciser.p4info.json'];
execFileSync('p4c-bm2-ss', ['exerciser.p4', '-o', config, '--p4runtime-files', p4info], { stdio: 'inherit' });

// Source positions are most of the output, and hold this machine's paths.
for (const file of [config, p4info]) {
  const json = JSON.parse(readFileSync(file, 'utf8'), (key, value) =>
    key === 'source_info' ? undefined : value,
  );
  writeFileSync(file, `${JSON.stringify(json)}\n`);
}
