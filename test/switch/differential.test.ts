import { readdirSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { packageFile } from '../../control/base/package-files.ts';
import { loadNetwork, planNetwork } from '../../control/controller/planning.ts';
import type { NodePlan } from '../../control/plan/plan.ts';
import { openPipeline } from '../../control/targets/pipeline/open.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { seededRandom } from '../../lab/random.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import { whySkipped } from '../support/switches.ts';
import { connect, startEmpty } from './exerciser/exerciser.ts';
import { damaged, hostFrame, pick } from './varied-frames.ts';

const SEED = Number(process.env.MPLS_PM_TEST_SEED ?? 6374);
const HOST_FRAMES = 200;
/** BMv2 queues 64 packets at a port, and drops the rest. */
const WINDOW = 32;
const MOST_HOPS = 8;
const UNLIMITED = { packetsPerSecond: 1e6, burstPackets: 1e6 };

interface Arrival {
  node: string;
  port: number;
  frame: Buffer;
  hops: number;
}

/** A switch that plays each node in turn, and records all that it does but for times. */
async function startObserved(kind: SwitchKind) {
  const target = v1modelTarget();
  const device = await startEmpty({ kind, inMemory: true });
  const client = await connect(device, { program: target.program() });
  await client.loadProgram();
  await device.dataPlaneReady();
  const pipeline = await openPipeline({ client, target, clock: systemClock, log: silentLog });
  const frames: { port: number; hex: string }[] = [];
  const punts: object[] = [];
  device.onFrame((port, frame) => frames.push({ port, hex: frame.toString('hex') }));
  pipeline.onGach((punt) => punts.push({ ...punt, arrivalTicks: null }));

  async function totals({ points }: NodePlan) {
    const indexes = points.flatMap(({ cell, marking }) =>
      (marking === 'sfl' ? [0, 1, 2, 3] : [0, 1]).map((at) => cell + at),
    );
    const cells = await pipeline.readCells(indexes, { seal: true });
    return {
      drops: await pipeline.readDrops(),
      cells: cells.map((cell) => [cell?.packets, cell?.octets, cell?.batch?.packets, cell?.batch?.marks]),
    };
  }
  // BMv2 keeps the order of each port's frames, but not the order between ports.
  const seen = () => ({ frames: frames.toSorted((a, b) => a.port - b.port), punts });
  return { device, pipeline, frames, punts, seen, totals };
}

const why = whySkipped('bmv2');

describe.skipIf(why)(
  `the embedded switch and BMv2 agree, with seed ${SEED}${why ? ` (skipped: ${why})` : ''}`,
  () => {
    test.each(readdirSync(packageFile('examples')).filter((file) => file.endsWith('.yaml')))(
      '%s',
      async (file) => {
        const network = loadNetwork(packageFile('examples', file), { inLab: true });
        const plan = planNetwork(network);
        const random = seededRandom(SEED, file);
        const both = await Promise.all([startObserved('embedded'), startObserved('bmv2')]);
        const [embedded, bmv2] = both;
        let delivered = 0;

        const hosts = [...network.hosts.values()].filter(({ addresses }) => addresses.length > 0);
        let pending: Arrival[] = Array.from({ length: HOST_FRAMES }, () => {
          const host = pick(random, hosts);
          return { ...host.at, frame: hostFrame(random, network, host), hops: 0 };
        });

        async function compareWindow(window: Arrival[]) {
          for (const { device } of both) for (const { port, frame } of window) device.send(port, frame);
          await embedded.pipeline.readTicks();
          const caughtUp = () =>
            bmv2.frames.length >= embedded.frames.length && bmv2.punts.length >= embedded.punts.length;
          // If BMv2 never gives as much, the comparison below shows what is missing.
          await vi.waitUntil(caughtUp, { timeout: 30_000, interval: 2 }).catch(() => {});
          expect(
            embedded.seen(),
            window.map(({ port, frame }) => `${port} ${frame.toString('hex', 0, 100)}`).join('\n'),
          ).toEqual(bmv2.seen());
          const left = embedded.frames.slice();
          for (const { frames, punts } of both) frames.length = punts.length = 0;
          return left;
        }

        while (pending.length > 0) {
          const { node, hops } = pending[0];
          const nodePlan = plan.nodes.get(node);
          const sound = pending.filter((arrival) => arrival.node === node);
          pending = pending.filter((arrival) => arrival.node !== node);
          if (!nodePlan || hops > MOST_HOPS) continue;
          const states = nodePlan.forwarding.schedules.map((schedule) => ({
            schedule,
            colour: pick(random, [0, 1] as const),
            armed: random() < 0.7,
            delayBatch: pick(random, [0, 1, null] as const),
          }));
          for (const { pipeline } of both) {
            await pipeline.install({ ...nodePlan.forwarding, gachLimit: UNLIMITED });
            await pipeline.setColours(states);
          }

          // The damaged frames go first: once the sound ones have come out, BMv2 has dealt with those that it drops.
          const broken = [...sound, ...sound].map((arrival) => ({
            ...arrival,
            frame: damaged(random, arrival.frame),
          }));
          while (broken.length > 0) await compareWindow(broken.splice(0, WINDOW));
          while (sound.length > 0) {
            for (const { port, hex } of await compareWindow(sound.splice(0, WINDOW))) {
              const link = network.nodes.get(node)?.adjacencies.find(({ from }) => from.port === port);
              if (link) pending.push({ ...link.to, frame: Buffer.from(hex, 'hex'), hops: hops + 1 });
              else if (hops > 0) delivered++;
            }
          }
          await expect
            .poll(() => bmv2.pipeline.readDrops(), { timeout: 30_000 })
            .toEqual(await embedded.pipeline.readDrops());
          expect(await embedded.totals(nodePlan)).toEqual(await bmv2.totals(nodePlan));
        }
        expect(delivered).toBeGreaterThan(HOST_FRAMES / 20);
      },
    );
  },
);
