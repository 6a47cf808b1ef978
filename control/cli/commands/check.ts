import { Command } from 'commander';

export function checkCommand(): Command {
  return new Command('check')
    .summary('validate a network file')
    .description(
      'Validate a network file, and print the labels and Flow-IDs that a first run would use. No switch is contacted.',
    )
    .argument('<network.yaml>', 'the network file, in YAML or JSON')
    .option('--json', 'print the plan as one JSON object')
    .action(async (file: string, options: { json?: boolean }): Promise<void> => {
      const { loadNetwork, planNetwork } = await import('../../controller/planning.ts');
      const { planAsJson, reportPlan } = await import('../output/check-report.ts');
      const plan = planNetwork(loadNetwork(file));
      process.stdout.write(options.json ? `${JSON.stringify(planAsJson(plan))}\n` : reportPlan(plan));
    });
}
