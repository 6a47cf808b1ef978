/**
 * Results are stored in chunks: one row holds what a shard's flows reported in about a second. A row for each
 * result would touch a page for each flow, and cost more than measuring does.
 */
import { deflateSync, inflateSync } from 'node:zlib';
import { Packr } from 'msgpackr';

/** Part of the format, as is `shardOf`. */
export const SHARDS = 256;

/** 32-bit FNV-1a over UTF-16 code units, folded to a byte. */
export function shardOf(name: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 8) ^ (hash >>> 16) ^ (hash >>> 24)) & (SHARDS - 1);
}

const packr = new Packr({ useRecords: true, moreTypes: true });

/** MessagePack, with each set of keys spelt out once in a chunk. */
export function pack(items: unknown[]): Uint8Array {
  // The packer returns a view of its own large buffer, all of which would be copied to the store's thread.
  return new Uint8Array(packr.pack(items));
}

/** zlib, whose checksum also keeps a damaged chunk from being read as figures. */
export function compress(packed: Uint8Array): Uint8Array {
  return deflateSync(packed, { level: 1, memLevel: 6, windowBits: 13, chunkSize: 4096 });
}

export function expand<Item>(data: Uint8Array): Item[] {
  try {
    return packr.unpack(inflateSync(data));
  } catch (cause) {
    throw new Error('a stored chunk is damaged', { cause });
  }
}
