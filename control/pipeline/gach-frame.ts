import { decodeLabelStack, encodeLabelStack } from '../wire/label-stack.ts';
import type { GachIn, GachOut } from './pipeline.ts';

const MAC_ADDRESSES_OCTETS = 12;
const ETHERTYPE_MPLS = 0x8847;
const VLAN_TAG_OCTETS = 4;
const ACH_OCTETS = 4;
/** The nibble 0001 and version 0 (RFC 5586 §2.1). */
const ACH_FIRST_OCTET = 0x10;

/** The MAC addresses are left zero, for the switch to fill in. */
export function encodeGachFrame({ labels, channelType, message }: GachOut): Buffer {
  const ethernet = Buffer.alloc(MAC_ADDRESSES_OCTETS + 2);
  ethernet.writeUInt16BE(ETHERTYPE_MPLS, MAC_ADDRESSES_OCTETS);
  const ach = Buffer.of(ACH_FIRST_OCTET, 0, channelType >> 8, channelType);
  return Buffer.concat([ethernet, encodeLabelStack(labels), ach, message]);
}

/** Reads a frame that the program has found to be G-ACh. `null` if its ACH is of an unknown version. */
export function decodeGachFrame(frame: Buffer): Pick<GachIn, 'labels' | 'channelType' | 'message'> | null {
  let at = MAC_ADDRESSES_OCTETS;
  while (frame.readUInt16BE(at) !== ETHERTYPE_MPLS) at += VLAN_TAG_OCTETS;
  const { stack, payload } = decodeLabelStack(frame.subarray(at + 2));
  if (payload[0] !== ACH_FIRST_OCTET) return null;
  return { labels: stack, channelType: payload.readUInt16BE(2), message: payload.subarray(ACH_OCTETS) };
}
