import ipaddr from 'ipaddr.js';
import type { OamPlan, OamRoute } from '../../plan/oam-plan.ts';
import { findTlv, type Message, QueryCode, ResponseCode } from '../../wire/index.ts';
import type { UdpAddress } from '../effects.ts';
import type { Channel } from './channels.ts';

export interface InBand {
  route: OamRoute;
  isLink: boolean;
  /** The traffic class that a Return Path TLV asked for. */
  tc?: number;
}

export type ReturnPath = InBand | { udp: UdpAddress[] };

/** Why a query gets no measurement. `why` is for the operator. */
export interface Refusal {
  code: number;
  why: string;
}

/** One query gets no more responses than this, so that the node cannot be used as an amplifier. */
const MOST_UDP_RESPONSES = 4;

/** The channel's own return path. It also carries errors when the one that a query asked for cannot be used. */
export function reverseOf({ reverse, isLink }: Channel): InBand | null {
  return reverse && { route: reverse, isLink };
}

/** Decides where a response goes. Only allowed places get one, so that the node is no reflector. */
export class ReturnPaths {
  readonly #paths: Map<string, OamRoute>;
  readonly #prefixes: [ipaddr.IPv4 | ipaddr.IPv6, number][];
  readonly #returnPort: number | undefined;

  constructor({ returnPaths, settings }: OamPlan) {
    this.#paths = new Map(returnPaths.map(({ labels, route }) => [labels.join(), route]));
    this.#prefixes = settings.allowUdp.map((prefix) =>
      ipaddr.parseCIDR(prefix.includes('/') ? prefix : `${prefix}/${prefix.includes(':') ? 128 : 32}`),
    );
    this.#returnPort = settings.returnPort;
  }

  choose(query: Message, channel: Channel): ReturnPath | Refusal {
    if (query.controlCode === QueryCode.outOfBand) return this.#outOfBand(query);
    if (query.controlCode !== QueryCode.inBand) {
      return { code: ResponseCode.unsupportedControlCode, why: 'its control code is unknown' };
    }
    return this.inBand(query, channel);
  }

  /** RFC 9779 §6.1: only the first Return Path TLV counts. */
  inBand(query: Message, channel: Channel): InBand | Refusal {
    const asked = findTlv(query.tlvs, 'return-path')?.stack;
    if (!asked) {
      const why = 'it asks for an in-band response, but the channel has no return path';
      return reverseOf(channel) ?? { code: ResponseCode.unsupportedControlCode, why };
    }
    const route = this.#paths.get(asked.map(({ label }) => label).join());
    if (route) return { route, isLink: false, tc: asked[0]?.tc };
    return { code: ResponseCode.administrativeBlock, why: 'its return path is not in oam.allowReturnPaths' };
  }

  /** RFC 7876 §3.1 and §4.2; without a UDP Return Object, RFC 6374 §3.5.2. */
  #outOfBand({ tlvs }: Message): ReturnPath | Refusal {
    const returnAddress = findTlv(tlvs, 'return-address');
    const asked: UdpAddress[] = tlvs.filter((tlv) => tlv.kind === 'udp-return');
    if (asked.length > 0 && returnAddress) {
      return { code: ResponseCode.protocolError, why: 'it has both a UDP return and a return address' };
    }
    const address = (returnAddress ?? findTlv(tlvs, 'source'))?.address;
    if (asked.length === 0 && address && this.#returnPort) asked.push({ address, port: this.#returnPort });
    if (asked.length === 0) {
      return {
        code: ResponseCode.invalidMessage,
        why: 'it asks for a response out of band, but not where to',
      };
    }

    const allowed = new Map<string, UdpAddress>();
    for (const { address, port } of asked) {
      if (port !== 0 && this.#allows(address)) allowed.set(`${address} ${port}`, { address, port });
    }
    if (allowed.size > 0) return { udp: [...allowed.values()].slice(0, MOST_UDP_RESPONSES) };
    return { code: ResponseCode.administrativeBlock, why: `${asked[0]?.address} is not in oam.allowUdp` };
  }

  #allows(text: string): boolean {
    const address = ipaddr.parse(text);
    return this.#prefixes.some(([base, bits]) => base.kind() === address.kind() && address.match(base, bits));
  }
}
