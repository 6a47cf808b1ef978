import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Cancel, type Clock, every, SECOND_NS } from '../../control/base/clock.ts';
import { InputError, messageOf } from '../../control/base/errors.ts';
import type { Log } from '../../control/base/log.ts';
import { PcapWriter } from './write.ts';

export type Recording = (frame: Uint8Array) => void;

/** A folder of captures. Failing to write one ends that capture and nothing else. */
export class Recorder {
  readonly #folder: string;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #writers = new Map<string, PcapWriter>();
  #cancelFlush: Cancel | null = null;

  constructor(folder: string, clock: Clock, log: Log) {
    this.#folder = folder;
    this.#clock = clock;
    this.#log = log;
  }

  open(name: string): Recording {
    const file = this.#freeFile(name);
    try {
      mkdirSync(this.#folder, { recursive: true });
      this.#writers.set(file, new PcapWriter(file));
    } catch (error) {
      throw new InputError(`--pcap cannot write to ${this.#folder}: ${messageOf(error)}`);
    }
    this.#cancelFlush ??= every(this.#clock, SECOND_NS, () => {
      for (const each of this.#writers.keys()) this.#attempt(each, (writer) => writer.flush());
    });
    return (frame) => this.#attempt(file, (writer) => writer.write(this.#clock.wallNs(), frame));
  }

  close(): void {
    this.#cancelFlush?.();
    for (const file of this.#writers.keys()) this.#attempt(file, (writer) => writer.close());
    this.#writers.clear();
  }

  /** A name from the network file must not lead out of the folder. */
  #freeFile(name: string): string {
    const stem = join(this.#folder, name.replace(/[^\p{L}\p{N}_-]/gu, '_').slice(0, 60));
    for (let copy = 1; ; copy++) {
      const file = copy === 1 ? `${stem}.pcap` : `${stem}.${copy}.pcap`;
      if (!this.#writers.has(file)) return file;
    }
  }

  #attempt(file: string, action: (writer: PcapWriter) => void): void {
    const writer = this.#writers.get(file);
    try {
      if (writer) action(writer);
    } catch (error) {
      this.#writers.delete(file);
      this.#log.warn(`the capture ${file} ends here: ${messageOf(error)}`);
    }
  }
}
