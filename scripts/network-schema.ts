// Writes what is derived from the network file's schemas: the JSON Schema, and the reference's tables of keys.

import { readFileSync, writeFileSync } from 'node:fs';
import { packageFile } from '../control/base/package-files.ts';
import { networkJsonSchema } from '../control/config/schema/json-schema.ts';
import { TARGETS } from '../control/targets/registry.ts';
import { withKeyTables } from './key-tables.ts';

const reference = packageFile('docs', 'network-file.md');
writeFileSync(reference, withKeyTables(readFileSync(reference, 'utf8')));
writeFileSync(
  packageFile('schema', 'network.schema.json'),
  `${JSON.stringify(networkJsonSchema(TARGETS), null, 2)}\n`,
);
