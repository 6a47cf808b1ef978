import { describe, expect, it } from 'vitest';
import type { BlockResult } from '../../control/model/block-results.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { dissect } from '../faults/packet-trace.ts';
import { FLOWS } from '../faults/scenario.ts';
import { LINE } from '../support/networks.ts';
import { type SystemOptions, startSystem } from '../support/system.ts';

const PERIOD_NS = 1e9;
const BOUNDS_NS = [2e6, 5e6, 20e6];
const OCTETS = 300;

/** One packet's journey: its marking, and when it reached each node. */
interface Journey {
  flow: string;
  block: number;
  /** Its D bit, or on an sfl flow which of the block's delay batches it is in, from 1. */
  delayMark: number;
  at: Record<string, number>;
}

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

async function observe(loss: string, options: SystemOptions = {}, delayBatches = 1) {
  const buckets = 'buckets: [2ms, 5ms, 20ms]';
  const system = await startSystem(
    `${LINE}
flows:
  voice: ${FLOWS.voice.replace('hopByHop', `${buckets}, hopByHop`)}
  video: ${FLOWS.video.replace(/buckets.*]/, `${buckets}, sfl: { delayBatches: ${delayBatches} }`)}
lab:
  impair:
    - { from: pe1, to: p1, delay: 3ms, jitter: 1ms, loss: ${loss} }
    - { from: p1, to: pe2, delay: 20ms, jitter: 8ms, loss: ${loss} }
  traffic:
    - { from: h1, to: h2, dstPort: 5004, rate: 80, size: ${OCTETS}, pattern: poisson }
    - { from: h1, to: h2, dstPort: 5006, rate: 80, size: ${OCTETS}, pattern: poisson }
`,
    { start: 'switches', staggerNs: 2_345_678_901n, switchOptions: () => ({ tickNs: 1 }), ...options },
  );
  await system.startController(options.switchOptions ? {} : { target: () => v1modelTarget({ tickNs: 1n }) });
  const journeys: Journey[] = [];
  const { fabric } = system.lab;
  const { sfls = [] } = system.controller.plan.flows.get('video') ?? {};
  const nowNs = () => Number(system.clock.monotonicNs());
  fabric.filters.add(({ from, frame }) => {
    const { stack, flow } = dissect(frame);
    if (from !== 'pe1' || !flow) return true;
    const wallNs = system.clock.wallNs();
    const mark = stack.at(-1) ?? { label: 0, tc: 0 };
    const slot = 1 + Math.floor((Number(wallNs % BigInt(PERIOD_NS)) * delayBatches) / PERIOD_NS);
    // The TC bits of a Flow-ID are L, D and T (RFC 9714 §3).
    const delayMark = flow === 'voice' ? (mark.tc >> 1) & 1 : sfls.indexOf(mark.label) >= 2 ? slot : 0;
    const block = Number(wallNs / BigInt(PERIOD_NS));
    frame.writeUInt32BE(journeys.push({ flow, block, delayMark, at: { pe1: nowNs() } }), frame.length - 4);
    return true;
  });
  fabric.taps.add(({ to, frame }) => {
    const journey = dissect(frame).flow && journeys[frame.readUInt32BE(frame.length - 4) - 1];
    if (journey) journey.at[to] = nowNs();
  });
  // The block in which a flow opens has delay batches that nobody read.
  await system.run('1s');
  await system.wait(system.lab.startTraffic());
  await system.run('8s');
  // So has a block that is reported before it has ended.
  await system.wait(system.lab.stopTraffic());
  await system.run('2s');
  await system.finish();
  system.expectExact();
  const of = ({ flow, block }: BlockResult) =>
    journeys.filter((each) => each.flow === flow && each.block === block);
  return system.blocks
    .filter(({ blocks }) => blocks === 1)
    .map((result) => ({ result, packets: of(result) }));
}

const timesAt = (packets: Journey[], node: string) =>
  packets.flatMap(({ at }) => at[node] ?? []).sort((a, b) => a - b);
const count = (packets: number) => ({ packets, octets: packets * OCTETS });

function batchesOf(packets: Journey[]) {
  if (packets[0]?.flow !== 'video') return [packets];
  const marks = [...new Set(packets.map(({ delayMark }) => delayMark))].filter(Boolean);
  return marks.map((mark) => packets.filter(({ delayMark }) => delayMark === mark));
}

