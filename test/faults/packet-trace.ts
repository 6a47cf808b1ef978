import { expect } from 'vitest';
import type { BlockResult } from '../../control/model/block-results.ts';
import { decodeLabelStack } from '../../control/wire/label-stack.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import type { System } from '../support/system.ts';

const FLOW_BY_PORT: Record<number, string> = { 5004: 'voice', 5006: 'video' };
const MPLS = 0x8847;
/** What a time between two arrivals may be off by: a tick at each end, and the drift of the switch's clock. */
const gapToleranceNs = (ns: number) => 2000 + ns * 100e-6;

interface Packet {
  sentNs: number;
  arrivedNs?: number;
}

const endMs = ({ start, blocks, periodNs }: BlockResult) => Date.parse(start) + (blocks * periodNs) / 1e6;
const lostOf = (packets: Packet[]) => packets.filter(({ arrivedNs }) => arrivedNs === undefined).length;
const sentIn = (results: BlockResult[]) => results.reduce((sum, { tx }) => sum + (tx?.packets ?? 0), 0);

/** The labels and flow of a data packet on a link or at a host. */
export function dissect(frame: Buffer) {
  const labelled = frame.readUInt16BE(12) === MPLS;
  const { stack, payload } = labelled
    ? decodeLabelStack(frame.subarray(14))
    : { stack: [], payload: frame.subarray(14) };
  const flow = payload[0] === 0x45 ? FLOW_BY_PORT[payload.readUInt16BE(22)] : undefined;
  return { stack, flow };
}

/** Which of a result's times its packets contradict. They need not say which of them were timed. */
function wrongTime({ delay, gaps }: BlockResult, packets: Packet[]) {
  const delaysNs = packets.flatMap(({ sentNs, arrivedNs }) =>
    arrivedNs === undefined ? [] : arrivedNs - sentNs,
  );
  for (const key of ['markedNs', 'meanNs'] as const) {
    const [ns, errorNs] = [delay[key], delay.errorNs ?? 0];
    if (ns === null) continue;
    if (ns + errorNs < Math.min(...delaysNs) || ns - errorNs > Math.max(...delaysNs)) return key;
  }
  const arrivalsNs = packets.flatMap(({ arrivedNs }) => arrivedNs ?? []);
  const spanNs = Math.max(0, Math.max(...arrivalsNs) - Math.min(...arrivalsNs));
  const shortNs = spanNs - (gaps?.sumNs ?? spanNs);
  const whole = gaps?.count === arrivalsNs.length - 1;
  return (whole ? Math.abs(shortNs) : -shortNs) > gapToleranceNs(spanNs) ? 'gaps' : undefined;
}

/**
 * Numbers each marked packet as it leaves the ingress, and notes when it reaches its host. Results take a
 * flow's packets in that order, so this tells what every single result should say.
 */
export class PacketTrace {
  readonly #system: System;
  readonly #packets = new Map(Object.values(FLOW_BY_PORT).map((flow) => [flow, [] as Packet[]]));

  constructor(system: System) {
    this.#system = system;
    const nowNs = () => Number(system.clock.monotonicNs());
    const { filters, taps } = system.lab.fabric;
    filters.add(({ from, frame }) => {
      if (from !== 'pe1') return true;
      const { stack, flow = '' } = dissect(frame);
      const number = stack.length > 1 && this.#packets.get(flow)?.push({ sentNs: nowNs() });
      if (number) frame.writeUInt32BE(number, frame.length - 4);
      return true;
    });
    taps.add(({ to, frame }) => {
      if (to !== 'h2') return;
      const packet = this.#packets.get(dissect(frame).flow ?? '')?.[frame.readUInt32BE(frame.length - 4) - 1];
      if (packet) packet.arrivedNs = nowNs();
    });
  }

  /**
   * After `finish`: each result is right or says why it is unmeasurable, and no block is reported twice.
   * `joinedLate` is for a controller that began when packets had already been marked.
   */
  expectNoWrongNumber(results: BlockResult[] = this.#system.blocks, { joinedLate = false } = {}) {
    for (const [flow, packets] of this.#packets) {
      const runs: BlockResult[][] = joinedLate ? [[], []] : [[]];
      let reportedUntilMs = 0;
      for (const result of results.filter((each) => each.flow === flow)) {
        expect(Date.parse(result.start)).toBeGreaterThanOrEqual(reportedUntilMs);
        reportedUntilMs = endMs(result);
        if (result.status === 'ok')
          expect(result.hops.filter(({ lost }) => (lost?.packets ?? 0) < 0)).toEqual([]);
        else expect(result).toMatchObject({ lost: null, reason: expect.stringMatching(/\w+ \w+/) });
        if (result.tx) runs.at(-1)?.push(result);
        else runs.push([]);
      }
      this.#expectAligned(flow, runs, packets);
    }
  }

  /** After `finish`: every marked packet is in exactly one result, and all are `ok`. */
  expectExact(results: BlockResult[] = this.#system.blocks) {
    expect(results.filter(({ flow, status }) => this.#packets.has(flow) && status !== 'ok')).toEqual([]);
    this.expectNoWrongNumber(results);
  }

  /** A result that does not know what was sent hides some packets, so the run after it may start anywhere. */
  #expectAligned(flow: string, runs: BlockResult[][], packets: Packet[]) {
    if (runs.length === 1) expect(sentIn(runs[0]), `packets of ${flow}`).toBe(packets.length);
    let position = 0;
    for (const [index, run] of runs.entries()) {
      const latest = packets.length - sentIn(run);
      expect(latest, `packets of ${flow}`).toBeGreaterThanOrEqual(position);
      if (index === runs.length - 1) position = latest;
      let wrong = this.#firstWrong(run, packets, position);
      while (wrong && index > 0 && position < latest) {
        const next = this.#firstWrong(run, packets, ++position);
        // If no start fits, the one that fits longest shows the wrong result.
        if (!next || next.fitted > wrong.fitted) wrong = next;
      }
      expect(wrong && JSON.stringify(wrong), `a wrong result of ${flow}`).toBeUndefined();
      position += sentIn(run);
    }
  }

  #firstWrong(run: BlockResult[], all: Packet[], from: number) {
    // In real time, a packet reaches the lab's taps well after the switch has stamped it.
    const timed = this.#system.clock instanceof VirtualClock;
    let at = from;
    for (const result of run) {
      const packets = all.slice(at, at + (result.tx?.packets ?? 0));
      const lost = lostOf(packets);
      const figure =
        result.lost && result.lost.packets !== lost
          ? `lost, not ${lost}`
          : timed && wrongTime(result, packets);
      if (figure) return { figure, fitted: at - from, result };
      at += packets.length;
    }
    return undefined;
  }
}
