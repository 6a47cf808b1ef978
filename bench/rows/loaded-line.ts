/** Three switches in a line, with traffic that goes round many flows and a link that loses 1%. */
import { setTimeout as sleepMs } from 'node:timers/promises';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { checkNetwork } from '../../control/controller/planning.ts';
import { type Lab, startLab } from '../../lab/lab.ts';
import { findBmv2 } from '../../lab/switches/bmv2.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import type { Figure } from '../harness.ts';
import { auditBlocks, auditFigures } from './audit.ts';
import { FIRST_PORT, type Run, type Watched } from './product.ts';

export const NODES = ['pe1', 'p1', 'pe2'];
const WINDOWS = 10;

export const needsBmv2 = (): string | null => (findBmv2() ? null : 'simple_switch_grpc is not on the PATH');

export interface Load {
  kind: SwitchKind;
  packetsPerSecond: number;
  period: string;
  flows: Record<string, object>;
}

function networkOf(load: Load, addressOf?: (node: string) => string): object {
  const nodeAt = (name: string, index: number): [string, object] => [
    name,
    {
      address: `192.0.2.${index + 1}`,
      deviceId: index + 1,
      ...(addressOf && { p4runtime: addressOf(name) }),
    },
  ];
  const dstPort = `${FIRST_PORT}-${FIRST_PORT + Object.keys(load.flows).length - 1}`;
  return {
    version: 1,
    nodes: Object.fromEntries(NODES.map(nodeAt)),
    hosts: { h1: { at: 'pe1:1', address: '10.0.1.1/24' }, h2: { at: 'pe2:1', address: '10.0.2.2/24' } },
    links: [{ between: ['pe1:2', 'p1:1'] }, { between: ['p1:2', 'pe2:2'] }],
    paths: {
      east: { via: NODES, to: ['10.0.2.0/24'], reverse: 'west' },
      west: { via: NODES.toReversed(), to: ['10.0.1.0/24'], reverse: 'east' },
    },
    period: load.period,
    flows: load.flows,
    lab: {
      impair: [{ from: 'p1', to: 'pe2', loss: '1%' }],
      traffic: [{ from: 'h1', to: 'h2', dstPort, rate: load.packetsPerSecond }],
    },
  };
}

/** Gives the switches, and the network file that reaches them. */
export async function startLine(load: Load): Promise<{ lab: Lab; network: object }> {
  const options = { kind: load.kind, clock: systemClock, log: silentLog };
  const lab = await startLab({ ...options, network: checkNetwork(networkOf(load)) });
  return { lab, network: networkOf(load, (node) => lab.switchOf(node).address) };
}

export interface Cost {
  cores: number[];
  megabytes: number[];
}

/** What each process used in each tenth of the time. */
export async function watchCosts(processes: Watched[], seconds: number): Promise<Cost[]> {
  const watch = async (watched: Watched): Promise<Cost> => {
    const cost: Cost = { cores: [], megabytes: [] };
    for (let window = 0; window < WINDOWS; window++) {
      const [usedBefore, startMs] = [watched.cpuSeconds(), performance.now()];
      await Promise.race([sleepMs((1000 * seconds) / WINDOWS), watched.failure]);
      cost.cores.push((1000 * (watched.cpuSeconds() - usedBefore)) / (performance.now() - startMs));
      cost.megabytes.push(watched.megabytes());
    }
    return cost;
  };
  return Promise.all(processes.map(watch));
}

/** Follows a run's results. The returned function ends the traffic and the run, and judges them by the lab's count. */
export function auditLine(run: Run, lab: Lab): (what: string) => Promise<Figure[]> {
  const audit = auditBlocks(run);
  return async (what) => {
    await lab.stopTraffic();
    await run.controller.stop();
    const truths = lab.ledger.truths();
    const truth = (key: 'sent' | 'dropped'): number => truths.reduce((sum, each) => sum + each[key], 0);
    return auditFigures(what, audit, { sent: truth('sent'), lost: truth('dropped') });
  };
}
