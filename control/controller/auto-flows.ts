import { readReport } from '../agent/flow-discovery.ts';
import { type Clock, MILLISECOND_NS } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { discoveredName, withDiscovered } from '../config/discovered-flows.ts';
import { hasPorts } from '../config/ip-protocols.ts';
import type { AutoFlowPolicy, DiscoveredFlow, Network } from '../config/network.ts';
import type { BlockResult } from '../model/block-results.ts';
import { restNs } from '../plan/allocator.ts';
import type { Plan } from '../plan/plan.ts';

/** What is needed of the controller. */
export interface Provisioner {
  readonly plan: Plan;
  apply(change: (current: Network) => Network): Promise<unknown>;
}

const WARNING_INTERVAL_NS = 60_000n * MILLISECOND_NS;

/**
 * The controller's side of RFC 9714 §5: gives a Flow-ID to each flow that an ingress reports, and takes it
 * back once the flow is idle. The flows themselves live in the plan, and so outlast a reload or a restart.
 */
export class AutoFlows {
  readonly #controller: Provisioner;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #arrivals = new Map<string, DiscoveredFlow>();
  readonly #departures = new Set<string>();
  readonly #idleNs = new Map<string, bigint>();
  /** By policy: until when the cells of each flow that it retired are out of use. */
  readonly #restingUntilNs = new Map<string, bigint[]>();
  readonly #warnedNs = new Map<string, bigint>();
  #changing = false;

  constructor(controller: Provisioner, clock: Clock, log: Log) {
    this.#controller = controller;
    this.#clock = clock;
    this.#log = log;
  }

  /** Takes an ingress's IPFIX report. A flow that is passed over is reported again while it keeps sending. */
  hear(node: string, report: readonly Uint8Array[]): void {
    const { network, policies } = this.#controller.plan;
    const own = [...network.autoFlows.values()].filter(({ template }) => template.path.ingress === node);
    try {
      const reported = readReport(report);
      for (const policy of own) {
        let room = this.#room(network, policy);
        for (const { policy: number, src, dst, protocol, srcPort, dstPort } of reported) {
          // A later fragment has no ports, and so names no flow.
          if (number !== policies.get(policy.name) || (hasPorts(protocol) && srcPort === null)) continue;
          const flow = { policy: policy.name, src, dst, protocol, srcPort, dstPort };
          const name = discoveredName(flow);
          if (network.flows.has(name) || this.#arrivals.has(name)) continue;
          if (room-- > 0) this.#arrivals.set(name, flow);
          else
            this.#warn(
              policy.name,
              `automatic policy ${policy.name} is full (max: ${policy.max}); further flows go unmeasured`,
            );
        }
      }
    } catch (error) {
      this.#warn('/report', `cannot read the new flows that ${node} reported: ${messageOf(error)}`);
    }
    void this.#provision();
  }

  /** Only a block that is known to be empty counts as idle time, so an unreachable switch retires nothing. */
  observe(blocks: readonly BlockResult[]): void {
    const { flows, autoFlows } = this.#controller.plan.network;
    if (autoFlows.size === 0) return;
    for (const { flow, tx, blocks: span, periodNs } of blocks) {
      const policy = autoFlows.get(flows.get(flow)?.policy ?? '');
      if (!policy || !tx) continue;
      const idleNs = tx.packets > 0 ? 0n : (this.#idleNs.get(flow) ?? 0n) + BigInt(span) * BigInt(periodNs);
      this.#idleNs.set(flow, idleNs);
      if (idleNs >= policy.idleNs) this.#departures.add(flow);
      else this.#departures.delete(flow);
    }
    void this.#provision();
  }

  /** How many more flows a policy may have. The planner keeps twice its `max` in cells, for live and retired flows. */
  #room({ discovered = [] }: Network, { name, max }: AutoFlowPolicy): number {
    const nowNs = this.#clock.monotonicNs();
    const resting = (this.#restingUntilNs.get(name) ?? []).filter((untilNs) => untilNs > nowNs);
    this.#restingUntilNs.set(name, resting);
    const taken = [...discovered, ...this.#arrivals.values()].filter(({ policy }) => policy === name).length;
    return Math.min(max, 2 * max - resting.length) - taken;
  }

  /** Applies the flows that have come and gone. Those that come meanwhile wait for the next change. */
  async #provision(): Promise<void> {
    if (this.#changing) return;
    this.#changing = true;
    while (this.#arrivals.size + this.#departures.size > 0) {
      const arrivals = new Map(this.#arrivals);
      const departures = new Set(this.#departures);
      const before = this.#controller.plan.network;
      try {
        await this.#controller.apply((current) => {
          const staying = (current.discovered ?? []).filter((flow) => !departures.has(discoveredName(flow)));
          return withDiscovered(current, [...staying, ...arrivals.values()]);
        });
        this.#recordRetired(before, departures);
        this.#log.info(`automatic flows: ${arrivals.size} added, ${departures.size} retired`);
      } catch (error) {
        this.#warn('/change', `cannot change the automatic flows: ${messageOf(error)}`);
      }
      for (const name of arrivals.keys()) this.#arrivals.delete(name);
      for (const name of departures) this.#departures.delete(name);
      for (const name of this.#idleNs.keys())
        if (!this.#controller.plan.flows.has(name)) this.#idleNs.delete(name);
    }
    this.#changing = false;
  }

  #recordRetired({ flows }: Network, names: Set<string>): void {
    for (const name of names) {
      const flow = flows.get(name);
      if (flow?.policy === undefined) continue;
      const untilNs = this.#clock.monotonicNs() + restNs(flow.periodNs);
      if (!this.#restingUntilNs.get(flow.policy)?.push(untilNs))
        this.#restingUntilNs.set(flow.policy, [untilNs]);
    }
  }

  #warn(topic: string, message: string): void {
    const nowNs = this.#clock.monotonicNs();
    const lastNs = this.#warnedNs.get(topic);
    if (lastNs !== undefined && nowNs - lastNs < WARNING_INTERVAL_NS) return;
    this.#warnedNs.set(topic, nowNs);
    this.#log.warn(message);
  }
}
