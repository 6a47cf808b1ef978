import { formatAddress } from '../../config/addresses.ts';
import type { NewFlow } from '../pipeline/pipeline.ts';
import type { Ask } from '../target.ts';
import { KIND, readTicksAt } from './cpu-headers.ts';
import { readSlots, SLOT } from './slots.ts';

/** Offsets in a slot's `buckets` when it holds a newly discovered flow. */
const NEW_FLOW = {
  ticks: 2,
  policy: 8,
  version: 12,
  dscp: 13,
  protocol: 14,
  hasPorts: 15,
  ports: 16,
  src: 20,
  dst: 36,
};

const DISCOVERY_SLOTS = Array.from({ length: 256 }, (_, slot) => slot);

function decodeNewFlow(slot: Buffer): NewFlow | null {
  const record = slot.subarray(SLOT.buckets);
  const family = record[NEW_FLOW.version];
  if (family !== 4 && family !== 6) return null;
  const address = (at: number): string =>
    formatAddress(family, BigInt(`0x${record.toString('hex', at, at + 16)}`));
  const port = (at: number): number | null => (record[NEW_FLOW.hasPorts] ? record.readUInt16BE(at) : null);
  return {
    policy: record.readUInt32BE(NEW_FLOW.policy),
    src: address(NEW_FLOW.src),
    dst: address(NEW_FLOW.dst),
    protocol: record.readUInt8(NEW_FLOW.protocol),
    srcPort: port(NEW_FLOW.ports),
    dstPort: port(NEW_FLOW.ports + 2),
    dscp: record.readUInt8(NEW_FLOW.dscp),
    ticks: readTicksAt(record, NEW_FLOW.ticks),
  };
}

export async function readDiscoverySlots(ask: Ask): Promise<(NewFlow | null)[]> {
  const flows = DISCOVERY_SLOTS.map((): NewFlow | null => null);
  await readSlots(ask, KIND.newFlows, DISCOVERY_SLOTS, (slot, place) => {
    flows[place] = decodeNewFlow(slot);
  });
  return flows;
}
