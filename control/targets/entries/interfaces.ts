import { parsePrefix } from '../../config/addresses.ts';
import type { Interface } from '../../model/forwarding.ts';
import type { TableEntry } from '../../p4runtime/index.ts';
import { channelOf, macValue } from './values.ts';

/** How frames come in, how they go out, and the gateways that answer there. */
export function interfaceEntries(face: Interface): TableEntry[] {
  return [inbound(face), nextHop(face), ...(face.gateways ?? []).map((address) => gateway(face, address))];
}

function inbound({ id, port, vlans = [], vrf = 0, mpls, boundary, pseudowire }: Interface): TableEntry {
  const [outer, inner = 0] = vlans;
  const key =
    outer === undefined
      ? { table: 'ports', match: { port } }
      : { table: 'vlans', match: { port, outer, inner } };
  if (!pseudowire) {
    return { ...key, action: 'accept_frames', params: { interface: id, vrf, mpls, is_boundary: boundary } };
  }
  const { path, label, controlWord, counter } = pseudowire;
  const params = { path, label, control_word: controlWord, channel: channelOf(counter) };
  return { ...key, action: 'enter_pseudowire', params };
}

function nextHop({ id, port, vlans = [], mac, peerMac, mpls, boundary }: Interface): TableEntry {
  const key = { table: 'next_hops', match: { interface: id } };
  const params = { port, src: macValue(mac), dst: macValue(peerMac), mpls, is_boundary: boundary };
  const [first, second] = vlans;
  if (first === undefined) return { ...key, action: 'send', params };
  if (second === undefined) return { ...key, action: 'send_tagged', params: { ...params, inner: first } };
  return { ...key, action: 'send_double_tagged', params: { ...params, outer: first, inner: second } };
}

function gateway(face: Interface, text: string): TableEntry {
  const { family, value: address } = parsePrefix(text);
  const match = { interface: face.id, address };
  const mac = macValue(face.mac);
  if (family === 4) return { table: 'ipv4_gateways', match, action: 'answer_arp', params: { mac } };
  const params = { mac, known_sum: advertisementSum(address, BigInt(mac)) };
  return { table: 'ipv6_gateways', match, action: 'advertise', params };
}

function sumOfWords(value: bigint): number {
  return value === 0n ? 0 : Number(value & 0xffffn) + sumOfWords(value >> 16n);
}

/** The checksum's terms for a neighbour advertisement (RFC 4861 §4.4), but for its destination. */
function advertisementSum(address: bigint, mac: bigint): number {
  const fixed = { length: 32, nextHeader: 58, typeAndCode: 0x8800, flags: 0xe000, option: 0x0201 };
  // The address is both the source and the target.
  return Object.values(fixed).reduce((sum, word) => sum + word, 2 * sumOfWords(address) + sumOfWords(mac));
}
