import { MILLISECOND_NS as MS, SECOND_NS } from '../../control/base/clock.ts';
import type { SessionEntry } from '../../control/config/schema/sessions.ts';
import type { LossInterval, SessionEvent } from '../../control/model/session-results.ts';
import type { Arrival, CellReading, Departure, Moment, UdpAddress } from '../../control/oam/effects.ts';
import { Endpoint } from '../../control/oam/endpoint.ts';
import type { OamPlan, SessionPlan } from '../../control/plan/oam-plan.ts';
import { CHANNEL_TYPE, decodeMessage, type Message } from '../../control/wire/index.ts';

/** Two endpoints back to back on a virtual clock, with a model of the data plane's stamps between them. */

export { MS, SECOND_NS };
export const START_NS = 1_800_000_000n * SECOND_NS;
export const ADDRESS = { a: '192.0.2.1', b: '192.0.2.2' };
/** An LSP from a to b and its reverse, a one-way LSP, a return path, and a flow's SFLs and Flow-ID. */
export const LABEL = {
  east: 100,
  west: 200,
  oneWay: 101,
  back: 300,
  sfls: [501, 502, 503, 504],
  flowId: 900,
};

const WEST = { port: 1, labels: [LABEL.west], txCounter: 0 };
const zero = () => ({ packets: 0n, octets: 0n });
const zeroByClass = () => Array.from({ length: 8 }, zero);
type Counts = ReturnType<typeof zero>;
const total = (classes: Counts[]) => ({
  packets: classes.reduce((sum, each) => sum + each.packets, 0n),
  octets: classes.reduce((sum, each) => sum + each.octets, 0n),
});

export function planOf(side: 'a' | 'b', more: Partial<OamPlan> = {}, settings = {}): OamPlan {
  const flow = { bucketsNs: [1n * MS, 2n * MS], sampled: false, reverse: WEST };
  return {
    address: ADDRESS[side],
    settings: { allowUdp: Object.values(ADDRESS), taiOffset: '0s', udp: `${ADDRESS[side]}:0`, ...settings },
    channels: [
      { name: `${side}:1`, on: { port: 1 }, reverse: { port: 1, labels: [] } },
      { name: 'east', on: { label: LABEL.east }, reverse: WEST },
      { name: 'one-way', on: { label: LABEL.oneWay }, reverse: null },
    ],
    returnPaths: [{ labels: [LABEL.back], route: { port: 1, labels: [LABEL.back + 1], txCounter: 0 } }],
    sessions: [],
    listens: [],
    queriedFlows: [],
    answeredFlows: [
      { name: 'video', marking: 'sfl', labels: LABEL.sfls, cells: [0, 1, 2, 3], ...flow },
      { name: 'voice', marking: 'flow-id', labels: [LABEL.flowId], cells: [4, 5], ...flow },
    ],
    ...more,
  };
}

export function sessionOf(entry: SessionEntry, more: Partial<SessionPlan> = {}): SessionPlan {
  return {
    name: 'core',
    entry: { interval: '100ms', ...(entry.path ? {} : { link: 'a:1' }), ...entry },
    segmentList: null,
    routes: [entry.path ? { port: 1, labels: [LABEL.east], txCounter: 0 } : { port: 1, labels: [] }],
    bidirectional: true,
    peer: { address: ADDRESS.b, external: false, ptp: false },
    ...more,
  };
}

export class Station {
  endpoint!: Endpoint;
  peer!: Station;
  tx = zeroByClass();
  rx = zeroByClass();
  cells = new Map<number, CellReading>();
  /** How wrong its clock is, and what it claims. */
  skewNs = 0n;
  errorNs = 10_000n;
  /** How long its process takes to see a packet. */
  latencyNs = 0n;
  /** When each copy of a message arrives: none if it is lost. */
  fate: (message: Message) => bigint[] = () => [MS];
  /** Changes the bytes that it sends, as another vendor might write them. */
  rewrite: (bytes: Buffer) => Buffer = (bytes) => bytes;
  readonly events: SessionEvent[] = [];
  readonly warnings: string[] = [];
  readonly sent: { labels: Departure['labels']; bytes: Buffer; message: Message; atNs: bigint }[] = [];
  readonly datagrams: { to: UdpAddress; bytes: Buffer }[] = [];
  readonly reads: { cell: number; seal: boolean }[] = [];
  readonly bounds: bigint[][] = [];
  epoch = 1;

  constructor(
    readonly pair: Pair,
    public plan: OamPlan,
  ) {
    this.startProcess();
  }

  get now(): Moment {
    const { nowNs } = this.pair;
    return {
      monotonicNs: nowNs,
      ticks: nowNs,
      switchNs: nowNs,
      wallNs: START_NS + nowNs + this.skewNs,
      errorNs: this.errorNs,
    };
  }

  get samples() {
    return this.events.filter((event) => event.type === 'sample');
  }

  get states() {
    return this.events.filter((event) => event.type === 'session');
  }

  /** The sum of the intervals that it reported. */
  loss(direction: 'forward' | 'reverse') {
    const intervals = this.samples.flatMap(({ loss }) => loss?.[direction] ?? []);
    const sum = (key: keyof LossInterval) => intervals.reduce((all, each) => all + (each[key] ?? 0), 0);
    return { sent: sum('sent'), lost: sum('lost') };
  }

