import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { type Cancel, type Clock, every, SECOND_NS } from '../base/clock.ts';
import { addExact, type Exact } from '../base/exact.ts';
import type { Log } from '../base/log.ts';
import { parseEndpoint } from '../config/addresses.ts';
import type { ExportSpec } from '../config/schema/operations.ts';
import { durationNs } from '../config/units.ts';
import type { BlockResult, Count } from '../model/block-results.ts';
import { MARKINGS } from '../model/markings.ts';
import type { FlowPlan } from '../plan/plan.ts';
import { IpfixEncoder, type IpfixRecord } from '../wire/ipfix/index.ts';

export type IpfixSpec = NonNullable<ExportSpec['ipfix']>;
type Measured = Pick<FlowPlan, 'marking' | 'flowId' | 'edges'>;

const MAX_DELAY_US = 2 ** 32 - 1;

const whole = (value: Exact | null): bigint | undefined =>
  value === null ? undefined : BigInt(typeof value === 'string' ? value : Math.round(value));

/**
 * A block as the egress saw it and, with `hops`, as each transit node did: RFC 9951's delay runs from the
 * ingress to the node that observes. The lowest and highest delay of all packets are not measured, so not sent.
 */
export function ipfixRecords(block: BlockResult, flow: Measured, hops: boolean): IpfixRecord[] {
  const { tx, rx } = block;
  if (block.status !== 'ok' || !tx?.packets || !rx) return [];
  const startMs = Date.parse(block.start);

  const recordAt = (node: string, seen: Count, meanNs: number | null): IpfixRecord => {
    const meanUs = meanNs === null ? null : Math.min(Math.max(meanNs / 1000, 0), MAX_DELAY_US);
    // A mean of delay batches is not that of the whole block, so the sum over all packets is unknown.
    const sumUs = meanUs === null || MARKINGS[flow.marking].hasDelayBatches ? null : meanUs * seen.packets;
    return {
      flowId: whole(flow.flowId ?? null),
      flowStartMilliseconds: BigInt(startMs),
      flowEndMilliseconds: whole(startMs + (block.blocks * block.periodNs) / 1e6),
      packetDeltaCount: BigInt(seen.packets),
      octetDeltaCount: whole(seen.octets),
      droppedPacketDeltaCount: BigInt(tx.packets - seen.packets),
      droppedOctetDeltaCount: whole(
        tx.octets === null || seen.octets === null ? null : addExact(tx.octets, seen.octets, -1),
      ),
      pathDelayMeanDeltaMicroseconds: whole(meanUs),
      pathDelaySumDeltaMicroseconds: whole(sumUs),
      applicationName: block.flow,
      observationDomainName: node,
    };
  };

  const records: IpfixRecord[] = [];
  let meanNs: number | null = 0;
  for (const [index, hop] of hops ? block.hops.entries() : []) {
    if (index > 0 && hop.tx) records.push(recordAt(hop.from, hop.tx, meanNs));
    meanNs = meanNs === null || hop.delay.meanNs === null ? null : meanNs + hop.delay.meanNs;
  }
  return [...records, recordAt(flow.edges.to.join('|'), rx, block.delay.meanNs)];
}

/** Sends blocks to one collector over UDP. */
export class IpfixExporter {
  readonly spec: IpfixSpec;
  readonly counts = { records: 0, errors: 0 };
  readonly #clock: Clock;
  readonly #encoder: IpfixEncoder;
  readonly #socket: Socket;
  readonly #stopTemplates: Cancel;
  readonly #collector: { host: string; port: number };
  #unsent = 0;
  #whenSent = (): void => {};
  #warn: ((error: Error) => void) | undefined;

  constructor(spec: IpfixSpec, clock: Clock, log: Log) {
    this.spec = spec;
    this.#clock = clock;
    this.#encoder = new IpfixEncoder(spec.domainId ?? 1);
    this.#collector = parseEndpoint(spec.collector);
    this.#socket = createSocket(isIPv6(this.#collector.host) ? 'udp6' : 'udp4');
    this.#socket.on('error', (error) => this.#failed(error));
    if (/^(127\.|::1$|localhost$)/.test(this.#collector.host)) {
      this.#socket.bind(0, isIPv6(this.#collector.host) ? '::1' : '127.0.0.1');
    }
    const warn = (error: Error): void => log.warn(`cannot send IPFIX to ${spec.collector}: ${error.message}`);
    this.#warn = warn;
    this.#stopTemplates = every(clock, durationNs(spec.templateInterval ?? '30s'), () => {
      this.#encoder.resendTemplates();
      this.#warn = warn;
    });
  }

  send(blocks: readonly BlockResult[], flows: ReadonlyMap<string, Measured>): void {
    const records = blocks.flatMap((block) => {
      const flow = flows.get(block.flow);
      return flow ? ipfixRecords(block, flow, this.spec.hops ?? false) : [];
    });
    this.counts.records += records.length;
    for (const message of this.#encoder.encode(records, Number(this.#clock.wallNs() / SECOND_NS))) {
      this.#unsent++;
      this.#socket.send(message, this.#collector.port, this.#collector.host, (error) => {
        if (error) this.#failed(error);
        if (--this.#unsent === 0) this.#whenSent();
      });
    }
  }

  /** What was already given is still sent. */
  close(): void {
    this.#stopTemplates();
    this.#whenSent = () => this.#socket.close();
    if (this.#unsent === 0) this.#whenSent();
  }

  /** Warns once in each template interval. */
  #failed(error: Error): void {
    this.counts.errors++;
    this.#warn?.(error);
    this.#warn = undefined;
  }
}
