import type { Baseline, Counters } from './counters.ts';

/** How far one flow has been reported. It must be stored in the same transaction as the results it comes with. */
export interface Checkpoint {
  key: string;
  /** Opaque to the store. Null deletes the key. */
  state: string | null;
}

export interface Progress {
  name: string;
  /** The end of the last block reported under this name, in milliseconds since 1970. */
  reportedUntilMs: number;
  /** Every packet marked in this block or before has been reported. Null until the flow has been read. */
  through: number | null;
  /** By colour. */
  baselines: (Baseline | null)[];
}

type StoredCounters = [epoch: number, packets: string, octets: string | null, delayPackets: string];
type StoredBaseline = [flaw: string | null, points: (StoredCounters | null)[]];
type Stored = [name: string, untilMs: number, through: number | null, baselines: (StoredBaseline | null)[]];

const pack = (counters: Counters | null): StoredCounters | null =>
  counters && [
    counters.epoch,
    `${counters.packets}`,
    counters.octets?.toString() ?? null,
    `${counters.delayPackets}`,
  ];

const unpack = (stored: StoredCounters | null): Counters | null =>
  stored && {
    epoch: stored[0],
    packets: BigInt(stored[1]),
    octets: stored[2] === null ? null : BigInt(stored[2]),
    delayPackets: BigInt(stored[3]),
  };

/** A block changes one colour's baseline at most, so the other's text is kept. */
function jsonOf(baseline: Baseline | null): string {
  if (!baseline) return 'null';
  baseline.json ??= JSON.stringify([baseline.flaw, baseline.points.map(pack)] satisfies StoredBaseline);
  return baseline.json;
}

/** The JSON of a `Stored`. */
export function encodeProgress({ name, reportedUntilMs, through, baselines }: Progress): string {
  return `[${JSON.stringify(name)},${reportedUntilMs},${through},[${baselines.map(jsonOf).join()}]]`;
}

/** Null if the text is damaged. The flow then starts again from what its counters say now. */
export function decodeProgress(state: string): Progress | null {
  try {
    const [name, reportedUntilMs, through, stored] = JSON.parse(state) as Stored;
    const baselines = stored.map(
      (baseline) => baseline && { flaw: baseline[0], points: baseline[1].map(unpack) },
    );
    return { name, reportedUntilMs, through, baselines };
  } catch {
    return null;
  }
}
