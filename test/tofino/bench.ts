import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import type { Forwarding } from '../../control/model/forwarding.ts';
import { P4RuntimeClient } from '../../control/p4runtime/index.ts';
import { openPipeline } from '../../control/targets/pipeline/open.ts';
import type { ColourState, DropReason, GachIn, Pipeline } from '../../control/targets/pipeline/pipeline.ts';
import { describeDifference, type Layer, type Packet, packet } from '../../lab/ptf/index.ts';
import { type SwitchKind, startLabSwitch } from '../../lab/switches/lab-switch.ts';
import { EAST, face, HOST, into, outOf, WEST } from '../ptf/bench.ts';
import { Twin, twinProgram, twinTarget } from './twin.ts';

/** A host in the second pipe. The other ports are in the first. */
export const FAR_HOST = 129;

type Layers = (Layer | Layer[])[];

/** The twin with its tables and cells behind the controller's own pipeline, and a clock that the test sets. */
export class TwinBench {
  twin!: Twin;
  pipeline!: Pipeline;
  client!: P4RuntimeClient;
  ticks = 0n;
  readonly #frames: { port: number; frame: Buffer }[] = [];
  readonly #punted: GachIn[] = [];

  async start(kind: SwitchKind) {
    this.twin = new Twin(await startLabSwitch({ kind, deviceId: 1, inMemory: kind === 'embedded' }));
    this.twin.ticks = () => this.ticks;
    this.twin.onFrame((port, frame) => this.#frames.push({ port, frame }));
    this.client = await P4RuntimeClient.connect(this.twin.dial(), { deviceId: 1, program: twinProgram });
    await this.client.ensureProgram();
    await this.twin.dataPlaneReady();
    await this.reopen();
  }

  async reopen() {
    this.pipeline?.close();
    this.pipeline = await openPipeline({
      client: this.client,
      target: twinTarget,
      clock: systemClock,
      log: silentLog,
    });
    this.pipeline.onGach((gach) => this.#punted.push(gach));
  }

  async install(given: Partial<Forwarding>) {
    const summary = await this.pipeline.install({
      interfaces: [HOST, WEST, EAST, FAR_HOST].map((port) => face(port)),
      routes: [],
      paths: [],
      labels: [],
      flowIds: [],
      classifiers: [],
      schedules: [0],
      buckets: [],
      hashSeed: 0,
      gachLimit: { packetsPerSecond: 10_000, burstPackets: 1_000 },
      ...given,
    });
    await this.setColour({});
    return summary;
  }

  setColour(state: Partial<ColourState>) {
    return this.pipeline.setColours([{ schedule: 0, colour: 0, armed: false, delayBatch: null, ...state }]);
  }

  send(port: number, layers: Layers) {
    this.twin.send(port, packet(into(port), ...layers).bytes);
  }

  async frames() {
    await this.twin.settle();
    return this.#frames.splice(0);
  }

  async punted() {
    await this.twin.settle();
    return this.#punted.splice(0);
  }

  /** Verifies that this frame, and no other, has left the chip. */
  async verify(port: number, expected: Packet) {
    const frames = await this.frames();
    const seen = frames.map(({ port, frame }) => [port, describeDifference(expected, frame)]);
    expect(seen).toEqual([[port, null]]);
  }

  forwards(from: number, layers: Layers, to: number, expected: Layers) {
    this.send(from, layers);
    return this.verify(to, packet(outOf(to), ...expected));
  }

  async drops(from: number, layers: Layers, reason: DropReason) {
    const before = await this.pipeline.readDrops();
    this.send(from, layers);
    expect(await this.frames()).toEqual([]);
    expect(await this.pipeline.readDrops()).toEqual({ ...before, [reason]: before[reason] + 1n });
  }

  async read(cell: number, seal = true) {
    await this.twin.settle();
    const [read] = await this.pipeline.readCells([cell], { seal });
    if (!read) throw new Error(`cell ${cell} was not read`);
    return read;
  }
}

export function useTwin(kind: SwitchKind) {
  const bench = new TwinBench();
  beforeAll(() => bench.start(kind), 120_000);
  afterEach(async () => {
    await bench.frames();
    expect(await bench.punted()).toEqual([]);
  });
  afterAll(async () => {
    bench.client?.close();
    await bench.twin?.stop();
  });
  return bench;
}
