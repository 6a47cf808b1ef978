import { formatAddress } from '../../plan/addresses.ts';
import type { NewFlow } from '../pipeline.ts';
import type { Ask } from '../target.ts';
import { KIND, readTicksAt } from './kinds.ts';
import { readSlots, SLOT } from './slots.ts';

/** Offsets in a slot's `buckets` when it holds a notice. */
const NOTICE = {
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

const NOTICE_SLOTS = Array.from({ length: 256 }, (_, slot) => slot);

function decodeNotice(slot: Buffer): NewFlow | null {
  const notice = slot.subarray(SLOT.buckets);
  const family = notice[NOTICE.version];
  if (family !== 4 && family !== 6) return null;
  const address = (at: number): string =>
    formatAddress(family, BigInt(`0x${notice.toString('hex', at, at + 16)}`));
  const port = (at: number): number | null => (notice[NOTICE.hasPorts] ? notice.readUInt16BE(at) : null);
  return {
    policy: notice.readUInt32BE(NOTICE.policy),
    src: address(NOTICE.src),
    dst: address(NOTICE.dst),
    protocol: notice.readUInt8(NOTICE.protocol),
    srcPort: port(NOTICE.ports),
    dstPort: port(NOTICE.ports + 2),
    dscp: notice.readUInt8(NOTICE.dscp),
    ticks: readTicksAt(notice, NOTICE.ticks),
  };
}

export async function readNotices(ask: Ask): Promise<(NewFlow | null)[]> {
  const flows = NOTICE_SLOTS.map((): NewFlow | null => null);
  await readSlots(ask, KIND.notices, NOTICE_SLOTS, (slot, place) => {
    flows[place] = decodeNotice(slot);
  });
  return flows;
}
