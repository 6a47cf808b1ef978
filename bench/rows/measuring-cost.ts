import type { BenchOptions, Figure, Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { frameAt, ROLES } from './three-nodes.ts';
import { startRig, type Trial } from './veth-rig.ts';

const TRIAL_MS = 1000;
const REPEATS = 5;

function* figures(where: string, plain: Trial[], measured: Trial[]): Iterable<Figure> {
  const rate = (trial: Trial): number => trial.packetsPerSecond;
  const ratios = (of: (trial: Trial) => number): number[] =>
    measured.map((trial, at) => of(trial) / of(plain[at] as Trial));
  yield { what: `${where}, plain`, unit: 'packets/s', values: plain.map(rate) };
  yield { what: `${where}, measured`, unit: 'packets/s', values: measured.map(rate) };
  yield { what: `${where}, measured ÷ plain`, unit: '', values: ratios(rate), target: { atLeast: 0.8 } };
  yield {
    what: `${where}, the same by CPU time, all threads`,
    unit: '',
    values: ratios(({ cpuNs }) => 1 / cpuNs.allThreads),
  };
  yield {
    what: `${where}, the same by CPU time, busiest thread`,
    unit: '',
    values: ratios(({ cpuNs }) => 1 / cpuNs.busiestThread),
  };
}

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const role of ROLES) {
    const rig = await startRig('bmv2', role);
    const frames = { plain: await frameAt(role, 'plain'), measured: await frameAt(role, 'measured') };
    const plain: Trial[] = [];
    const measured: Trial[] = [];
    // BMv2 builds its pool of packets as they are first needed, which is slow.
    await rig.saturate(frames.plain, TRIAL_MS * scale);
    if ((await rig.counted()) !== 0) throw new Error('the plain flow was measured');
    // Taking turns gives both the same share of whatever else the machine is doing.
    for (let repeat = 0; repeat < REPEATS; repeat++) {
      plain.push(await rig.saturate(frames.plain, TRIAL_MS * scale));
      measured.push(await rig.saturate(frames.measured, TRIAL_MS * scale));
    }
    if (!((await rig.counted()) > 0)) throw new Error('the measured flow was not counted');
    await rig.stop();
    yield* figures(`At the ${role} node`, plain, measured);
  }
}

export const measuringCostRow: Row = {
  name: 'measuring-cost',
  title: 'The cost of measuring on BMv2, over veth with 48 packets in flight',
  ...inNamespace(import.meta.url, measure),
};
