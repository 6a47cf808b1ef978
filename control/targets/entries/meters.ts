import type { Forwarding } from '../../model/forwarding.ts';
import type { MeterEntry } from '../../p4runtime/index.ts';

/** The limit on G-ACh packets to the CPU, for each port that has a link. */
export function gachMeters({ interfaces, gachLimit }: Forwarding): MeterEntry[] {
  const { packetsPerSecond: rate, burstPackets: burst } = gachLimit;
  const ports = new Set(interfaces.filter(({ mpls }) => mpls).map(({ port }) => port));
  return [...ports].map((index) => ({
    meter: 'gach_meter',
    index,
    committedRate: rate,
    committedBurst: burst,
    peakRate: rate,
    peakBurst: burst,
  }));
}
