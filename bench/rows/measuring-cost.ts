import type { BenchOptions, Figure, Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { frameAt, ROLES } from './three-nodes.ts';
import { startRig } from './veth-rig.ts';

const TRIAL_MS = 1000;
const REPEATS = 7;

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const role of ROLES) {
    const rig = await startRig('bmv2', role);
    const frames = { plain: await frameAt(role, 'plain'), measured: await frameAt(role, 'measured') };
    const plain: number[] = [];
    const measured: number[] = [];
    // Taking turns gives both the same share of whatever else the machine is doing.
    for (let repeat = 0; repeat < REPEATS; repeat++) {
      plain.push(await rig.windowedRate(frames.plain, TRIAL_MS * scale));
      if (repeat === 0 && (await rig.counted()) !== 0) throw new Error('the plain flow was measured');
      measured.push(await rig.windowedRate(frames.measured, TRIAL_MS * scale));
    }
    if (!((await rig.counted()) > 0)) throw new Error('the measured flow was not counted');
    await rig.stop();
    const ratios = measured.map((rate, at) => rate / (plain[at] as number));
    yield { what: `At the ${role} node, plain`, unit: 'packets/s', values: plain };
    yield { what: `At the ${role} node, measured`, unit: 'packets/s', values: measured };
    yield {
      what: `At the ${role} node, measured ÷ plain`,
      unit: '',
      values: ratios,
      target: { atLeast: 0.8 },
    };
  }
}

export const measuringCostRow: Row = {
  name: 'measuring-cost',
  title: 'The cost of measuring on BMv2, over veth with 48 packets in flight',
  ...inNamespace(import.meta.url, measure),
};
