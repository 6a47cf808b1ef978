import { labAgents } from '../../../lab/agents.ts';
import { controlsOf } from '../../../lab/controls.ts';
import { startLab } from '../../../lab/lab.ts';
import type { Truth } from '../../../lab/truth.ts';
import { systemClock } from '../../base/clock.ts';
import type { Network } from '../../config/network.ts';
import { loadNetwork } from '../../controller/planning.ts';
import type { Reload } from '../../service/service.ts';
import type { LabFlags } from '../commands/lab.ts';
import { figure } from '../output/columns.ts';
import { type Column, tableLines } from '../output/table.ts';
import { Runner } from './runner.ts';

const MOST_TRUTHS_SHOWN = 100;

const TRUTH_COLUMNS: Column<Truth>[] = [
  { title: 'FLOW', cell: ({ flow }) => flow },
  figure('SENT', ({ sent }) => sent),
  figure('DROPPED', ({ dropped }) => dropped),
  {
    title: '',
    cell: ({ hops }) => hops.map(({ from, to, dropped }) => `${dropped} on ${from} → ${to}`).join(', '),
  },
];

function truthLines(truths: Truth[], json: boolean): string[] {
  if (json || truths.length === 0) return truths.map((truth) => JSON.stringify(truth));
  const hidden = truths.length - MOST_TRUTHS_SHOWN;
  return [
    '',
    "The truth, as the lab's own hosts and links counted it:",
    ...tableLines(TRUTH_COLUMNS, truths.slice(0, MOST_TRUTHS_SHOWN)),
    ...(hidden > 0 ? [`and ${hidden} more flows; --json prints them all`] : []),
  ];
}

export const loadLabNetwork = (file: string): Network => loadNetwork(file, { inLab: true });

export async function runLab(file: string, flags: LabFlags): Promise<void> {
  const runner = new Runner(flags);
  const { log } = runner;
  const clock = systemClock;
  const network = loadLabNetwork(file);
  const lab = await startLab({
    network,
    kind: flags.switch ?? 'embedded',
    clock,
    log,
    pcapFolder: flags.pcap,
  });
  try {
    await runner.untilStopped({
      network,
      reload(): Reload {
        const next = loadLabNetwork(file);
        return { network: next, onApplied: lab.prepareReload(next) };
      },
      startAgent: labAgents(lab, { clock, log }),
      lab: controlsOf(lab),
      onPlan: (plan) => lab.ledger.follow(plan.network),
      onReady: () => lab.startTraffic(),
      async beforeDrain(): Promise<void> {
        await lab.stopTraffic();
        const { unaccounted } = lab.ledger;
        if (unaccounted > 0)
          log.warn(`${unaccounted} packets were lost in switches, not on links; /v1/nodes says why`);
      },
    });
  } finally {
    await lab.stop();
  }
  const lines = truthLines(lab.ledger.truths(), flags.json ?? false);
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}
