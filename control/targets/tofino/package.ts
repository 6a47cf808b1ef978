/** The folder that `npm run p4:tofino` writes, as a program for Stratum. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import protobuf from 'protobufjs';
import { InputError, messageOf } from '../../base/errors.ts';
import { packageFile } from '../../base/package-files.ts';
import { createProgram, type Program, parseP4Info } from '../../p4runtime/index.ts';

export const PACKAGE_FILES = {
  p4info: 'mpls_pm.p4info.json',
  bfrt: 'bfrt.json',
  context: 'context.json',
  binary: 'tofino.bin',
  sources: 'sources.sha256',
} as const;

/** The name of the Pipeline instance in p4/tna/mpls_pm.p4, by which bfrt.json knows its tables. */
export const PIPELINE_NAME = 'pipe';

export function readPackage(folder: string, pipes: number): Program {
  const read = (name: string): Buffer => {
    try {
      return readFileSync(join(folder, name));
    } catch (error) {
      throw new InputError(
        `cannot read ${name} in ${folder} (${messageOf(error)}); "npm run p4:tofino" writes it`,
      );
    }
  };
  // P4Info does not describe what follows the CPU headers, so only the same sources are sure to agree on it.
  const expected = readFileSync(packageFile('p4', 'build', 'tofino', PACKAGE_FILES.sources), 'utf8');
  if (read(PACKAGE_FILES.sources).toString().trim() !== expected.trim()) {
    throw new InputError(
      `${folder} was compiled from other P4 sources than this release's; run "npm run p4:tofino" again`,
    );
  }
  const p4info = parseP4Info(read(PACKAGE_FILES.p4info).toString());
  const config = protobuf
    .loadSync(packageFile('proto', 'stratum', 'bf.proto'))
    .lookupType('stratum.hal.barefoot.BfPipelineConfig');
  const profile = {
    profileName: PIPELINE_NAME,
    context: read(PACKAGE_FILES.context),
    binary: read(PACKAGE_FILES.binary),
    pipeScope: Array.from({ length: pipes }, (_, pipe) => pipe),
  };
  const message = { p4Name: 'mpls_pm', bfruntimeInfo: read(PACKAGE_FILES.bfrt), profiles: [profile] };
  return createProgram(p4info, config.encode(message).finish());
}
