import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Share } from '../../fleet/fleet.ts';

function parseFleet(text: string): string {
  if (!/^[\w-]{1,64}$/.test(text)) throw new InvalidArgumentError('Use letters, digits, _ and - only.');
  return text;
}

export function parseShare(text: string): Share {
  const [index = 0, of = 0] = /^(\d{1,3})\/(\d{1,3})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index < 1 || index > of) throw new InvalidArgumentError('Write 2/3 for the second of three.');
  return { index, of };
}

/** How `run` and `agent` reach the broker. */
export function addBrokerOptions(command: Command, nats: { help: string; required: boolean }): Command {
  return command
    .addOption(new Option('--nats <urls>', nats.help).makeOptionMandatory(nats.required))
    .option(
      '--nats-creds <file>',
      'a NATS credentials file (or set MPLS_PM_NATS_USER and MPLS_PM_NATS_PASSWORD)',
    )
    .option('--nats-ca <file>', "the PEM authority that signed the NATS server's certificate")
    .option('--nats-cert <file>', 'a PEM client certificate for NATS')
    .option('--nats-key <file>', 'the PEM private key of that certificate')
    .option('--fleet <name>', 'keeps networks that share a broker apart', parseFleet, 'mpls-pm');
}
