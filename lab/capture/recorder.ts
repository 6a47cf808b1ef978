import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Cancel, type Clock, every, SECOND_NS } from '../../control/base/clock.ts';
import { InputError, messageOf } from '../../control/base/errors.ts';
import type { Log } from '../../control/base/log.ts';
import { PcapWriter } from './write.ts';

export type Recording = (frame: Uint8Array) => void;

/** Makes the folder, and gives a new file in it for each name, whatever characters the name has. */
export function captureFiles(folder: string): (name: string) => string {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new InputError(`--pcap cannot make the folder ${folder}: ${messageOf(error)}`);
  }
  const copies = new Map<string, number>();
  return (name) => {
    const stem = name.replace(/[^\p{L}\p{N}_-]/gu, '_').slice(0, 60);
    const copy = (copies.get(stem) ?? 0) + 1;
    copies.set(stem, copy);
    return join(folder, copy === 1 ? `${stem}.pcap` : `${stem}.${copy}.pcap`);
  };
}

/** A folder of captures. Failing to write one ends that capture and nothing else. */
export class Recorder {
  readonly #fileFor: (name: string) => string;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #writers = new Map<string, PcapWriter>();
  #cancelFlush: Cancel | null = null;

  constructor(folder: string, clock: Clock, log: Log) {
    this.#fileFor = captureFiles(folder);
    this.#clock = clock;
    this.#log = log;
  }

  open(name: string): Recording {
    const file = this.#fileFor(name);
    try {
      this.#writers.set(file, new PcapWriter(file));
    } catch (error) {
      throw new InputError(`--pcap cannot write ${file}: ${messageOf(error)}`);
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
