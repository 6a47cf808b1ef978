import { deserialize, serialize } from 'node:v8';
import { describe, expect, it } from 'vitest';
import type { Checkpoint } from '../../control/analysis/blocks/checkpoint.ts';
import { Collector, type CollectorOptions } from '../../control/analysis/blocks/collector.ts';
import { SECOND_NS } from '../../control/base/clock.ts';
import type { BlockResult } from '../../control/model/block-results.ts';
import type { CounterReport } from '../../control/model/counter-reports.ts';
import type { FlowPlan, HopPlan } from '../../control/plan/plan.ts';
import { seededRandom } from '../../lab/random.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';

const FIRST = 1_800_000_000;
const hop = (from: string, to: string): HopPlan => ({ from: from.split('|'), to: to.split('|') });

function flowOver(stages: string[], id = 1, periodNs = SECOND_NS) {
  const hops = stages.slice(1).map((to, index) => hop(stages[index] as string, to));
  const edges = hop(stages[0] as string, stages.at(-1) as string);
  const nodes = stages.flatMap((stage) => stage.split('|'));
  return {
    name: `f${id}`,
    id,
    marking: 'flow-id',
    periodNs,
    bucketsNs: [],
    edges,
    hops,
    nodes,
  } as unknown as FlowPlan;
}

/** What a node's agent would send if it counted `packets[i]` in block `FIRST + i`, all early in the block. */
function reportsOf(node: string, packets: number[], { id = 1, periodNs = SECOND_NS, from = 1000n } = {}) {
  const counted = [from, from];
  const readNs = 1.5 * Number(periodNs);
  const report = (kind: CounterReport['kind'], block: number, count: number): CounterReport => {
    const total = (counted[block % 2] ?? 0n) + BigInt(count);
    counted[block % 2] = total;
    const batch = {
      packets: count,
      firstNs: 1e6,
      lastNs: 9e6,
      meanNs: 5e6,
      markedNs: null,
      errorNs: 1,
      gaps: null,
    };
    const reading = { id, packets: total, octets: 100n * total, readFromNs: readNs, readUntilNs: readNs };
    return {
      node,
      epoch: 7,
      kind,
      periodNs,
      block,
      readings: [{ ...reading, batch: count > 0 ? batch : null }],
    };
  };
  const opening = [report('opening', FIRST, 0), report('opening', FIRST - 1, 0)];
  return [...opening, ...packets.map((count, index) => report('block', FIRST + index, count))];
}

function collect(flows: FlowPlan[], options: Partial<CollectorOptions> = {}) {
  const clock = new VirtualClock();
  const results: BlockResult[] = [];
  const stored = new Map<string, Checkpoint>();
  const emit = (more: BlockResult[], checkpoints: Checkpoint[]) => {
    results.push(...more);
    for (const checkpoint of checkpoints) stored.set(checkpoint.key, checkpoint);
  };
  const collector = new Collector({ clock, emit, ...options });
  collector.setFlows(flows);
  const take = (reports: CounterReport[]) => {
    for (const report of reports) collector.take(deserialize(serialize(report)));
  };
  return { clock, results, stored, take };
}

const brief = (results: BlockResult[]) =>
  results.map(({ block, blocks, tx, lost }) => [block - FIRST, blocks, tx?.packets, lost?.packets]);
const inTurn = (...streams: CounterReport[][]) => streams.flat().sort((a, b) => a.block - b.block);

