import { Command, Option } from 'commander';
import type { SwitchKind } from '../../../lab/switches/lab-switch.ts';
import { InputError } from '../../base/errors.ts';
import { packageFile } from '../../base/package-files.ts';
import { addRunOptions, type RunFlags } from '../running/run-options.ts';

export interface LabFlags extends RunFlags {
  switch?: SwitchKind;
  mininet?: boolean;
  exec?: string[];
  pcap?: string;
}

async function lab(given: string | undefined, flags: LabFlags): Promise<void> {
  if (flags.exec && !flags.mininet) throw new InputError('--exec runs commands in Mininet; add --mininet');
  const file = given ?? packageFile('examples', 'lab.yaml');
  if (flags.mininet) await (await import('../running/lab-mininet.ts')).runMininet(file, flags);
  else await (await import('../running/lab-run.ts')).runLab(file, flags);
}

export function labCommand(): Command {
  const command = new Command('lab')
    .summary('start a network of switches, links and traffic, and measure it')
    .description(
      'Starts a switch for each node, joins them with links that delay and drop as "lab:" in the file says, ' +
        'sends its traffic, and measures as "run" does. At the end it prints what was really sent and dropped.',
    )
    .argument('[network.yaml]', 'the network file (default: a bundled example)')
    .addOption(
      new Option('--switch <kind>', 'bmv2 needs simple_switch_grpc on the PATH').choices([
        'embedded',
        'bmv2',
      ]),
    )
    .option('--pcap <dir>', "write each link's traffic to a capture file here")
    .option('--mininet', "build it in Mininet with real hosts, and open Mininet's prompt; needs root")
    .option(
      '--exec <command>',
      'with --mininet, run this instead of the prompt; can be repeated',
      (next: string, earlier: string[] = []) => [...earlier, next],
    );
  return addRunOptions(command)
    .addHelpText(
      'after',
      `
The switch is the embedded one unless --switch says otherwise, or --mininet finds BMv2.

Examples:
  mpls-pm lab
  mpls-pm lab network.yaml --switch bmv2 --duration 30s --json
  sudo mpls-pm lab network.yaml --mininet --exec "h1 ping -c 10 h2"`,
    )
    .action(lab);
}
