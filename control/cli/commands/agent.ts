import { once } from 'node:events';
import { Command } from 'commander';
import { keepHeapSmall } from '../../base/heap.ts';
import type { LogLevel } from '../../base/log.ts';
import type { BrokerSettings } from '../../fleet/broker.ts';
import { addBrokerOptions } from '../running/fleet-options.ts';
import { logLevelOption, parseCount } from '../running/run-options.ts';

interface AgentFlags extends BrokerSettings {
  p4runtime?: string;
  electionId: number;
  backlog: number;
  logLevel: LogLevel;
}

async function runAgent(node: string, flags: AgentFlags): Promise<void> {
  const [{ Broker }, { AgentHost }, { dialOf }, { targetOf }, { systemClock: clock }, { createLog }] =
    await Promise.all([
      import('../../fleet/broker.ts'),
      import('../../fleet/agent-host.ts'),
      import('../../agent/switch-access.ts'),
      import('../../targets/registry.ts'),
      import('../../base/clock.ts'),
      import('../../base/log.ts'),
    ]);
  keepHeapSmall();
  const log = createLog({ level: flags.logLevel });
  const broker = await Broker.connect(flags, clock, log);
  const host = new AgentHost({
    node,
    broker,
    clock,
    log,
    electionId: BigInt(flags.electionId),
    backlogOctets: flags.backlog * 2 ** 20,
    reach: (plan) => {
      const settings = { ...plan.settings, p4runtime: flags.p4runtime ?? plan.settings.p4runtime };
      return { dial: dialOf({ ...plan, settings }), target: targetOf(plan) };
    },
  });
  await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  await host.stop();
  await broker.close();
}

export function agentCommand(): Command {
  const command = new Command('agent')
    .summary("run one node's agent beside its switch")
    .description(
      'Runs one switch for "mpls-pm run --nats": takes its plan from NATS, and sends its counter reports there.',
    )
    .argument('<node>', "the node's name in the network file");
  return addBrokerOptions(command, { help: 'the NATS servers, separated by commas', required: true })
    .option('--p4runtime <host:port>', 'the switch as seen from here (default: as in the network file)')
    .option('--election-id <n>', 'of two agents for the same switch, the higher is primary', parseCount, 1)
    .option('--backlog <MB>', 'the most counter reports kept while NATS is away', parseCount, 64)
    .addOption(logLevelOption())
    .addHelpText(
      'after',
      '\nExample:\n  mpls-pm agent pe1 --nats tls://nats.example.net:4222 --nats-creds pe1.creds',
    )
    .action(runAgent);
}
