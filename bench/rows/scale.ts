import { type BenchOptions, type Figure, median, type Row } from '../harness.ts';
import { auditLine, type Cost, needsBmv2, startLine, watchCosts } from './loaded-line.ts';
import { manyFlows, startRun } from './product.ts';

/** The lab carries the packets between the switches, and the usual rate takes it and them a whole core. */
const PACKETS_PER_SECOND = { usual: 500, light: 100 };

interface Outcome extends Cost {
  readySeconds: number;
  peakMegabytes: number;
  audit: Figure[];
}

async function runFlows(
  count: number,
  period: string,
  seconds: number,
  packetsPerSecond: number = PACKETS_PER_SECOND.usual,
): Promise<Outcome> {
  const flows = manyFlows(count, { hopByHop: true });
  const { lab, network } = await startLine({
    kind: 'bmv2',
    packetsPerSecond,
    period,
    flows,
  });
  try {
    const run = await startRun(network);
    const finish = auditLine(run, lab);
    await lab.startTraffic();
    const [cost] = (await watchCosts([run.controller], seconds)) as [Cost];
    const peakMegabytes = run.controller.megabytes('peak');
    const audit = await finish(`${count.toLocaleString('en')}, ${packetsPerSecond} packets/s`);
    return { ...cost, readySeconds: run.readySeconds, peakMegabytes, audit };
  } finally {
    await lab.stop();
  }
}

export const flowsRow: Row = {
  name: 'flows',
  title: 'Hop-by-hop flow-id flows on three BMv2 switches, in 1 s blocks, with the store on',
  obstacle: needsBmv2,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    const few = await runFlows(1000, '1s', 60 * scale);
    const many = await runFlows(10_000, '1s', 300 * scale);
    const measures = [
      { name: 'ready after', unit: 's', most: 10, of: (run: Outcome) => [run.readySeconds] },
      { name: "controller's CPU", unit: 'cores', most: 1, of: (run: Outcome) => run.cores },
      { name: 'peak memory', unit: 'MB', most: 400, of: (run: Outcome) => [run.peakMegabytes] },
    ];
    for (const { name, unit, most, of } of measures) {
      yield { what: `1,000: ${name}`, unit, values: of(few) };
      yield { what: `10,000: ${name}`, unit, values: of(many), target: { atMost: most } };
      const growth = median(of(many)) / median(of(few));
      yield { what: `10,000 ÷ 1,000: ${name}`, unit: '', values: [growth], target: { atMost: 10 } };
    }
    yield { what: '10,000: memory in the first half', unit: 'MB', values: many.megabytes.slice(0, 5) };
    yield { what: '10,000: memory in the second half', unit: 'MB', values: many.megabytes.slice(5) };
    yield* many.audit;
    yield* (await runFlows(10_000, '1s', 300 * scale, PACKETS_PER_SECOND.light)).audit;
  },
};

export const fastRow: Row = {
  name: 'fast',
  title: '100 hop-by-hop flows on three BMv2 switches, in 100 ms blocks',
  obstacle: needsBmv2,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    const { cores, audit } = await runFlows(100, '100ms', 30 * scale);
    yield* [{ what: "100: controller's CPU", unit: 'cores', values: cores }, ...audit];
  },
};
