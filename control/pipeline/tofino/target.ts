import { InputError } from '../../base/errors.ts';
import type { Program } from '../../p4runtime/index.ts';
import type { SwitchSettings } from '../../plan/network.ts';
import { gachMeters } from '../entries/meters.ts';
import type { Target } from '../target.ts';
import { TIMESTAMP_BITS } from './cpu-headers.ts';
import { cpuEntries, forwardingEntries, TABLES } from './entries.ts';
import { decodeGach, encodeGach } from './gach.ts';
import { bucketEntries } from './gap-tables.ts';
import { type Chip, TOFINO_LIMITS } from './limits.ts';
import { readPackage } from './package.ts';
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
      readNotices: async () => [],
      encodeGach,
      decodeGach,
    },
  };
}

/** The target of a node with `target: tofino`. */
export function tofinoTargetOf(node: string, { cpuPort, pipes, pipeline }: SwitchSettings): Target {
  if (pipeline === undefined) {
    throw new InputError(`nodes.${node} has no pipeline: add the folder that "npm run p4:tofino" wrote`);
  }
  return tofinoTarget({ cpuPort, pipes }, readPackage(pipeline, pipes));
}
