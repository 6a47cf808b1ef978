import { onTestFinished } from 'vitest';
import type { Clock } from '../../control/base/clock.ts';
import { Controller } from '../../control/controller/controller.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import type { BlockResult } from '../../control/model/block-results.ts';
import { labAgents } from '../../lab/agents.ts';
import type { SwitchKind } from '../../lab/switches/lab-switch.ts';
import { LINE } from '../support/networks.ts';
import { type System, type SystemOptions, startSystem } from '../support/system.ts';
import { PacketTrace } from './packet-trace.ts';

export const NODES = ['pe1', 'p1', 'pe2'];
export const FLOWS = {
  voice: '{ path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }',
  video: '{ path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl, buckets: [5ms, 20ms] }',
};

export interface ScenarioOptions extends SystemOptions {
  period?: string;
  rate?: number;
  seed?: number;
  flows?: Record<string, string>;
  /** Called before the first controller starts. */
  prepare?(system: System): Promise<unknown>;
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

export async function startScenario(kind: SwitchKind, options: ScenarioOptions = {}) {
  const clocks = jumpingClocks();
  const switchOptions = (node: string) => ({ clock: clocks.of(node), ...options.switchOptions?.(node) });
  const system = await startSystem(scenarioYaml(options), {
    kind,
    ...options,
    switchOptions,
    start: 'switches',
  });
  clocks.follow(system.clock);
  const trace = new PacketTrace(system);
  await options.prepare?.(system);
  await system.startController();
  await system.wait(system.lab.startTraffic());
  await measuring(system);
  return { system, trace, jumpClock: clocks.jump };
}

/** Starts a controller that has none of what the system's own have stored. */
export function startStranger(system: System, electionId: bigint, yaml?: string) {
  const { clock, log, lab } = system;
  const network = yaml ? parseNetwork(yaml) : system.network;
  const dialOf = (node: string) => lab.switchOf(node).dial;
  const startAgent = labAgents({ dialOf, udp: lab.udp }, { clock, log, electionId });
  const controller = new Controller({ network, clock, log, startAgent });
  const blocks: BlockResult[] = [];
  controller.on('blocks', (results) => blocks.push(...results));
  onTestFinished(() => void controller.kill());
  controller.start().catch((error) => log.error(String(error)));
  return { controller, blocks };
}

export const allAre = (controller: Controller, state: string) =>
  NODES.every((node) => controller.nodes.get(node)?.state === state);

/** Clocks for embedded switches that can be made to jump, as BMv2's does when its host's wall clock steps. */
function jumpingClocks() {
  const jumpedNs = new Map<string, bigint>();
  let base: Clock | undefined;
  return {
    of: (node: string): Clock => ({
      // A virtual clock starts at zero, which is all that a switch asks before `follow`.
      monotonicNs: () => (base?.monotonicNs() ?? 0n) + (jumpedNs.get(node) ?? 0n),
      wallNs: () => base?.wallNs() ?? 0n,
      after: (delayNs, callback) => (base as Clock).after(delayNs, callback),
    }),
    follow(clock: Clock) {
      base = clock;
    },
    jump: (node: string, byNs: bigint) => jumpedNs.set(node, (jumpedNs.get(node) ?? 0n) + byNs),
  };
}

/** Waits until each flow has a new `ok` result with packets in it, of a block that has yet to begin. */
export async function measuring(system: System, flows = Object.keys(FLOWS), blocks = system.blocks) {
  const from = blocks.length;
  const isFresh = ({ status, rx }: BlockResult) => status === 'ok' && (rx?.packets ?? 0) > 0;
  const fresh = (flow: string) =>
    blocks.slice(from).filter((result) => result.flow === flow && isFresh(result));
  // Up to two results may have been waiting for the next of their colour.
  await system
    .until(() => flows.every((flow) => fresh(flow).length >= 3))
    .catch((error: Error) => {
      const latest = blocks
        .slice(-8)
        .map(({ flow, blocks, rx, reason }) => [flow, blocks, rx?.packets, reason]);
      const nodes = [...system.controller.nodes.values()].map(({ node, state, counts }) => [
        node,
        state,
        counts,
      ]);
      throw new Error(`${error.message}\n${JSON.stringify({ latest, nodes })}`);
    });
}
