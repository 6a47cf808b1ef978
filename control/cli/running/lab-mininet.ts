import { labAgents } from '../../../lab/agents.ts';
import { controlsOf } from '../../../lab/controls.ts';
import { ImpairmentSchedule } from '../../../lab/impairment.ts';
import { startMininet } from '../../../lab/mininet/mininet.ts';
import { checkSameLab } from '../../../lab/reload.ts';
import { findBmv2 } from '../../../lab/switches/bmv2.ts';
import { LabUdp } from '../../../lab/udp.ts';
import { systemClock } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { type Dial, grpcTransport } from '../../p4runtime/index.ts';
import type { Reload } from '../../service/service.ts';
import { addonObstacle } from '../../switch/native/addon.ts';
import type { LabFlags } from '../commands/lab.ts';
import { overview } from '../output/overview.ts';
import { loadLabNetwork } from './lab-run.ts';
import { Runner } from './runner.ts';

const FLOWS_TABLE_ROWS = 50;

function switchCommand(kind: LabFlags['switch']): string[] {
  const bmv2 = kind === 'embedded' ? undefined : findBmv2();
  if (bmv2) return [bmv2];
  if (kind === 'bmv2')
    throw new InputError('simple_switch_grpc is not on the PATH, which sudo may have reset');
  const obstacle = addonObstacle();
  if (obstacle) throw new InputError(`The embedded switch cannot run in Mininet: ${obstacle}.`);
  return [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2), 'switch'];
}

export async function runMininet(file: string, flags: LabFlags): Promise<void> {
  const runner = new Runner(flags, { quiet: true, prompt: !flags.exec && process.stdin.isTTY });
  const { log } = runner;
  const clock = systemClock;
  const network = loadLabNetwork(file);
  const mininet = await startMininet({
    network,
    switchCommand: switchCommand(flags.switch),
    exec: flags.exec ?? null,
    pcapFolder: flags.pcap,
    quietStdout: flags.json ?? false,
  });
  if (network.spec.lab?.traffic?.length)
    log.info('lab.traffic is not played in Mininet: its hosts send their own');

  const dialOf = (node: string): Dial => {
    const address = mininet.grpcAddress(node);
    return () => grpcTransport(address);
  };
  const impairments = new ImpairmentSchedule(clock, (link, change) => {
    try {
      mininet.impair(link, change);
    } catch (error) {
      log.warn(messageOf(error));
    }
  });
  try {
    await runner.untilStopped({
      network,
      reload(): Reload {
        const next = loadLabNetwork(file);
        checkSameLab(network, next);
        return { network: next, onApplied: () => impairments.follow(next.spec.lab?.impair) };
      },
      startAgent: labAgents({ dialOf, udp: new LabUdp() }, { clock, log }),
      lab: controlsOf(mininet),
      beforeDrain: async () => mininet.unplugHosts(),
      async onReady(service, stop): Promise<void> {
        impairments.follow(service.controller.plan.network.spec.lab?.impair);
        impairments.start();
        mininet
          .interact(() => overview(service, FLOWS_TABLE_ROWS).join('\n'))
          .then(
            (failed) =>
              stop(failed.length > 0 ? new Error(`These commands failed:\n${failed.join('\n')}`) : undefined),
            stop,
          );
      },
    });
  } finally {
    impairments.stop();
    await mininet.stop();
  }
}
