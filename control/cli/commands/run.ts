import { Command } from 'commander';
import { systemClock } from '../../base/clock.ts';
import { InputError } from '../../base/errors.ts';
import type { BrokerSettings } from '../../fleet/broker.ts';
import type { Share } from '../../fleet/fleet.ts';
import { addBrokerOptions, parseShare } from '../running/fleet-options.ts';
import { addRunOptions, parseCount, type RunFlags } from '../running/run-options.ts';
import type { RunHooks, Runner } from '../running/runner.ts';

interface Flags extends RunFlags, Omit<BrokerSettings, 'nats'> {
  electionId?: number;
  nats?: string;
  collector?: Share;
}

async function runCollector(runner: Runner, hooks: RunHooks, flags: Flags & BrokerSettings): Promise<void> {
  const [{ Broker }, { Fleet }, { collectorOf }] = await Promise.all([
    import('../../fleet/broker.ts'),
    import('../../fleet/fleet.ts'),
    import('../../fleet/messages.ts'),
  ]);
  const { log } = runner;
  const share = flags.collector ?? { index: 1, of: 1 };
  const broker = await Broker.connect(flags, systemClock, log);
  try {
    const fleet = await Fleet.join({
      broker,
      share,
      clock: systemClock,
      log,
    });
    await runner.untilStopped({
      ...hooks,
      createController: (options) => fleet.createController(options),
      owns: (flow) => collectorOf(flow, share.of) === share.index,
      ownsSessions: fleet.isPlanner,
      readOnly: fleet.isPlanner ? undefined : 'changes go to collector 1, the planner',
    });
  } finally {
    await broker.close();
  }
}

async function run(file: string, flags: Flags): Promise<void> {
  const { nats } = flags;
  if (nats === undefined && flags.collector) throw new InputError('--collector needs --nats');
  if (nats !== undefined && flags.data === undefined) {
    throw new InputError('--nats needs --data, so that a restart hands out the same labels');
  }
  const [{ Runner }, { loadNetwork }, { localAgents }] = await Promise.all([
    import('../running/runner.ts'),
    import('../../controller/planning.ts'),
    import('../../controller/local-agents.ts'),
  ]);
  const runner = new Runner(flags);
  const electionId = flags.electionId === undefined ? undefined : BigInt(flags.electionId);
  const hooks = {
    network: loadNetwork(file),
    reload: () => ({ network: loadNetwork(file) }),
    startAgent: localAgents({ clock: systemClock, log: runner.log, electionId }),
  };
  await (nats === undefined ? runner.untilStopped(hooks) : runCollector(runner, hooks, { ...flags, nats }));
}

export function runCommand(): Command {
  const command = new Command('run')
    .summary('measure a network of switches that already exist')
    .description(
      'Programs the switches of a network file, and measures its flows and sessions until stopped.',
    )
    .argument('<network.yaml>', 'the network file');
  addRunOptions(command).option(
    '--election-id <n>',
    'of two controllers for the same switches, the higher is primary',
    parseCount,
  );
  const nats = {
    help: 'plan and collect for agents that run elsewhere, through these NATS servers',
    required: false,
  };
  return addBrokerOptions(command, nats)
    .option(
      '--collector <i/n>',
      'with --nats: take this share of the flows; the first also plans',
      parseShare,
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