function trueDelay(packets: Journey[], from: string, to: string) {
  const batches = batchesOf(packets);
  const [sent, received] = [timesAt(batches.flat(), from), timesAt(batches.flat(), to)];
  // An sfl flow's marked packet is the first on its loss SFL, which goes alone if a delay batch follows it.
  // Failing that, it is the first of a whole delay batch.
  const onLossSfl = packets.filter(({ delayMark }) => !delayMark);
  const alone = packets[0] === onLossSfl[0] && packets[1]?.delayMark === 1;
  const candidates =
    packets[0]?.flow === 'video'
      ? [alone ? onLossSfl.slice(0, 1) : onLossSfl, ...batches]
      : [packets.filter(({ delayMark }) => delayMark)];
  const marked = candidates.find((batch) => batch.length > 0 && batch.every(({ at }) => to in at));
  return {
    markedNs: marked ? timesAt(marked, to)[0] - timesAt(marked, from)[0] : null,
    meanNs:
      sent.length === received.length && sent.length > 0 ? (sum(received) - sum(sent)) / sent.length : null,
  };
}

function trueGaps(packets: Journey[]) {
  const gaps = batchesOf(packets).flatMap((batch) => {
    const times = timesAt(batch, 'pe2');
    return times.slice(1).map((time, index) => time - (times[index] ?? 0));
  });
  const mean = sum(gaps) / gaps.length;
  const upTo = (boundNs = 0) => gaps.filter((gap) => gap <= boundNs).length;
  return {
    count: gaps.length,
    sumNs: sum(gaps),
    minNs: gaps.length > 0 ? Math.min(...gaps) : null,
    maxNs: gaps.length > 0 ? Math.max(...gaps) : null,
    stddevNs:
      gaps.length > 1
        ? Math.round(Math.sqrt(sum(gaps.map((gap) => (gap - mean) ** 2)) / (gaps.length - 1)))
        : null,
    buckets: [...BOUNDS_NS, null].map((upToNs, index) => ({
      upToNs,
      count: upTo(upToNs ?? Infinity) - (index > 0 ? upTo(BOUNDS_NS[index - 1]) : 0),
    })),
  };
}

function expectDelay(given: BlockResult['delay'], truth: ReturnType<typeof trueDelay>, withinNs: number) {
  for (const key of ['markedNs', 'meanNs'] as const) {
    expect(given[key] === null, key).toBe(truth[key] === null);
    expect(Math.abs((given[key] ?? 0) - (truth[key] ?? 0)), key).toBeLessThanOrEqual(withinNs);
  }
}

describe('on a virtual clock, against the known arrival times', () => {
  it.each([
    { loss: '0%', delayBatches: 1 },
    { loss: '2%', delayBatches: 1 },
    { loss: '0%', delayBatches: 3 },
  ])('every figure of every block is exact: %o', async ({ loss, delayBatches }) => {
    const blocks = await observe(loss, {}, delayBatches);
    expect(blocks.length).toBeGreaterThanOrEqual(16);
    for (const { result, packets } of blocks) {
      const seen = (node: string) => timesAt(packets, node).length;
      expect(result).toMatchObject({
        start: new Date(result.block * 1000).toISOString(),
        tx: count(seen('pe1')),
        rx: count(seen('pe2')),
        lost: count(seen('pe1') - seen('pe2')),
      });
      expect(result.gaps).toEqual(trueGaps(packets));
      expectDelay(result.delay, trueDelay(packets, 'pe1', 'pe2'), 1);
      const hops = result.flow === 'voice' ? ['pe1>p1', 'p1>pe2'] : ['pe1>pe2'];
      expect(result.hops.map(({ from, to }) => `${from}>${to}`)).toEqual(hops);
      for (const { from, to, lost, delay } of result.hops) {
        expect(lost).toEqual(count(seen(from) - seen(to)));
        expectDelay(delay, trueDelay(packets, from, to), 1);
      }
    }
  });

  it('delay stays within its bound when clocks drift and wrap and the control channel is slow', async () => {
    const drifts: Record<string, number> = { pe1: 90, p1: -40, pe2: -95 };
    const switchOptions = (node: string) => ({
      driftPpm: drifts[node],
      firstTick: 2 ** 48 - 9e6,
      controlLatencyNs: node === 'pe2' ? 150_000n : 40_000n,
    });
    const blocks = await observe('0%', { switchOptions });
    // A colour change takes effect a little after the block begins, so only the marked packet is known to be the same.
    const delays = blocks.filter(({ result }) => result.flow === 'voice' && result.delay.markedNs !== null);
    expect(delays.length).toBeGreaterThanOrEqual(7);
    for (const { result, packets } of delays) {
      const { markedNs, errorNs } = result.delay;
      expect(
        Math.abs((markedNs ?? 0) - (trueDelay(packets, 'pe1', 'pe2').markedNs ?? 0)),
      ).toBeLessThanOrEqual(errorNs ?? 0);
      expect(errorNs).toBeLessThan(400_000);
    }
  });
});
