import { closeSync, openSync, writeFileSync } from 'node:fs';
import { SECOND_NS } from '../../control/base/clock.ts';
import { LINK_TYPE_ETHERNET } from './framing.ts';
import { PCAP_FILE_HEADER_OCTETS, PCAP_NANOSECOND_MAGIC, PCAP_RECORD_HEADER_OCTETS } from './records.ts';

const SNAP_OCTETS = 262_144;
const FLUSH_OCTETS = 65_536;

/** Writes Ethernet frames to a pcap file. It only ever holds whole records, so it can be read meanwhile. */
export class PcapWriter {
  readonly #descriptor: number;
  #pending: Uint8Array[] = [];
  #pendingOctets = 0;

  constructor(file: string) {
    this.#descriptor = openSync(file, 'w');
    const header = Buffer.alloc(PCAP_FILE_HEADER_OCTETS);
    header.writeUInt32LE(PCAP_NANOSECOND_MAGIC, 0);
    header.writeUInt16LE(2, 4);
    header.writeUInt16LE(4, 6);
    header.writeUInt32LE(SNAP_OCTETS, 16);
    header.writeUInt32LE(LINK_TYPE_ETHERNET, 20);
    writeFileSync(this.#descriptor, header);
  }

  write(wallNs: bigint, frame: Uint8Array): void {
    const record = Buffer.allocUnsafe(PCAP_RECORD_HEADER_OCTETS + frame.length);
    record.writeUInt32LE(Number(wallNs / SECOND_NS), 0);
    record.writeUInt32LE(Number(wallNs % SECOND_NS), 4);
    record.writeUInt32LE(frame.length, 8);
    record.writeUInt32LE(frame.length, 12);
    record.set(frame, PCAP_RECORD_HEADER_OCTETS);
    this.#pending.push(record);
    this.#pendingOctets += record.length;
    if (this.#pendingOctets >= FLUSH_OCTETS) this.flush();
  }

  flush(): void {
    const records = Buffer.concat(this.#pending);
    this.#pending = [];
    this.#pendingOctets = 0;
    writeFileSync(this.#descriptor, records);
  }

  close(): void {
    try {
      this.flush();
    } finally {
      closeSync(this.#descriptor);
    }
  }
}
