import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import type { Forwarding, Interface } from '../../control/model/forwarding.ts';
import type { DropReason, GachIn } from '../../control/targets/pipeline/pipeline.ts';
import { ethernet, type IpOptions, ipv4, ipv6, payload, udp } from '../../lab/ptf/layers.ts';
import { type Layer, type Packet, packet } from '../../lab/ptf/packet.ts';
import {
  type SwitchUnderTest,
  startSwitchUnderTest,
  withSentinels,
} from '../../lab/ptf/switch-under-test.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';

/** As many frames as may be sent at once: BMv2 queues 64 for a port. */
export const BURST = 48;

/** The ports of the node under test. Each has the interface of the same number. */
export const HOST = 1;
export const WEST = 2;
export const EAST = 3;
export const NORTH = 4;
export const OTHER_HOST = 5;

const hex = (port: number) => port.toString(16).padStart(2, '0');
export const ownMac = (port: number) => `02:00:00:00:00:${hex(port)}`;
export const peerMac = (port: number) => `02:00:00:00:01:${hex(port)}`;
/** The Ethernet header of a frame that arrives at a port, and of one that leaves it. */
export const into = (port: number) => ethernet({ src: peerMac(port), dst: ownMac(port) });
export const outOf = (port: number) => ethernet({ src: ownMac(port), dst: peerMac(port) });

export function face(port: number, more: Partial<Interface> = {}): Interface {
  const mpls = port === WEST || port === EAST || port === NORTH;
  return { id: port, port, mac: ownMac(port), peerMac: peerMac(port), mpls, boundary: !mpls, ...more };
}

export const DATAGRAM_OCTETS = 100;
type Datagram = Partial<IpOptions> & { srcPort?: number; dstPort?: number };

export function datagram({ srcPort = 40_000, dstPort = 5004, ...ip }: Datagram = {}): Layer[] {
  return [ipv4({ src: '10.0.1.1', dst: '10.0.2.2', ...ip }), udp({ srcPort, dstPort }), payload(72)];
}

export function datagram6({ srcPort = 40_000, dstPort = 5004, ...ip }: Datagram = {}): Layer[] {
  return [
    ipv6({ src: '2001:db8:1::1', dst: '2001:db8:2::2', ...ip }),
    udp({ srcPort, dstPort }),
    payload(52),
  ];
}

/** Routes that bring the datagrams above to the host, or into a path. */
export function routesTo(to: Forwarding['routes'][number]['to'], vrf = 0): Forwarding['routes'] {
  return ['10.0.2.0/24', '2001:db8:2::/64'].map((prefix) => ({ vrf, prefix, to }));
}

/** The five interfaces, of which `given` may replace some, and what the sentinels need. */
export function forwardingWith(given: Partial<Forwarding>): Forwarding {
  const interfaces = [
    ...[HOST, WEST, EAST, NORTH, OTHER_HOST].map((port) => face(port)),
    ...(given.interfaces ?? []),
  ];
  return withSentinels({
    routes: [],
    paths: [],
    labels: [],
    flowIds: [],
    classifiers: [],
    schedules: [0],
    buckets: [],
    hashSeed: 1,
    gachLimit: { packetsPerSecond: 10_000, burstPackets: 1_000 },
    ...given,
    interfaces: [...new Map(interfaces.map((one) => [one.id, one])).values()],
  });
}

/** A switch under test, with the short words of this suite. */
export class Bench {
  device!: SwitchUnderTest;
  readonly #punted: GachIn[] = [];
  readonly #counts = new Map<number, { packets: bigint; octets: bigint }>();

  get pipeline() {
    return this.device.pipeline;
  }

  get tester() {
    return this.device.tester;
  }

  async start(options: Parameters<typeof startSwitchUnderTest>[0]) {
    this.device = await startSwitchUnderTest(options);
    this.pipeline.onGach((gach) => this.#punted.push(gach));
  }

  async install(given: Partial<Forwarding>) {
    await this.pipeline.install(forwardingWith(given));
    await this.setColour({});
  }

  setColour(state: { colour?: 0 | 1; armed?: boolean; delayBatch?: 0 | 1 }) {
    return this.pipeline.setColours([{ schedule: 0, colour: 0, armed: false, delayBatch: null, ...state }]);
  }

  /** Sends `layers` in by one port, and verifies that `expected` leaves by another. */
  async forwards(from: number, layers: (Layer | Layer[])[], to: number, expected: (Layer | Layer[])[]) {
    this.tester.send(from, packet(into(from), ...layers));
    await this.tester.verifyPacket(to, packet(outOf(to), ...expected));
  }

  /** Verifies that nothing comes of a frame but one drop, for this reason. */
  async drops(from: number, sent: (Layer | Layer[])[] | Packet | Buffer, reason: DropReason) {
    this.tester.send(from, Array.isArray(sent) ? packet(into(from), ...sent) : sent);
    await this.tester.verifyNoOtherPackets();
    expect(await this.newDrops()).toEqual({ [reason]: 1 });
  }

  newDrops() {
    return this.device.newDrops();
  }

  /** Packets and octets that each cell has gained since this was last asked of it, or since the last test. */
  async gained(...cells: number[]) {
    await this.tester.settle();
    const read = await this.pipeline.readCells(cells, { seal: false });
    return cells.map((cell, at) => {
      const [before, now] = [this.#counts.get(cell) ?? { packets: 0n, octets: 0n }, read[at]];
      if (!now) throw new Error(`cell ${cell} was not read`);
      this.#counts.set(cell, now);
      return [Number(now.packets - before.packets), Number(now.octets - before.octets)];
    });
  }

  /** Waits for all that was sent by the CPU port to be forwarded. */
  async flushCpu() {
    await this.pipeline.readCells([0], { seal: false });
  }

  /** Takes the G-ACh packets that have reached the controller. */
  async punted() {
    await this.tester.settle();
    await this.flushCpu();
    return this.#punted.splice(0);
  }

  /** Fails on whatever a test left unexplained, and gives the next one fresh batches. */
  async finishTest() {
    const left = {
      frames: await this.tester.receiveAll(),
      drops: await this.newDrops(),
      punted: await this.punted(),
    };
    const cells = Array.from({ length: 16 }, (_, cell) => cell);
    await this.gained(...cells);
    await this.pipeline.readCells(cells, { seal: true });
    expect(left).toEqual({ frames: [], drops: {}, punted: [] });
  }
}

/** One switch for all the tests of a suite, which may use points 0 to 7. */
export function useBench(kind: SwitchKind): Bench {
  const bench = new Bench();
  beforeAll(() => bench.start({ kind }));
  afterEach(() => bench.finishTest());
  afterAll(() => bench.device?.stop());
  return bench;
}

/** What a cell gains from no datagram, and from one. */
export const NONE = [0, 0];
export const ONE = [1, DATAGRAM_OCTETS];
