import { readFileSync } from 'node:fs';
import { InputError, messageOf } from '../base/errors.ts';
import { type Dial, grpcTransport } from '../p4runtime/index.ts';
import type { NodePlan } from '../plan/plan.ts';

function readSetting(node: string, key: string, file: string | undefined): Buffer | undefined {
  try {
    return file === undefined ? undefined : readFileSync(file);
  } catch (error) {
    throw new InputError(`nodes.${node}.${key}: cannot read ${file}: ${messageOf(error)}`);
  }
}

/** Connects to the switch that the network file names. */
export function dialOf({ name, settings: { p4runtime, tls } }: NodePlan): Dial {
  if (p4runtime === undefined) {
    throw new InputError(
      `nodes.${name} has no p4runtime: add its switch's address, such as "127.0.0.1:9559"`,
    );
  }
  const options = tls && {
    ca: readSetting(name, 'tls.ca', tls.ca),
    cert: readSetting(name, 'tls.cert', tls.cert),
    key: readSetting(name, 'tls.key', tls.key),
    serverName: tls.serverName,
  };
  return () => grpcTransport(p4runtime, options);
}
