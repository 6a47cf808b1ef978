import { InputError, messageOf } from '../../base/errors.ts';
import { type Addon, loadAddon } from './addon.ts';

/** The longest frame, with room for its VLAN tag. Pages that short frames never touch cost no memory. */
const SLOT_OCTETS = 66_112;

export interface PacketSocketListener {
  /** The frame is overwritten once this returns. */
  frame(frame: Uint8Array): void;
  /** The frames that had arrived have all been given. */
  batchEnd?(): void;
}

/** A network interface, read and written in batches. */
export class PacketSocket {
  /** Frames that the interface refused: it was down, its queue was full, or they passed its MTU. */
  refusedFrames = 0;
  readonly #addon: Addon = loadAddon();
  readonly #outbox = Buffer.alloc(this.#addon.batchFrames * SLOT_OCTETS);
  readonly #outBounds = new Int32Array(2 * this.#addon.batchFrames);
  #queuedFrames = 0;
  #queuedOctets = 0;
  #socket: object | null;

  constructor(name: string, listener: PacketSocketListener) {
    const addon = this.#addon;
    const inbox = Buffer.alloc(addon.batchFrames * SLOT_OCTETS);
    const { buffer, byteOffset } = inbox;
    const bounds = new Int32Array(2 * addon.batchFrames);
    const receive = (): void => {
      const count = this.#socket ? addon.receive(this.#socket, inbox, bounds, addon.batchFrames) : 0;
      for (let at = 0; at < 2 * count; at += 2) {
        const start = bounds[at] as number;
        listener.frame(new Uint8Array(buffer, byteOffset + start, (bounds[at + 1] as number) - start));
      }
      listener.batchEnd?.();
    };
    try {
      this.#socket = addon.open(name, receive);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'ENODEV') throw new InputError(`there is no network interface named ${name}`);
      throw new Error(
        `cannot open ${name}: ${code === 'EPERM' ? 'that needs root or CAP_NET_RAW' : messageOf(error)}`,
      );
    }
  }

  /** Copies a frame for the next `flush`, which comes by itself when a batch is full. */
  queue(buffer: Buffer, start: number = 0, end: number = buffer.length): void {
    const at = 2 * this.#queuedFrames;
    this.#outBounds[at] = this.#queuedOctets;
    this.#queuedOctets += buffer.copy(this.#outbox, this.#queuedOctets, start, end);
    this.#outBounds[at + 1] = this.#queuedOctets;
    if (++this.#queuedFrames === this.#addon.batchFrames) this.flush();
  }

  flush(): void {
    if (this.#socket && this.#queuedFrames > 0) {
      this.refusedFrames += this.#addon.send(this.#socket, this.#outbox, this.#outBounds, this.#queuedFrames);
    }
    this.#queuedFrames = 0;
    this.#queuedOctets = 0;
  }

  close(): void {
    if (this.#socket) this.#addon.close(this.#socket);
    this.#socket = null;
  }
}
