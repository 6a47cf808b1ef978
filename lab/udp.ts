import ipaddr from 'ipaddr.js';
import { type OpenUdp, openUdpSocket, type UdpSocket } from '../control/agent/oam/udp.ts';
import type { Clock } from '../control/base/clock.ts';
import type { UdpAddress } from '../control/oam/effects.ts';
import { ETHER_TYPE, ETHERNET_OCTETS } from './capture/framing.ts';
import type { Recorder, Recording } from './capture/recorder.ts';
import { headersOctets, PROTOCOL, writePacket } from './traffic/ip.ts';

const LOOPBACK = '127.0.0.1';
const FIRST_DYNAMIC_PORT = 49_152;

const keyOf = ({ address, port }: UdpAddress): string => `${ipaddr.parse(address)} ${port}`;
const isLoopback = (address: string): boolean => ipaddr.parse(address).range() === 'loopback';

/** Sockets that pass datagrams to each other on `clock`, and never touch the host's network. */
export function memoryUdp(clock: Clock): OpenUdp {
  const listeners = new Map<number, (message: Uint8Array) => void>();
  let nextPort = FIRST_DYNAMIC_PORT;
  return async (local, onMessage) => {
    const port = local.port || nextPort++;
    listeners.set(port, onMessage);
    return {
      port,
      send: (message, to) => void clock.after(0n, () => listeners.get(to.port)?.(message)),
      close: () => void listeners.delete(port),
    };
  };
}

/** The frame that would carry a datagram if the nodes had the addresses that they claim. */
function frameOf(message: Uint8Array, from: UdpAddress, to: UdpAddress): Buffer {
  const dst = Buffer.from(ipaddr.parse(to.address).toByteArray());
  const claimed = Buffer.from(ipaddr.parse(from.address).toByteArray());
  const src = claimed.length === dst.length ? claimed : Buffer.alloc(dst.length);
  const header = { src, dst, protocol: PROTOCOL.udp, srcPort: from.port, dstPort: to.port, dscp: 0 };
  const frame = Buffer.alloc(ETHERNET_OCTETS + headersOctets(header) + message.length);
  frame.writeUInt16BE(dst.length === 4 ? ETHER_TYPE.ipv4 : ETHER_TYPE.ipv6, 12);
  writePacket(frame.subarray(ETHERNET_OCTETS), header, message);
  return frame;
}

/**
 * The IP network over which nodes send responses (RFC 7876). Each address that a node listens on is really
 * a loopback socket, and a datagram for any other address beyond this host is dropped.
 */
export class LabUdp {
  readonly #open: OpenUdp;
  readonly #recorder: Recorder | null;
  readonly #realPorts = new Map<string, number>();
  #recording: Recording | undefined;

  constructor(open: OpenUdp = openUdpSocket, recorder: Recorder | null = null) {
    this.#open = open;
    this.#recorder = recorder;
  }

  openerFor(nodeAddress: string): OpenUdp {
    return async (local, onMessage, onError): Promise<UdpSocket> => {
      const real = isLoopback(local.address);
      const socket = await this.#open(real ? local : { address: LOOPBACK, port: 0 }, onMessage, onError);
      const port = local.port || socket.port;
      const key = keyOf({ address: local.address, port });
      this.#realPorts.set(key, socket.port);
      return {
        port,
        send: (message, to) => {
          this.#recording ??= this.#recorder?.open('udp');
          this.#recording?.(frameOf(message, { address: nodeAddress, port }, to));
          const realPort = this.#realPorts.get(keyOf(to));
          if (isLoopback(to.address)) socket.send(message, to);
          else if (realPort !== undefined) socket.send(message, { address: LOOPBACK, port: realPort });
        },
        close: () => {
          if (this.#realPorts.get(key) === socket.port) this.#realPorts.delete(key);
          return socket.close();
        },
      };
    };
  }
}
