import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { InputError, messageOf } from '../../base/errors.ts';

interface Flags {
  p4: boolean;
  interface?: Map<number, string>;
  deviceId: number;
  grpcServerAddr: string;
  cpuPort?: number;
  dpGrpcServerAddr?: string;
  grpcServerSsl?: boolean;
  grpcServerCert?: string;
  grpcServerKey?: string;
  grpcServerCacert?: string;
  grpcServerWithClientAuth?: boolean;
}

/** 511 is the drop port. */
const LAST_PORT = 510;

function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Expected a number from ${least} to ${most}.`);
  };
}

function hostAndPort(text: string): string {
  if (text.startsWith('unix:') || Number(/^.+:(\d+)$/.exec(text)?.[1]) <= 65535) return text;
  throw new InvalidArgumentError('Expected HOST:PORT, as in 127.0.0.1:9559, or unix:PATH.');
}

function addInterface(text: string, interfaces: Map<number, string> = new Map()): Map<number, string> {
  const [, digits, name] = /^(\d+)@(.+)$/.exec(text) ?? [];
  if (!digits || !name) throw new InvalidArgumentError('Expected PORT@INTERFACE, as in 1@veth0.');
  const port = wholeNumber(0, LAST_PORT)(digits);
  if (interfaces.has(port)) throw new InvalidArgumentError(`Port ${port} is given twice.`);
  return interfaces.set(port, name);
}

function readPem(flag: string, file: string | undefined): Buffer {
  if (!file) throw new InputError(`TLS needs ${flag}`);
  try {
    return readFileSync(file);
  } catch (error) {
    throw new InputError(`cannot read ${flag}: ${messageOf(error)}`);
  }
}

async function runSwitch(flags: Flags): Promise<void> {
  const { deviceId, cpuPort = null, interface: interfaces = new Map<number, string>() } = flags;
  if (cpuPort !== null && interfaces.has(cpuPort)) {
    throw new InputError(`port ${cpuPort} cannot be both the CPU port and an interface`);
  }
  const requireClientCertificate = flags.grpcServerWithClientAuth ?? false;
  if (!flags.grpcServerSsl && (requireClientCertificate || flags.grpcServerCert)) {
    throw new InputError('certificates are used only with --grpc-server-ssl');
  }
  const tls = flags.grpcServerSsl
    ? {
        cert: readPem('--grpc-server-cert', flags.grpcServerCert),
        key: readPem('--grpc-server-key', flags.grpcServerKey),
        ca: requireClientCertificate ? readPem('--grpc-server-cacert', flags.grpcServerCacert) : null,
        requireClientCertificate,
      }
    : undefined;
  const stop = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => stop.abort());
  const { createLog } = await import('../../base/log.ts');
  const { runStandalone } = await import('../../switch/standalone.ts');
  const addresses = { address: flags.grpcServerAddr, dataplaneAddress: flags.dpGrpcServerAddr };
  await runStandalone({ deviceId, cpuPort, interfaces, tls, log: createLog(), ...addresses }, stop.signal);
}

export function switchCommand(): Command {
  return new Command('switch')
    .summary('run the embedded v1model switch, in place of simple_switch_grpc')
    .description(
      "Runs the embedded v1model switch. It takes simple_switch_grpc's flags, on either side of the --.",
    )
    .usage(
      '--no-p4 [-i PORT@INTERFACE]... [--device-id ID] -- [--grpc-server-addr HOST:PORT] [--cpu-port PORT]',
    )
    .option('--no-p4', 'start with no program; a controller loads one')
    .option(
      '-i, --interface <PORT@INTERFACE>',
      'attach an interface; needs Linux, root and a C compiler',
      addInterface,
    )
    .option('--device-id <ID>', 'the P4Runtime device ID', wholeNumber(0, Number.MAX_SAFE_INTEGER), 0)
    .option('--grpc-server-addr <HOST:PORT>', 'where to serve P4Runtime', hostAndPort, '127.0.0.1:9559')
    .option(
      '--cpu-port <PORT>',
      "the port for the controller's packets; mpls-pm expects 510",
      wholeNumber(1, LAST_PORT),
    )
    .option(
      '--dp-grpc-server-addr <HOST:PORT>',
      'where to carry frames over gRPC, which needs no root',
      hostAndPort,
    )
    .option('--grpc-server-ssl', 'serve P4Runtime over TLS')
    .option('--grpc-server-cert <FILE>', "the switch's certificate")
    .option('--grpc-server-key <FILE>', "the switch's private key")
    .option('--grpc-server-with-client-auth', 'require a certificate of each controller')
    .option('--grpc-server-cacert <FILE>', "the authority that signs the controllers' certificates")
    .option('--log-console', 'ignored: logs always go to standard error')
    .option('-L, --log-level <LEVEL>', 'ignored: nothing is logged for a packet')
    .option('--thrift-port <PORT>', 'ignored: there is no Thrift server')
    .option('--nanolog <ADDRESS>', 'ignored: there is no event log')
    .allowExcessArguments()
    .action(async (_flags: Flags, command: Command) => {
      const { operands, unknown } = command.parseOptions(command.args);
      if (unknown.length > 0)
        throw new InputError(`the embedded switch has no flag ${unknown[0]}; see --help`);
      const flags = command.opts<Flags>();
      if (flags.p4 || operands.length > 0) {
        throw new InputError(
          'give --no-p4 and no JSON file: the controller loads the program over P4Runtime',
        );
      }
      await runSwitch(flags);
    });
}