  startProcess(narrowCounters = false) {
    const { pair } = this;
    this.endpoint = new Endpoint(
      this.plan,
      { epoch: this.epoch, narrowCounters },
      {
        send: (departure) => this.#send(departure),
        sendUdp: (to, message) => {
          this.datagrams.push({ to, bytes: Buffer.from(message) });
          pair.after(MS, () => this.peer.endpoint.receiveUdp(message, this.peer.now));
        },
        emit: (event) => this.events.push(event),
        warn: (text) => this.warnings.push(text),
        readCell: ({ cell, seal }, done) => {
          this.reads.push({ cell, seal });
          done(this.cells.get(cell) ?? { ...zero(), batch: null });
        },
        setBuckets: (_, boundsNs, done) => {
          this.bounds.push(boundsNs);
          pair.after(MS, () => done(boundsNs.length > 12 ? null : this.now.wallNs));
        },
      },
      this.now,
    );
    this.endpoint.listenAt({ address: this.plan.address, port: 5000 });
  }

  /** Its counters start again. Its process stays, unless it is started anew too. */
  restartSwitch() {
    [this.tx, this.rx] = [zeroByClass(), zeroByClass()];
    this.endpoint.resume({ epoch: ++this.epoch, narrowCounters: false }, this.now);
  }

  /** Sends data packets of 100 octets, of which `lost` never arrive. */
  data(packets: number, { lost = 0, tc = 0, delayNs = MS } = {}) {
    const add = (counts: Counts, count: number) => {
      counts.packets += BigInt(count);
      counts.octets += 100n * BigInt(count);
    };
    add(this.tx[tc], packets);
    this.pair.after(delayNs, () => add(this.peer.rx[tc], packets - lost));
  }

  /** A G-ACh packet reaches its switch. */
  arrive(labels: Departure['labels'], channelType: number, message: Uint8Array, more: Partial<Arrival> = {}) {
    const byClass = this.rx.map((counts) => ({ ...counts }));
    const channel = { ...total(byClass), byClass };
    const arrival = {
      port: 1,
      labels,
      expired: false,
      channelType,
      message,
      channel,
      cell: null,
      at: this.now,
      ...more,
    };
    if (this.latencyNs === 0n) this.endpoint.receive(arrival, this.now);
    else this.pair.after(this.latencyNs, () => this.endpoint.receive(arrival, this.now));
  }

  #send({ labels, type, message, time, count }: Departure) {
    const stamped = Buffer.from(message);
    if (time) {
      const ns = time.from.wallNs + this.pair.nowNs - time.from.switchNs;
      const [seconds, part] = [ns / SECOND_NS, ns % SECOND_NS];
      const ntp = ((seconds + 2_208_988_800n) << 32n) | ((part << 32n) / SECOND_NS);
      stamped.writeBigUInt64BE(time.format === 3 ? (seconds << 32n) | part : ntp, 12);
    }
    if (count) {
      const value = (count.trafficClass === undefined ? total(this.tx) : this.tx[count.trafficClass])[
        count.unit
      ];
      stamped.writeBigUInt64BE(
        BigInt.asUintN(count.narrow ? 32 : 64, value),
        type === 'direct-loss' ? 20 : 44,
      );
    }
    const decoded = decodeMessage(type, stamped);
    const bytes = this.rewrite(stamped);
    this.sent.push({ labels, bytes, message: decoded, atNs: this.pair.nowNs });
    for (const delayNs of this.fate(decoded)) {
      this.pair.after(delayNs, () => this.peer.arrive(labels, CHANNEL_TYPE[type], bytes));
    }
  }
}

export class Pair {
  nowNs = 0n;
  readonly a: Station;
  readonly b: Station;
  readonly #timers: { dueNs: bigint; run: () => void }[] = [];

  constructor(a = planOf('a'), b = planOf('b')) {
    [this.a, this.b] = [new Station(this, a), new Station(this, b)];
    [this.a.peer, this.b.peer] = [this.b, this.a];
  }

  after(delayNs: bigint, run: () => void) {
    const dueNs = this.nowNs + delayNs;
    this.#timers.splice(this.#timers.findLastIndex((timer) => timer.dueNs <= dueNs) + 1, 0, { dueNs, run });
  }

  every(intervalNs: bigint, run: () => void) {
    this.after(intervalNs, () => {
      run();
      this.every(intervalNs, run);
    });
  }

  run(durationNs: bigint) {
    const endNs = this.nowNs + durationNs;
    for (;;) {
      const dues = [this.#timers[0]?.dueNs ?? null, this.a.endpoint.dueNs, this.b.endpoint.dueNs];
      const dueNs = dues.reduce<bigint>(
        (soonest, each) => (each !== null && each < soonest ? each : soonest),
        endNs,
      );
      if (dueNs === endNs) break;
      if (dueNs > this.nowNs) this.nowNs = dueNs;
      if (dues[0] === dueNs) this.#timers.shift()?.run();
      else for (const station of [this.a, this.b]) station.endpoint.tick(station.now);
    }
    this.nowNs = endNs;
  }
}

/** A pair in which a runs one session towards b. */
export function pairWith(entry: SessionEntry, more: Partial<SessionPlan> = {}, settings = {}) {
  const session = sessionOf(entry, more);
  return new Pair(planOf('a', { sessions: [session] }), planOf('b', { listens: [session] }, settings));
}

export const EXTERNAL = { peer: { address: ADDRESS.b, external: true, ptp: false } };
