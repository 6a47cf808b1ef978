import { Command } from 'commander';
import { addRunOptions, parseCount, type RunFlags } from './run-options.ts';

async function run(file: string, flags: RunFlags & { electionId?: number }): Promise<void> {
  const [{ Runner }, { loadNetwork }, { localAgents }, { systemClock }] = await Promise.all([
    import('./runner.ts'),
    import('../plan/index.ts'),
    import('../controller/local-agents.ts'),
    import('../base/clock.ts'),
  ]);
  const runner = new Runner(flags);
  const electionId = flags.electionId === undefined ? undefined : BigInt(flags.electionId);
  await runner.untilStopped({
    network: loadNetwork(file),
    reload: () => loadNetwork(file),
    startAgent: localAgents({ clock: systemClock, log: runner.log, electionId }),
  });
}

export function runCommand(): Command {
  const command = new Command('run')
    .summary('measure a network of switches that already exist')
    .description(
      'Programs the switches of a network file, and measures its flows and sessions until stopped.',
    )
    .argument('<network.yaml>', 'the network file');
  return addRunOptions(command)
    .option(
      '--election-id <n>',
      'of two controllers for the same switches, the higher is primary',
      parseCount,
    )
    .addHelpText(
      'after',
      `
SIGHUP reloads the network file. Stopping leaves the switches forwarding and counting.

Examples:
  mpls-pm run network.yaml --data /var/lib/mpls-pm
  mpls-pm run network.yaml --json --duration 30s > results.jsonl`,
    )
    .action(run);
}
