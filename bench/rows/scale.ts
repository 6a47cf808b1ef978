import { type BenchOptions, type Figure, median, type Row } from '../harness.ts';
import { auditBlocks, type Cost, type Load, needsBmv2, startLine, watchCosts } from './loaded-line.ts';
import { manyFlows, startRun } from './product.ts';

interface Outcome extends Cost {
  readySeconds: number;
  peakMegabytes: number;
  /** Queries of all sessions that gave no sample, because they were not sent or not answered. */
  missedQueries: number;
  audit: Figure[];
}

const SESSION_INTERVAL_MS = 10;

async function runLoad(what: string, load: Load, seconds: number): Promise<Outcome> {
  const { lab, network } = await startLine(load);
  try {
    const run = await startRun(network);
    const finish = auditBlocks(run, lab);
    const sessions = new Map<string, { firstMs: number; lastMs: number; samples: number }>();
    run.results.on('sample', ({ session, time }) => {
      const lastMs = Date.parse(time);
      const { firstMs = lastMs, samples = 0 } = sessions.get(session) ?? {};
      sessions.set(session, { firstMs, lastMs, samples: samples + 1 });
    });
    await lab.startTraffic();
    const [cost] = (await watchCosts([run.controller], seconds)) as [Cost];
    const peakMegabytes = run.controller.megabytes('peak');
    const missedQueries = [...sessions.values()]
      .map(({ firstMs, lastMs, samples }) => Math.floor((lastMs - firstMs) / SESSION_INTERVAL_MS) - samples)
      .reduce((sum, missed) => sum + Math.max(missed, 0), 0);
    if (sessions.size < Object.keys(load.sessions ?? {}).length) throw new Error('a session gave no sample');
    return {
      ...cost,
      readySeconds: run.readySeconds,
      peakMegabytes,
      missedQueries,
      audit: await finish(what),
    };
  } finally {
    await lab.stop();
  }
}

const cores = (what: string, outcome: Outcome): Figure => ({
  what: `${what}: controller's CPU`,
  unit: 'cores',
  values: outcome.cores,
});

export const flowsRow: Row = {
  name: 'flows',
  title: 'Hop-by-hop flow-id flows on three BMv2 switches, in 1 s blocks, with the store on',
  obstacle: needsBmv2,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    const load = (count: number): Load => ({ period: '1s', flows: manyFlows(count, { hopByHop: true }) });
    const few = await runLoad('1,000', load(1000), 60 * scale);
    const many = await runLoad('10,000', load(10_000), 300 * scale);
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
  },
};

export const sflRow: Row = {
  name: 'sfl',
  title: 'Sfl flows on three BMv2 switches, in 1 s blocks, with all four messages',
  obstacle: needsBmv2,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    const flows = manyFlows(1000, { marking: 'sfl', buckets: ['1ms', '10ms', '100ms'] });
    const outcome = await runLoad('1,000', { period: '1s', flows }, 60 * scale);
    yield* [cores('1,000', outcome), ...outcome.audit];
  },
};

export const fastRow: Row = {
  name: 'fast',
  title: '100 flows in 100 ms blocks, then 100 delay sessions at 10 ms, on three BMv2 switches',
  obstacle: needsBmv2,
  async *run({ scale }: BenchOptions): AsyncIterable<Figure> {
    const flows = manyFlows(100, { hopByHop: true });
    const blocks = await runLoad('100 flows', { period: '100ms', flows }, 30 * scale);
    yield* [cores('100 flows', blocks), ...blocks.audit];

    const links = ['pe1:2', 'p1:1', 'p1:2', 'pe2:2'];
    const sessions = Object.fromEntries(
      Array.from({ length: 100 }, (_, index) => [
        `session-${index}`,
        { link: links[index % links.length], measure: 'delay', interval: `${SESSION_INTERVAL_MS}ms` },
      ]),
    );
    const seconds = 30 * scale;
    const queries = await runLoad(
      '100 sessions',
      { period: '1s', flows: manyFlows(2, {}), sessions },
      seconds,
    );
    const due = (100 * 1000 * seconds) / SESSION_INTERVAL_MS;
    yield cores('100 sessions', queries);
    yield {
      what: '100 sessions: intervals without a sample',
      unit: '%',
      values: [(100 * queries.missedQueries) / due],
      target: { atMost: 0 },
    };
  },
};
