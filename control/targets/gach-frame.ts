import { decodeAch, encodeAch } from '../wire/ach.ts';
import { WireError } from '../wire/errors.ts';
import { decodeLabelStack, encodeLabelStack } from '../wire/label-stack.ts';
import type { GachIn, GachOut } from './pipeline/pipeline.ts';

const MAC_ADDRESSES_OCTETS = 12;
const ETHERTYPE_MPLS = 0x8847;
const VLAN_TAG_OCTETS = 4;

/** The MAC addresses are left zero, for the switch to fill in. */
export function encodeGachFrame({ labels, channelType, message }: GachOut): Buffer {
  const ethernet = Buffer.alloc(MAC_ADDRESSES_OCTETS + 2);
  ethernet.writeUInt16BE(ETHERTYPE_MPLS, MAC_ADDRESSES_OCTETS);
  return Buffer.concat([ethernet, encodeLabelStack(labels), encodeAch(channelType, message)]);
}

/** Reads a frame that the program has found to be G-ACh. `null` if its ACH is cut short or of an unknown version. */
export function decodeGachFrame(frame: Buffer): Pick<GachIn, 'labels' | 'channelType' | 'message'> | null {
  let at = MAC_ADDRESSES_OCTETS;
  while (frame.readUInt16BE(at) !== ETHERTYPE_MPLS) at += VLAN_TAG_OCTETS;
  try {
    const { stack, payload } = decodeLabelStack(frame.subarray(at + 2));
    const { channelType, message } = decodeAch(payload);
    return { labels: stack, channelType, message };
  } catch (error) {
    if (error instanceof WireError) return null;
    throw error;
  }
}