describe('Collector', () => {
  const sent = Array.from({ length: 300 }, (_, index) => 50 + (index % 7));
  const lost = sent.map((_, index) => (index < 295 && index % 5 === 1 ? 2 : 0));
  const [ingress, egress] = [
    reportsOf('a', sent),
    reportsOf(
      'b',
      sent.map((count, index) => count - (lost[index] ?? 0)),
    ),
  ];
  const expected = sent.map((count, index) => [index, 1, count, lost[index]]);

  it('counts once what comes twice', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    const reports = inTurn(ingress, egress);
    const random = seededRandom(1, 'repeats');
    for (const [index, report] of reports.entries())
      take([report, reports[Math.floor(random() * index)] as CounterReport]);
    expect(brief(results)).toEqual(expected);
  });

  it('keeps every block apart when one agent sends five minutes of backlog after the other', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    take([...ingress, ...egress]);
    expect(brief(results)).toEqual(expected);
  });

  it('merges the blocks whose reports never come, and loses no packet', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    const late = reportsOf('b', [9, 10, 8, 10, 10, 10]).filter(({ block }) => block !== FIRST + 2);
    take(
      inTurn(
        reportsOf('a', [10, 10, 10, 10, 10, 10, 10]),
        late,
        reportsOf('b', [9, 10, 8, 10, 10, 10, 10]).slice(-1),
      ),
    );
    // Only block 2 could have shown that block 0's packet was lost and not late.
    expect(brief(results)).toEqual([
      [0, 5, 50, 3],
      [5, 1, 10, 0],
      [6, 1, 10, 0],
    ]);
  });

  it('resumes from its checkpoints although every report is sent again', () => {
    const reports = inTurn(ingress, egress);
    const before = collect([flowOver(['a', 'b'])]);
    before.take(reports.slice(0, 211));
    const after = collect([flowOver(['a', 'b'])], { checkpoints: before.stored.values() });
    after.take(reports);
    expect(brief([...before.results, ...after.results])).toEqual(expected);
  });

  it.each([
    [
      0n,
      [
        [4, 1, 10, 0],
        [5, 1, 10, 0],
      ],
    ],
    [1n, [[0, 6, 20, 0]]],
  ])(
    'skips the blocks that went by in programming only if nothing was marked (%i packets)',
    (marked, first) => {
      const { results, take } = collect([flowOver(['a', 'b'])]);
      const [a, b] = ['a', 'b'].map((node) => reportsOf(node, [0, 0, 0, 0, 10, 10]));
      const rechecks = [4, 3].map((block): CounterReport => {
        const readings = [{ ...a[0].readings[0], packets: 1000n + marked }];
        return { ...a[0], kind: 'recheck', block: FIRST + block, readings };
      });
      take([...a.slice(0, 2), ...b.slice(0, 2), ...rechecks, ...inTurn(a.slice(-2), b.slice(-2))]);
      expect(brief(results)).toEqual(first);
    },
  );

  it('reports only the flows that it owns', () => {
    const { results, take } = collect([flowOver(['a', 'b']), flowOver(['a', 'b'], 2)], {
      owns: (name) => name === 'f2',
    });
    take([1, 2].flatMap((id) => inTurn(reportsOf('a', [5], { id }), reportsOf('b', [5], { id }))));
    expect(results.map(({ flow }) => flow)).toEqual(['f2']);
  });

  it('adds up equal-cost branches, and shows what each carried', () => {
    const { results, take } = collect([flowOver(['a', 'b|c', 'd'])]);
    take(
      inTurn(
        ...Object.entries({ a: 10, b: 3, c: 6, d: 7 }).map(([node, count]) => reportsOf(node, [count, 0, 0])),
      ),
    );
    const branches = [
      { node: 'b', packets: 3 },
      { node: 'c', packets: 6 },
    ];
    expect(results[0]?.hops).toMatchObject([
      { from: 'a', to: 'b|c', lost: { packets: 1, octets: 100 }, branches },
      { from: 'b|c', to: 'd', lost: { packets: 2, octets: 200 }, branches },
    ]);
  });

  it('goes on without a transit node that stays silent, leaving its hops unknown', async () => {
    const { results, take, clock } = collect([flowOver(['a', 'b', 'c'])]);
    const reports = inTurn(reportsOf('a', [4, 4]), reportsOf('b', []), reportsOf('c', [4, 4]));
    take(reports.slice(0, -1));
    expect(results).toEqual([]);
    await clock.advance(11n * SECOND_NS);
    take(reports.slice(-1));
    expect(results[0]).toMatchObject({
      lost: { packets: 0 },
      hops: [{ lost: null }, { lost: null }],
      notes: ['b could not be read'],
    });
  });

  it('does not call packets lost when a restart wipes out what would have shown them late', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    const restarted = reportsOf('b', [10, 8, 10, 10, 10, 10]).map((report) =>
      report.block > FIRST + 1 ? { ...report, epoch: 8 } : report,
    );
    take(inTurn(reportsOf('a', new Array(6).fill(10)), restarted));
    expect(brief(results)).toEqual([
      [0, 1, 10, 0],
      [1, 3, 30, undefined],
      [4, 1, 10, 0],
      [5, 1, 10, 0],
    ]);
    expect(results[1]?.reason).toMatch(/counters of b started again/);
  });

  it('does not take a loss from the first answer after a silence, whose query may have passed packets', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    // One packet of block 4 arrives after its query, and block 6 loses two.
    const queried = reportsOf('a', [10, 10, 10, 10, 9, 10, 9, 10, 10, 10])
      .filter(({ block }) => block < FIRST + 1 || block > FIRST + 3)
      .map((report) => ({
        ...report,
        readings: report.readings.map((each) => ({
          ...each,
          queried: { epoch: 0, bits: 64 as const },
          batch: null,
        })),
      }));
    take(inTurn(reportsOf('a', new Array(10).fill(10)), queried));
    expect(brief(results).slice(0, 2)).toEqual([
      [0, 1, 10, 0],
      [1, 6, 60, 2],
    ]);
  });

  it('calls duplicated packets unmeasurable, never a negative loss', () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    take(inTurn(reportsOf('a', new Array(8).fill(10)), reportsOf('b', new Array(8).fill(11))));
    expect(results[0]).toMatchObject({
      status: 'unmeasurable',
      lost: null,
      reason: expect.stringMatching(/b counted more than a/),
    });
  });

  it('reports a loss at once when half a period is longer than any packet lives', () => {
    const periodNs = 60n * SECOND_NS;
    const { results, take } = collect([flowOver(['a', 'b'], 1, periodNs)]);
    take(inTurn(reportsOf('a', [10], { periodNs }), reportsOf('b', [7], { periodNs })));
    expect(brief(results)).toEqual([[0, 1, 10, 3]]);
  });

  it("follows a far end's 32-bit counters round their wrap", () => {
    const { results, take } = collect([flowOver(['a', 'b'])]);
    const queried = reportsOf('a', [10, 10], { from: 2n ** 32n - 4n }).map((report) => ({
      ...report,
      readings: report.readings.map((reading) => ({
        ...reading,
        queried: { epoch: 0, bits: 32 as const },
        packets: BigInt.asUintN(32, reading.packets),
        octets: null,
      })),
    }));
    take(inTurn(reportsOf('a', [10, 10]), queried));
    expect(results.map(({ lost }) => lost)).toEqual([
      { packets: 0, octets: null },
      { packets: 0, octets: null },
    ]);
  });
});
