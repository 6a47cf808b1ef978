import type { Program } from '../../p4runtime/index.ts';
import { gachMeters } from '../entries/meters.ts';
import type { Target } from '../target.ts';
import { TIMESTAMP_BITS } from './cpu-headers.ts';
import { cpuEntries, forwardingEntries, TABLES } from './entries.ts';
import { decodeGach, encodeGach } from './gach.ts';
import { bucketEntries } from './gap-tables.ts';
import { type Chip, TOFINO_LIMITS } from './limits.ts';
import { readCells, readTicks, replyId } from './readout.ts';

export function tofinoTarget(chip: Chip, program: Program): Target {
  return {
    tickNs: 1n,
    timestampBits: TIMESTAMP_BITS,
    narrowCounters: true,
    limits: TOFINO_LIMITS,
    program: () => program,
    tables: TABLES,
    entries: (forwarding) => forwardingEntries(forwarding, chip),
    bucketEntries,
    meters: gachMeters,
    cpu: {
      advice: `set the node's cpuPort, now ${chip.cpuPort}, to 192 on a chip with two pipes or 320 on one with four`,
      entries: cpuEntries(chip),
      replyId,
      readTicks,
      cellReader: () => ({ read: (ask, cells, seal) => readCells(ask, chip, cells, seal) }),
      // The profile has no automatic flows.
      readDiscoverySlots: async () => [],
      encodeGach,
      decodeGach,
    },
  };
}
