import { randomUUID } from 'node:crypto';
import type { Log } from '../base/log.ts';

export interface OutgoingMessage {
  subject: string;
  payload: Uint8Array;
  /** Lets the broker drop a repeat. */
  id: string;
}

/**
 * Messages on their way to the broker, sent in order. Past `limitOctets` the oldest are dropped, which costs
 * resolution but no packets, because later counter reports hold the same cumulative counters.
 */
export class Outbox {
  readonly #deliver: (message: OutgoingMessage) => Promise<unknown>;
  readonly #limitOctets: number;
  readonly #log: Log;
  readonly #messages: OutgoingMessage[] = [];
  #octets = 0;
  #dropped = 0;
  #sending: Promise<void> | null = null;

  /** `deliver` resolves once the broker has the message. */
  constructor(deliver: (message: OutgoingMessage) => Promise<unknown>, limitOctets: number, log: Log) {
    this.#deliver = deliver;
    this.#limitOctets = limitOctets;
    this.#log = log;
  }

  post(subject: string, payload: Uint8Array): void {
    this.#messages.push({ subject, payload, id: randomUUID() });
    this.#octets += payload.length;
    while (this.#octets > this.#limitOctets) {
      this.#take();
      if (this.#dropped++ === 0) this.#log.warn('the backlog is full: its oldest blocks will be merged');
    }
    if (this.#messages.length > 0) this.#sending ??= this.#send();
  }

  /** Resolves when nothing is left to send. */
  async emptied(): Promise<void> {
    await this.#sending;
  }

  #take(): OutgoingMessage | undefined {
    const message = this.#messages.shift();
    this.#octets -= message?.payload.length ?? 0;
    return message;
  }

  async #send(): Promise<void> {
    for (let message = this.#take(); message; message = this.#take()) await this.#deliver(message);
    if (this.#dropped > 0) this.#log.info(`sent the backlog, less its oldest ${this.#dropped} messages`);
    this.#dropped = 0;
    this.#sending = null;
  }
}
