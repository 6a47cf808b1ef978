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

/**
 * The keys of a result as MessagePack spells them, for zlib to refer to. They would be much of a small network's
 * chunks. Part of the format: a new key needs no entry, and the list can never change.
 */
const dictionary = Buffer.concat(
  `type sample session segmentList entropyLabel time status ok reason queries responses delay twoWayNs roundTripNs
   forwardNs reverseNs errorNs forwardIpdvNs reverseIpdvNs forwardPdvNs reversePdvNs loss unit mode forward reverse
   direct sent received lost durationNs offeredPerSecond deliveredPerSecond
   type flow block blocks start periodNs status reason tx rx lost delay gaps hops block packets octets
   markedNs meanNs errorNs count sumNs minNs maxNs stddevNs buckets upToNs count from to tx lost delay`
    .split(/\s+/)
    .map((key) => Buffer.from([0xa0 + key.length, ...Buffer.from(key)])),
);

/** zlib, whose checksum also keeps a damaged chunk from being read as figures. */
export function compress(packed: Uint8Array): Uint8Array {
  return deflateSync(packed, { dictionary, level: 1, memLevel: 6, windowBits: 13, chunkSize: 4096 });
}

export function expand<Item>(data: Uint8Array): Item[] {
  try {
    return packr.unpack(inflateSync(data, { dictionary }));
  } catch (cause) {
    throw new Error('a stored chunk is damaged', { cause });
  }
}
