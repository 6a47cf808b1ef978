import { cpus, totalmem } from 'node:os';
import { Argument, Command } from 'commander';
import { messageOf } from '../control/base/errors.ts';
import { type BenchOptions, type Row, TABLE_HEAD, tableLine } from './harness.ts';
import { fleetRow } from './rows/fleet.ts';
import { measuringCostRow } from './rows/measuring-cost.ts';
import { oneWayRow } from './rows/one-way.ts';
import { pipelineRow } from './rows/pipeline.ts';
import { responderRow } from './rows/responder.ts';
import { fastRow, flowsRow } from './rows/scale.ts';
import { sessionsRow } from './rows/sessions.ts';
import { sflRow } from './rows/sfl.ts';
import { vethRow } from './rows/veth.ts';

const ROWS = [
  measuringCostRow,
  vethRow,
  pipelineRow,
  flowsRow,
  sflRow,
  fastRow,
  sessionsRow,
  responderRow,
  oneWayRow,
  fleetRow,
];

async function report(row: Row, options: BenchOptions): Promise<void> {
  console.log(`\n## ${row.title} (\`${row.name}\`)\n`);
  const obstacle = row.obstacle();
  if (obstacle) return console.log(`Skipped: ${obstacle}.`);
  console.log(TABLE_HEAD);
  try {
    for await (const figure of row.run(options)) console.log(tableLine(figure));
  } catch (error) {
    console.log(`\nFailed: ${messageOf(error)}`);
    process.exitCode = 1;
  }
}

await new Command('npm run bench --')
  .description('Measures speed and scale, and prints Markdown. docs/performance.md explains each row.')
  .addArgument(new Argument('[rows...]', 'which to run (default: all)').choices(ROWS.map(({ name }) => name)))
  .option('--scale <factor>', 'multiplies every duration, such as 0.1 for a quick look', Number, 1)
  .action(async (names: string[], options: BenchOptions, command: Command) => {
    if (!(options.scale > 0)) command.error('--scale must be a number above 0', { exitCode: 2 });
    const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
    console.log(`${cpus().length} × ${cpus()[0]?.model}, ${memory}, Node.js ${process.version}`);
    for (const row of ROWS) if (names.length === 0 || names.includes(row.name)) await report(row, options);
  })
  .parseAsync();
