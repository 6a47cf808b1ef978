/** How gRPC puts messages and a status on an HTTP/2 stream. */
import type { IncomingHttpHeaders } from 'node:http2';
import { Code, type Status } from './status.ts';

export const DETAILS_TRAILER = 'grpc-status-details-bin';
/** A flag for compression, which is never offered, and the length. */
const PREFIX_OCTETS = 5;
/** gRPC's usual 4 MB is less than one wildcard read of a large table. */
const LARGEST_MESSAGE_OCTETS = 256 * 1024 * 1024;

export function frame(messages: readonly Buffer[]): Buffer {
  const framed = Buffer.allocUnsafe(messages.reduce((sum, { length }) => sum + PREFIX_OCTETS + length, 0));
  let at = 0;
  for (const message of messages) {
    framed[at] = 0;
    framed.writeUInt32BE(message.length, at + 1);
    framed.set(message, at + PREFIX_OCTETS);
    at += PREFIX_OCTETS + message.length;
  }
  return framed;
}

/** Finds the messages in a stream, however it is cut into chunks. */
export class Deframer {
  #chunks: Buffer[] = [];
  #held = 0;
  #needed = PREFIX_OCTETS;

  get isMidMessage(): boolean {
    return this.#held > 0;
  }

  /** Gives the messages that `chunk` completes. Throws for one that is compressed or too long. */
  take(chunk: Buffer): Buffer[] {
    this.#chunks.push(chunk);
    this.#held += chunk.length;
    if (this.#held < this.#needed) return [];
    const bytes = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    const messages: Buffer[] = [];
    let at = 0;
    for (this.#needed = PREFIX_OCTETS; bytes.length - at >= PREFIX_OCTETS; this.#needed = PREFIX_OCTETS) {
      const length = bytes.readUInt32BE(at + 1);
      if (bytes[at] !== 0) throw new Error('a message is compressed');
      if (length > LARGEST_MESSAGE_OCTETS) throw new Error(`a message of ${length} octets is too long`);
      this.#needed += length;
      if (bytes.length - at < this.#needed) break;
      messages.push(bytes.subarray(at + PREFIX_OCTETS, at + this.#needed));
      at += this.#needed;
    }
    this.#held = bytes.length - at;
    this.#chunks = this.#held > 0 ? [bytes.subarray(at)] : [];
    return messages;
  }
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The status in a stream's trailers, or in the headers of one that has no messages. */
export function statusOf(headers: IncomingHttpHeaders): Status | undefined {
  const { 'grpc-status': code, 'grpc-message': message = '', [DETAILS_TRAILER]: details } = headers;
  if (code === undefined) return undefined;
  return {
    code: /^\d+$/.test(`${code}`) ? Number(code) : Code.UNKNOWN,
    message: percentDecoded(`${message}`),
    details: details === undefined ? undefined : Buffer.from(`${details}`, 'base64'),
  };
}
