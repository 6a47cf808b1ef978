import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Classifier, FlowIdEntry } from '../../control/model/forwarding.ts';
import type { DropReason } from '../../control/targets/pipeline/pipeline.ts';
import { V1MODEL_LIMITS } from '../../control/targets/v1model/limits.ts';
import { packet } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import {
  type Entry,
  hostFrame,
  IDS,
  type LabelledFrame,
  labelledFrame,
  noise,
  VOICE_PORT,
} from './arbitrary-frames.ts';
import { BURST, EAST, face, HOST, NORTH, OTHER_HOST, outOf, routesTo, useBench, WEST } from './bench.ts';

const RUNS = {
  seed: Number(process.env.MPLS_PM_TEST_SEED ?? 9714),
  numRuns: Number(process.env.MPLS_PM_TEST_RUNS ?? 25),
};
const [SWAP, NEXT, END, POP, BIND, PW] = [100, 200, 101, 102, 103, 104];
const CELLS = [0, 1, 2, 3];
/** No stack deeper than this is read to its end, whatever it is made of. */
const NEVER_READ = 60;

const bursts = <T>(frame: fc.Arbitrary<T>) => fc.array(frame, { maxLength: BURST, size: 'max' });
const sum = (counts: object) => Object.values(counts).reduce((total, count) => total + count, 0);

/** The Flow-IDs of a stack, top first; `null` if it ends in label 15 or 18 (RFC 9714 §3). */
function flowIdsOf(stack: Entry[]) {
  const found: Entry[] = [];
  for (let at = 0; at < stack.length; at++) {
    if (stack[at].label === 7) at++;
    else if (stack[at].label === 15) {
      if (++at === stack.length) return null;
      if (stack[at].label !== 18) continue;
      if (++at === stack.length) return null;
      found.push(stack[at]);
    }
  }
  return found;
}

const isGach = ({ stack }: LabelledFrame) => stack.at(-1)?.label === 13;
const isReadable = ({ stack }: LabelledFrame) => stack.length <= V1MODEL_LIMITS.readableDepth;

/** What each cell should gain from these frames. */
function expectedCounts(frames: LabelledFrame[], role: FlowIdEntry['role']) {
  const cells = CELLS.map(() => [0, 0]);
  for (const frame of frames.filter((one) => one.octets >= 0 && !isGach(one))) {
    const found = flowIdsOf(frame.stack) ?? [];
    for (const [point, entry] of [found.at(0), found.at(-1)].entries()) {
      if (entry?.label !== [IDS.transport, IDS.service][point] || (role === 'transit' && entry.tc & 1))
        continue;
      const cell = cells[2 * point + (entry.tc >> 2)];
      cell[0] += 1;
      cell[1] += frame.octets;
    }
  }
  return cells;
}

/** Why a transit node must drop a frame, if it must. An expiring G-ACh packet may go to the CPU instead. */
function transitDrop(frame: LabelledFrame): DropReason | null {
  if (isReadable(frame) && frame.octets < 0) return 'malformed';
  if (isReadable(frame) && !flowIdsOf(frame.stack)) return 'bad-extension-label';
  return frame.stack[0].ttl <= 1 ? 'ttl-expired' : null;
}

function swapped({ bytes, stackAt, stack }: LabelledFrame) {
  const sent = Buffer.concat([packet(outOf(EAST)).bytes.subarray(0, 12), bytes.subarray(12)]);
  const ttl = stack[0].ttl - 1;
  sent.writeUInt32BE((NEXT << 12) | (stack.length === 1 ? 0x100 : 0) | ttl, stackAt);
  if (stack[1]?.label === 15 && stack[2].label === 18) sent[stackAt + 7] = sent[stackAt + 11] = ttl;
  return sent.toString('hex');
}

