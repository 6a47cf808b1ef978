import { readFileSync } from 'node:fs';
import { smaller } from '../../base/bigints.ts';
import { MICROSECOND_NS } from '../../base/clock.ts';
import { packageFile } from '../../base/package-files.ts';
import { createProgram, type Program, parseP4Info, type TableEntry } from '../../p4runtime/index.ts';
import { forwardingEntries } from '../entries/index.ts';
import { DEPTHS, labelTableAt } from '../entries/labels.ts';
import { gachMeters } from '../entries/meters.ts';
import type { LayerBuckets, Tables, Target } from '../target.ts';
import { Cells } from './cells.ts';
import { readDiscoverySlots } from './discovery.ts';
import { decodeGach, encodeGach } from './gach.ts';
import { V1MODEL_LIMITS } from './limits.ts';
import { readTicks, replyId } from './slots.ts';

const TIMESTAMP_BITS = 48;
const LONGEST_GAP_TICKS = (1n << BigInt(TIMESTAMP_BITS)) - 1n;

const TABLES: Tables = {
  tiers: [
    ['next_hops', 'transport.buckets', 'service.buckets'],
    ['label_hops', 'segment_lists', 'transport.flow_ids', 'service.flow_ids'],
    ['paths'],
    [...DEPTHS.map(labelTableAt), 'ipv4_routes', 'ipv6_routes', 'ipv4_gateways', 'ipv6_gateways'],
    ['ports', 'vlans'],
  ],
  classifiers: ['transport.ipv4_flows', 'transport.ipv6_flows', 'service.ipv4_flows', 'service.ipv6_flows'],
  schedules: ['transport.schedules', 'service.schedules'],
};

let loaded: Program | undefined;

function program(): Program {
  const read = (name: string): Buffer => readFileSync(packageFile('p4', 'build', 'v1model', name));
  loaded ??= createProgram(parseP4Info(read('mpls_pm.p4info.json').toString()), read('mpls_pm.json'));
  return loaded;
}

function bucketEntry({ point, boundsNs, layer }: LayerBuckets, tickNs: bigint): TableEntry {
  const { bucketBounds } = V1MODEL_LIMITS;
  if (boundsNs.length > bucketBounds) {
    throw new RangeError(
      `point ${point} is given ${boundsNs.length} bucket bounds; it holds ${bucketBounds}`,
    );
  }
  const params: Record<string, bigint> = {};
  for (let index = 0; index < bucketBounds; index++) {
    const boundNs = boundsNs[index];
    const ticks = boundNs === undefined ? LONGEST_GAP_TICKS : boundNs / tickNs;
    params[`b${index}`] = smaller(ticks, LONGEST_GAP_TICKS);
  }
  return { table: `${layer}.buckets`, match: { point }, action: `${layer}.find_bucket`, params };
}

/** BMv2 and the embedded switch. Only the latter can have ticks other than microseconds. */
export function v1modelTarget({ tickNs = MICROSECOND_NS }: { tickNs?: bigint } = {}): Target {
  return {
    tickNs,
    timestampBits: TIMESTAMP_BITS,
    limits: V1MODEL_LIMITS,
    program,
    tables: TABLES,
    entries: forwardingEntries,
    bucketEntries: (points) => Array.from(points, (buckets) => bucketEntry(buckets, tickNs)),
    meters: gachMeters,
    cpu: {
      advice: 'start it with "--cpu-port 510", after the "--" of its command line',
      replyId,
      readTicks,
      cellReader: () => new Cells(),
      readDiscoverySlots,
      encodeGach: (packet, by) => encodeGach(packet, by, tickNs),
      decodeGach,
    },
  };
}
