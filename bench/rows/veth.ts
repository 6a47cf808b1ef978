import type { BenchOptions, Figure, Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { frameAt } from './three-nodes.ts';
import { type Rig, startRig } from './veth-rig.ts';

const TRIAL_MS = 1000;
const REPEATS = 3;
const HALVINGS = 6;

/** The throughput of RFC 2544 §26.1, with short trials: the highest steady rate at which nothing is lost. */
async function lossFreeRate(rig: Rig, frame: Buffer, trialMs: number): Promise<number> {
  let [passed, failed] = [0, 3 * (await rig.saturate(frame, trialMs)).packetsPerSecond];
  for (let step = 0; step < HALVINGS; step++) {
    const rate = (passed + failed) / 2;
    if (await rig.sustains(frame, rate, trialMs)) passed = rate;
    else failed = rate;
  }
  return passed;
}

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  const frame = await frameAt('transit', 'measured');
  const rigs = { bmv2: await startRig('bmv2', 'transit'), embedded: await startRig('embedded', 'transit') };
  // Both switches are slow at first.
  for (const rig of Object.values(rigs)) await rig.saturate(frame, TRIAL_MS * scale);
  const bmv2: number[] = [];
  const embedded: number[] = [];
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    bmv2.push(await lossFreeRate(rigs.bmv2, frame, TRIAL_MS * scale));
    embedded.push(await lossFreeRate(rigs.embedded, frame, TRIAL_MS * scale));
  }
  for (const rig of Object.values(rigs)) {
    if (!((await rig.counted()) > 0)) throw new Error('the measured flow was not counted');
    await rig.stop();
  }
  if (bmv2.includes(0))
    throw new Error('BMv2 lost packets at every rate tried; run this on a quieter machine');
  const ratios = embedded.map((rate, at) => rate / (bmv2[at] as number));
  yield { what: 'BMv2, loss-free', unit: 'packets/s', values: bmv2 };
  yield { what: 'Embedded, loss-free', unit: 'packets/s', values: embedded };
  yield { what: 'Embedded ÷ BMv2', unit: '', values: ratios, target: { atLeast: 5 } };
}

export const vethRow: Row = {
  name: 'veth',
  title: 'The embedded switch beside BMv2: a measured flow at a transit node, over veth',
  ...inNamespace(import.meta.url, measure),
};