describeOnSwitches('any frame, however cut or deep', (kind) => {
  const bench = useBench(kind);
  const classifier = (point: number, match: Classifier['match']): Classifier => ({
    layer: 'transport',
    path: 1,
    match,
    priority: 10 - point,
    marking: { kind: 'flow-id', flowId: 60_000 + point, hopByHop: true, point, schedule: 0 },
  });
  const install = (role: FlowIdEntry['role']) =>
    bench.install({
      interfaces: [
        face(NORTH, { boundary: true }),
        face(OTHER_HOST, { pseudowire: { path: 2, label: PW, controlWord: true } }),
      ],
      routes: routesTo({ path: 1 }),
      paths: [1, 2].map((id) => ({
        id,
        entropy: true,
        segmentLists: [{ interface: EAST, labels: [300, 301] }],
      })),
      labels: [
        { label: SWAP, kind: 'switch', nextHops: [{ interface: EAST, label: NEXT }] },
        {
          label: POP,
          kind: 'switch',
          nextHops: [EAST, NORTH].map((port) => ({ interface: port, label: 'pop' })),
        },
        { label: BIND, kind: 'bind', path: 2 },
        { label: PW, kind: 'pseudowire', interface: OTHER_HOST, controlWord: false },
        ...[END, 16, 17, 18].map((label) => ({ label, kind: 'end' as const })),
      ],
      flowIds: (['transport', 'service'] as const).map((layer, point) => ({
        layer,
        point,
        role,
        flowId: IDS[layer],
      })),
      classifiers: [
        classifier(2, { protocol: 17, dstPort: { from: VOICE_PORT, to: VOICE_PORT } }),
        classifier(3, {}),
      ],
    });

  /** Sends frames, and checks that each was forwarded, given to the controller, or counted as a drop. */
  const outcome = async (port: number, frames: Buffer[], cells = CELLS) => {
    for (const frame of frames) bench.tester.send(port, frame);
    const left = await bench.tester.receiveAll();
    const [punted, drops, counts] = [
      await bench.punted(),
      await bench.newDrops(),
      await bench.gained(...cells),
    ];
    expect(left.length + punted.length + sum(drops)).toBe(frames.length);
    return { left: left.map(({ frame }) => frame.toString('hex')), drops, counts };
  };
  const bytesOf = (frames: { bytes: Buffer }[]) => frames.map(({ bytes }) => bytes);

  test('a transit node forwards it on its top label or drops it for a reason, and counts it right', async () => {
    await install('transit');
    const isDecided = (frame: LabelledFrame) =>
      isReadable(frame)
        ? !isGach(frame) || frame.stack[0].ttl > 1
        : frame.stack.length > NEVER_READ && frame.octets >= 0;
    const property = fc.asyncProperty(bursts(labelledFrame(WEST, SWAP).filter(isDecided)), async (frames) => {
      const drops: Record<string, number> = {};
      for (const reason of frames.map(transitDrop)) if (reason) drops[reason] = (drops[reason] ?? 0) + 1;
      expect(await outcome(WEST, bytesOf(frames))).toEqual({
        left: frames.filter((frame) => !transitDrop(frame)).map(swapped),
        drops,
        counts: expectedCounts(frames.filter(isReadable), 'transit'),
      });
    });
    await fc.assert(property, RUNS);
  });

  test.each([
    ['ends', END],
    ['pops', POP],
    ['binds', BIND],
  ])('a node that %s its top label counts it right', async (_, top) => {
    await install('egress');
    const property = fc.asyncProperty(bursts(labelledFrame(WEST, top).filter(isReadable)), async (frames) => {
      expect((await outcome(WEST, bytesOf(frames))).counts).toEqual(expectedCounts(frames, 'egress'));
    });
    await fc.assert(property, RUNS);
  });

  test('around the limit of the parser, it is counted right or not at all', async () => {
    await install('egress');
    const deep = labelledFrame(WEST, SWAP).filter((frame) => !isReadable(frame) && frame.stack.length < 40);
    const property = fc.asyncProperty(deep, async (frame) => {
      const allowed = [[], [frame]].map((counted) => expectedCounts(counted, 'egress'));
      expect(allowed).toContainEqual((await outcome(WEST, [frame.bytes])).counts);
    });
    await fc.assert(property, RUNS);
  });

  test('the ingress counts it in its own flow, and only if it is sent on', async () => {
    await install('egress');
    await bench.gained(4, 6);
    const property = fc.asyncProperty(bursts(hostFrame(HOST)), async (frames) => {
      const whole = frames.filter(({ octets }) => octets !== null);
      const counts = [true, false]
        .map((isVoice) => whole.filter((frame) => frame.isVoice === isVoice))
        .map((flow) => [flow.length, sum(flow.map(({ octets }) => octets))]);
      const drops = whole.length < frames.length ? { malformed: frames.length - whole.length } : {};
      const actual = await outcome(HOST, bytesOf(frames), [4, 6]);
      expect([actual.counts, actual.drops]).toEqual([counts, drops]);
    });
    await fc.assert(property, RUNS);
  });

  test.each([
    ['a link', WEST],
    ['a boundary link', NORTH],
    ['a host port', HOST],
    ['an attachment circuit', OTHER_HOST],
  ])(
    'noise on %s is all accounted for, and only a link inside the domain lets it into a flow',
    async (_, port) => {
      await install('egress');
      const sound = fc.oneof(
        hostFrame(port),
        ...[SWAP, END, POP, BIND, PW].map((top) => labelledFrame(port, top)),
      );
      const property = fc.asyncProperty(bursts(noise(sound)), async (frames) => {
        const { counts } = await outcome(port, frames);
        if (port !== WEST) expect(counts).toEqual(expectedCounts([], 'egress'));
      });
      await fc.assert(property, RUNS);
    },
  );
});
