import { expect } from 'vitest';
import type { BlockResult } from '../../control/analysis/results.ts';
import { decodeLabelStack } from '../../control/wire/label-stack.ts';
import type { SwitchKind } from '../../lab/lab-switch.ts';
import { LINE } from '../support/networks.ts';
import { type System, type SystemOptions, startSystem } from '../support/system.ts';

export const FLOWS = {
  voice: '{ path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }',
  video: '{ path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl, buckets: [5ms, 20ms] }',
};
const FLOW_BY_PORT: Record<number, string> = { 5004: 'voice', 5006: 'video' };
const MPLS = 0x8847;

const endMs = ({ start, blocks, periodNs }: BlockResult) => Date.parse(start) + (blocks * periodNs) / 1e6;

export interface ScenarioOptions extends SystemOptions {
  period?: string;
  rate?: number;
  seed?: number;
  flows?: Record<string, string>;
}

/** Both markings from h1 to h2, over a last link that loses and reorders packets. */
export function scenarioYaml({ period = '400ms', rate = 50, seed = 1, flows = FLOWS }: ScenarioOptions = {}) {
  return `${LINE}
period: ${period}
flows: { ${Object.entries(flows)
    .map(([name, flow]) => `${name}: ${flow}`)
    .join(', ')} }
lab:
  seed: ${seed}
  impair: [{ from: p1, to: pe2, delay: 5ms, jitter: 4ms, loss: 5% }]
  traffic:
    - { from: h1, to: h2, dstPort: 5004, rate: ${rate}, pattern: poisson }
    - { from: h1, to: h2, dstPort: 5006, rate: ${rate}, pattern: poisson }
`;
}

/** The labels and flow of a data packet on a link or at a host. */
export function dissect(frame: Buffer) {
  const labelled = frame.readUInt16BE(12) === MPLS;
  const { stack, payload } = labelled
    ? decodeLabelStack(frame.subarray(14))
    : { stack: [], payload: frame.subarray(14) };
  const flow = payload[0] === 0x45 ? FLOW_BY_PORT[payload.readUInt16BE(22)] : undefined;
  return { stack, flow };
}

/**
 * Numbers each marked packet as it leaves the ingress, and notes whether it reaches its host. Results take a
 * flow's packets in that order, so this tells what every single result should say.
 */
export class Witness {
  readonly #system: System;
  readonly #delivered = new Map<string, boolean[]>();

  constructor(system: System) {
    this.#system = system;
    const { filters, taps } = system.lab.fabric;
    filters.add(({ from, frame }) => {
      const { stack, flow } = dissect(frame);
      if (from === 'pe1' && flow && stack.length > 1)
        frame.writeUInt32BE(this.#of(flow).push(false), frame.length - 4);
      return true;
    });
    taps.add(({ to, frame }) => {
      const number = frame.readUInt32BE(frame.length - 4);
      const { flow } = dissect(frame);
      if (to === 'h2' && flow && number > 0) this.#of(flow)[number - 1] = true;
    });
  }

  /** After `finish`: each result is right or says why it is unmeasurable, and no block is reported twice. */
  expectNoWrongNumber(results: BlockResult[] = this.#system.blocks) {
    for (const flow of Object.keys(FLOWS)) {
      const own = results.filter((result) => result.flow === flow);
      for (const [index, result] of own.entries()) {
        const previous = own[index - 1];
        if (previous) expect(Date.parse(result.start)).toBeGreaterThanOrEqual(endMs(previous));
        if (result.status === 'ok')
          expect(result.hops.filter(({ lost }) => (lost?.packets ?? 0) < 0)).toEqual([]);
        else expect(result).toMatchObject({ lost: null, reason: expect.stringMatching(/\w+ \w+/) });
      }
      this.#expectAligned(flow, own);
    }
  }

  /** After `finish`: every marked packet is in exactly one result, and all are `ok`. */
  expectExact() {
    this.expectNoWrongNumber();
    for (const flow of Object.keys(FLOWS)) {
      const delivered = this.#of(flow);
      const lost = delivered.filter((arrived) => !arrived).length;
      expect(this.#system.totals(flow), flow).toMatchObject({ tx: delivered.length, lost, unmeasurable: 0 });
    }
  }

  #of(flow: string) {
    const delivered = this.#delivered.get(flow) ?? [];
    this.#delivered.set(flow, delivered);
    return delivered;
  }

  /** A result that does not know what was sent hides some packets, so the run after it may start anywhere. */
  #expectAligned(flow: string, results: BlockResult[]) {
    const lostBefore = [0];
    for (const arrived of this.#of(flow)) lostBefore.push((lostBefore.at(-1) ?? 0) + (arrived ? 0 : 1));
    const sent = lostBefore.length - 1;
    const runs: BlockResult[][] = [[]];
    for (const result of results) {
      if (result.tx) runs.at(-1)?.push(result);
      else runs.push([]);
    }
    const firstWrong = (run: BlockResult[], from: number) => {
      let at = from;
      return run.find(({ tx, lost }) => {
        const start = at;
        at += tx?.packets ?? 0;
        return at > sent || (lost && lost.packets !== (lostBefore[at] ?? 0) - (lostBefore[start] ?? 0));
      });
    };
    let position = 0;
    for (const [index, run] of runs.entries()) {
      const packets = run.reduce((sum, { tx }) => sum + (tx?.packets ?? 0), 0);
      if (index === runs.length - 1) {
        expect(index === 0 ? packets : sent, `packets of ${flow}`).toBe(sent);
        position = sent - packets;
      } else if (index > 0) {
        while (position + packets < sent && firstWrong(run, position)) position++;
      }
      expect(firstWrong(run, position), `a wrong result of ${flow}`).toBeUndefined();
      position += packets;
    }
  }
}

export async function startScenario(kind: SwitchKind, options: ScenarioOptions = {}) {
  const system = await startSystem(scenarioYaml(options), { kind, ...options, start: 'controller' });
  const witness = new Witness(system);
  await system.wait(system.lab.startTraffic());
  await measuring(system);
  return { system, witness };
}

/** Waits until each flow has a new `ok` result with packets in it, of a block that has yet to begin. */
export async function measuring(system: System, flows = Object.keys(FLOWS)) {
  const from = system.blocks.length;
  const isFresh = ({ status, rx }: BlockResult) => status === 'ok' && (rx?.packets ?? 0) > 0;
  const fresh = (flow: string) =>
    system.blocks.slice(from).filter((result) => result.flow === flow && isFresh(result));
  // Up to two results may have been waiting for the next of their colour.
  await system.until(() => flows.every((flow) => fresh(flow).length >= 3));
}
