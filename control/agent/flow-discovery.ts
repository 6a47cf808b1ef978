import type { NewFlow } from '../targets/pipeline/pipeline.ts';
import { IpfixDecoder, IpfixEncoder, type IpfixRecord } from '../wire/ipfix/index.ts';

/** A new flow as its ingress reports it. `policy` is the number in `Plan.policies`. */
export type FlowRecord = Omit<NewFlow, 'ticks'>;

function toRecord({ policy, src, dst, protocol, srcPort, dstPort, dscp }: FlowRecord): IpfixRecord {
  return {
    selectorId: BigInt(policy),
    ...(src.includes(':')
      ? { sourceIPv6Address: src, destinationIPv6Address: dst }
      : { sourceIPv4Address: src, destinationIPv4Address: dst }),
    protocolIdentifier: BigInt(protocol),
    ...(srcPort !== null &&
      dstPort !== null && {
        sourceTransportPort: BigInt(srcPort),
        destinationTransportPort: BigInt(dstPort),
      }),
    ipDiffServCodePoint: BigInt(dscp),
  };
}

function fromRecord(record: IpfixRecord): FlowRecord[] {
  const { selectorId, protocolIdentifier, ipDiffServCodePoint = 0n } = record;
  const src = record.sourceIPv4Address ?? record.sourceIPv6Address;
  const dst = record.destinationIPv4Address ?? record.destinationIPv6Address;
  if (selectorId === undefined || protocolIdentifier === undefined || !src || !dst) return [];
  const port = (value: bigint | undefined): number | null => (value === undefined ? null : Number(value));
  return [
    {
      policy: Number(selectorId),
      src,
      dst,
      protocol: Number(protocolIdentifier),
      srcPort: port(record.sourceTransportPort),
      dstPort: port(record.destinationTransportPort),
      dscp: Number(ipDiffServCodePoint),
    },
  ];
}

/** The ingress's side of RFC 9714 §5. Each report brings its own templates, so a lost one harms no other. */
export class DiscoveryExporter {
  readonly #encoder = new IpfixEncoder(1);

  /** One report: some IPFIX messages. */
  report(flows: readonly FlowRecord[], wallNs: bigint): Uint8Array[] {
    this.#encoder.resendTemplates();
    return this.#encoder.encode(flows.map(toRecord), Number(wallNs / 1_000_000_000n));
  }
}

/** Throws an `IpfixError` if the report is malformed. */
export function readReport(messages: readonly Uint8Array[]): FlowRecord[] {
  const decoder = new IpfixDecoder();
  return messages.flatMap((message) => decoder.decode(message).records.flatMap(fromRecord));
}
