import { mkdirSync, writeFileSync } from 'node:fs';
import { packageFile } from '../control/base/package-files.ts';
import { networkJsonSchema } from '../control/plan/json-schema.ts';

mkdirSync(packageFile('schema'), { recursive: true });
writeFileSync(
  packageFile('schema', 'network.schema.json'),
  `${JSON.stringify(networkJsonSchema(), null, 2)}\n`,
);
