#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../base/errors.ts';
import { packageVersion } from '../base/package-files.ts';
import { agentCommand } from './commands/agent.ts';
import { checkCommand } from './commands/check.ts';
import { flowsCommand } from './commands/flows.ts';
import { initCommand } from './commands/init.ts';
import { labCommand } from './commands/lab.ts';
import { probeCommand } from './commands/probe.ts';
import { resultsCommand } from './commands/results.ts';
import { runCommand } from './commands/run.ts';
import { alarmsCommand, nodesCommand } from './commands/status.ts';
import { switchCommand } from './commands/switch.ts';

const EXIT_FAILURE = 1;
const EXIT_BAD_INPUT = 2;

const commands: Command[] = [
  labCommand(),
  switchCommand(),
  runCommand(),
  probeCommand(),
  agentCommand(),
  flowsCommand(),
  resultsCommand(),
  alarmsCommand(),
  nodesCommand(),
  checkCommand(),
  initCommand(),
];

const program = new Command('mpls-pm')
  .description('Measures packet loss and delay in MPLS networks, for each flow and each hop.')
  .version(packageVersion())
  .enablePositionalOptions()
  .addHelpText(
    'after',
    `
Start with "mpls-pm lab", which needs no switches, and open the address that it prints.
Exit status: 0 for success, 1 for a failure while running, 2 for bad input.`,
  );
for (const command of commands) program.addCommand(command);

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride().showHelpAfterError('Add --help to see the options.');
  command.commands.forEach(throwInsteadOfExiting);
}
throwInsteadOfExiting(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
  } else {
    console.error(messageOf(error));
    process.exitCode = error instanceof InputError ? EXIT_BAD_INPUT : EXIT_FAILURE;
  }
}
