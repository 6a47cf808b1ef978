import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { messageOf } from '../../base/errors.ts';
import type { UdpAddress } from '../../oam/effects.ts';

export interface UdpSocket {
  readonly port: number;
  send(message: Uint8Array, to: UdpAddress): void;
  close(): void | Promise<void>;
}

/** Port 0 takes any free one. */
export type OpenUdp = (
  local: UdpAddress,
  onMessage: (message: Uint8Array) => void,
  onError: (error: Error) => void,
) => Promise<UdpSocket>;

export const openUdpSocket: OpenUdp = async (local, onMessage, onError) => {
  const socket = createSocket(isIPv6(local.address) ? { type: 'udp6', ipv6Only: true } : { type: 'udp4' });
  socket.on('message', onMessage);
  try {
    await once(socket.bind(local.port, local.address), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on('error', onError);
  return {
    port: socket.address().port,
    send: (message, to) => socket.send(message, to.port, to.address, (error) => error && onError(error)),
    close: () => new Promise((resolve) => socket.close(resolve)),
  };
};

export interface UdpPortOptions {
  open: OpenUdp;
  onMessage(message: Uint8Array): void;
  warn(text: string): void;
}

const isLoopback = (address: string): boolean => address === '::1' || address.startsWith('127.');
/** Datagrams that may wait for a socket to open. */
const MOST_WAITING = 64;

/** A node's UDP (RFC 7876). Its sockets open when first needed, so a node that uses none listens on none. */
export class UdpPort {
  readonly #options: UdpPortOptions;
  #receiving: { local: UdpAddress; socket: Promise<UdpSocket | null> } | null = null;
  /** By local address. */
  readonly #sending = new Map<string, Promise<UdpSocket | null>>();
  #waiting = 0;

  constructor(options: UdpPortOptions) {
    this.#options = options;
  }

  /** Resolves with where responses now arrive: null if `local` is, or if it cannot be bound. */
  async listen(local: UdpAddress | null): Promise<UdpAddress | null> {
    const earlier = this.#receiving;
    if (earlier?.local.address !== local?.address || earlier?.local.port !== local?.port) {
      const closed = earlier?.socket.then((socket) => socket?.close()) ?? Promise.resolve();
      this.#receiving = local && {
        local,
        socket: closed.then(() => this.#open(local, this.#options.onMessage)),
      };
      await closed;
    }
    const receiving = this.#receiving;
    const socket = await receiving?.socket;
    // The address may have been added to the host by the time of the next plan.
    if (!socket && this.#receiving === receiving) this.#receiving = null;
    return socket && receiving ? { address: receiving.local.address, port: socket.port } : null;
  }

  /** Responses leave from a port of their own, on loopback when that is where they go. */
  send(message: Uint8Array, to: UdpAddress): void {
    const [loopback, any] = isIPv6(to.address) ? ['::1', '::'] : ['127.0.0.1', '0.0.0.0'];
    const address = isLoopback(to.address) ? loopback : any;
    const opening = this.#sending.get(address) ?? this.#open({ address, port: 0 }, () => {});
    this.#sending.set(address, opening);
    if (this.#waiting >= MOST_WAITING) return;
    this.#waiting++;
    void opening.then((socket) => {
      this.#waiting--;
      if (!socket)
        this.#options.warn(`dropped a response to ${to.address}: this host has no such address family`);
      else if (this.#sending.has(address)) socket.send(message, to);
    });
  }

  async close(): Promise<void> {
    const sockets = [...this.#sending.values()];
    this.#sending.clear();
    await Promise.all([this.listen(null), ...sockets.map(async (socket) => (await socket)?.close())]);
  }

  async #open(local: UdpAddress, onMessage: UdpPortOptions['onMessage']): Promise<UdpSocket | null> {
    const { open, warn } = this.#options;
    try {
      return await open(local, onMessage, (error) => warn(`UDP: ${error.message}`));
    } catch (error) {
      warn(
        `cannot open UDP on ${local.address}: ${messageOf(error)}. Set oam.udp to an address of this host`,
      );
      return null;
    }
  }
}
